"""The line-of-sight channel between a device and an antenna on the waveguide."""

import math
from typing import NamedTuple

from pinch_env._support.checks import Array
from pinch_env._support.jit import inline_kernel
from pinch_env._support.simd_math import unit_phasor


class Physics(NamedTuple):
    """A scenario as plain numbers, in metres."""

    snr_scale: Array  # η P_m / (N σ²)
    air_turns_per_m: float
    guide_turns_per_m: float  # its sign is the phase convention
    height: float
    nepers_per_m: float
    length: float
    spacing: float
    step: float  # 0 where positions are continuous
    pitch: float  # the spacing, rounded up to the step
    last: float  # the length, rounded down to the step
    equal_shares: bool


@inline_kernel
def distance(physics: Physics, device_x: float, device_y: float, x: float) -> float:
    return math.sqrt((x - device_x) ** 2 + device_y**2 + physics.height**2)


@inline_kernel
def guide_amplitude(physics: Physics, x: float) -> float:
    """What is left of a signal's amplitude after x metres of waveguide."""
    return math.exp(-physics.nepers_per_m * x) if physics.nepers_per_m else 1.0


@inline_kernel
def phase_turns(physics: Physics, r: float, x: float) -> float:
    """φ / 2π for an antenna at x and a device r metres from it."""
    return r * physics.air_turns_per_m + x * physics.guide_turns_per_m


@inline_kernel
def phase_slope(physics: Physics, device_x: float, r: float, x: float) -> float:
    """dφ/dx, rad/m."""
    return 2 * math.pi * ((x - device_x) / r * physics.air_turns_per_m + physics.guide_turns_per_m)


@inline_kernel
def path(physics: Physics, r: float, x: float, amplitude: float) -> tuple[float, float]:
    """Real and imaginary part of amplitude · exp(jφ) / r."""
    cosine, sine = unit_phasor(phase_turns(physics, r, x))
    return cosine * (amplitude / r), sine * (amplitude / r)
