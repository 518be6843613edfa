"""The channel between devices and waveguides, scaled to unit noise.

H[w, m] = √(η P_m / (N σ²)) · Σ_n 10^(−(κ x_wn + L b_wnm) / 20) · exp(j φ_wnm) / r_wnm
φ = k (r ∓ n_e x),   b = 1 where a pillar blocks the path
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.jit import inline_kernel, kernel
from pinch_env._support.simd_math import unit_phasor
from pinch_env.model.pillars import blocked, crosses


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


class Layout(NamedTuple):
    """What a room has beyond the paper's."""

    guide_y: Array  # (W,) metres
    pillars: Array  # (P, 3)
    shade: float  # the amplitude that is left of a blocked path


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


@kernel
def fill_paths(
    physics: Physics,
    layout: Layout,
    guide: int,
    device: tuple[float, float, float],
    aligned: bool,
    x: Array,
    real: Array,
    imaginary: Array,
) -> None:
    """The paths from a device (x, y, amplitude) to the points x (K,) of one waveguide."""
    device_x, device_y, scale = device
    guide_y, pillars = layout.guide_y[guide], layout.pillars
    for k in range(len(x)):
        real[k] = scale
    if physics.nepers_per_m:
        for k in range(len(x)):
            real[k] *= guide_amplitude(physics, x[k])
    for p in range(len(pillars)):
        centre_x, centre_y, radius = pillars[p, 0], pillars[p, 1], pillars[p, 2]
        for k in range(len(x)):  # the sign marks a blocked path, so that the loss counts once
            hit = crosses(centre_x, centre_y, radius, device_x, device_y, x[k], guide_y)
            real[k] = -abs(real[k]) if hit else real[k]
    if len(pillars):
        for k in range(len(x)):
            real[k] = real[k] if real[k] > 0 else -real[k] * layout.shade
    if aligned:
        for k in range(len(x)):
            real[k] /= distance(physics, device_x, device_y - guide_y, x[k])
            imaginary[k] = 0.0
    else:
        for k in range(len(x)):
            r = distance(physics, device_x, device_y - guide_y, x[k])
            real[k], imaginary[k] = path(physics, r, x[k], real[k])


def channel_matrix(
    physics: Physics, layout: Layout, devices: Array, positions: Array, aligned: bool = False
) -> tuple[Array, Array]:
    """H (B, W, M) and γ = Σ_w |H|² (M, B), for devices (B, M, 2) and positions (B, W·N)."""
    batch, count, _ = devices.shape
    channel = np.empty((batch, len(layout.guide_y), count), complex)
    snr = np.zeros((count, batch))
    _fill_channel(tuple(physics), tuple(layout), devices, positions, aligned, channel, snr)
    return channel, snr


@kernel
def _fill_channel(
    fields: tuple,
    room: tuple,
    devices: Array,
    positions: Array,
    aligned: bool,
    channel: Array,
    snr: Array,
) -> None:
    physics, layout = Physics(*fields), Layout(*room)
    batch, guides, count = channel.shape
    antennas = positions.shape[1] // guides
    # Every path of a drop side by side, so that they go through the vector units together.
    block = np.empty((6, positions.shape[1] * count))
    along, across, x, amplitude, real, imaginary = (
        block[0],
        block[1],
        block[2],
        block[3],
        block[4],
        block[5],
    )
    for b in range(batch):
        k = 0
        for w in range(guides):
            for n in range(w * antennas, (w + 1) * antennas):
                left = guide_amplitude(physics, positions[b, n])
                for m in range(count):
                    along[k], across[k] = devices[b, m, 0], devices[b, m, 1] - layout.guide_y[w]
                    x[k], amplitude[k] = positions[b, n], left
                    if blocked(layout.pillars, along[k], devices[b, m, 1], x[k], layout.guide_y[w]):
                        amplitude[k] *= layout.shade
                    k += 1
        for k in range(len(x)):
            r = distance(physics, along[k], across[k], x[k])
            cosine, sine = path(physics, r, x[k], amplitude[k])
            real[k], imaginary[k] = (amplitude[k] / r, 0.0) if aligned else (cosine, sine)
        for m in range(count):
            scale = math.sqrt(physics.snr_scale[m])
            for w in range(guides):
                total = 0j
                for n in range(w * antennas, (w + 1) * antennas):
                    total += complex(real[n * count + m], imaginary[n * count + m])
                channel[b, w, m] = total * scale
                snr[m, b] += physics.snr_scale[m] * (total.real**2 + total.imag**2)
