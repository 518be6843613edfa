"""One direct path between a device and an antenna: the only place of its formula and derivatives.

    amplitude · exp(j φ) / r,   φ = k (r ∓ n_e s),   amplitude = 10^(−(κ s + L b) / 20)

Here s is the antenna's way from its feed, and b = 1 where a pillar blocks the path. All kernels are
inlined, so a caller pays only for the parts that it reads.
"""

import math
from typing import NamedTuple

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env._support.kernels.simd_math import unit_phasor
from pinch_env.model.fields.pillars import blocked, crosses
from pinch_env.model.fields.track import feed_of
from pinch_env.model.physics import Layout, Physics

_TINY = 1e-100


class Path(NamedTuple):
    real: float
    imaginary: float
    size: float  # the magnitude
    range: float  # r, m


class Slope(NamedTuple):
    """A path's derivative along the waveguide is the path times amplitude_slope + j phase_slope."""

    amplitude_slope: float  # nepers/m
    phase_slope: float  # rad/m
    direction: float  # dr/dx


@inline_kernel
def way_from_feed(physics: Physics, x: float) -> float:
    # The compiler takes this test out of the loops, so whole waveguides pay nothing for segments.
    return x if physics.segments == 1 else x - feed_of(physics, x)


@inline_kernel
def distance(physics: Physics, device_x: float, across: float, x: float) -> float:
    """The range r to a device that stands `across` metres to the side of the waveguide."""
    return math.sqrt((x - device_x) ** 2 + across**2 + physics.height**2)


@inline_kernel
def guide_amplitude(physics: Physics, x: float) -> float:
    """The amplitude that is left after the waveguide's loss. It stops a loop from vectorising."""
    if not physics.nepers_per_m:
        return 1.0
    return math.exp(-physics.nepers_per_m * way_from_feed(physics, x))


@inline_kernel
def phase_turns(physics: Physics, r: float, x: float) -> float:
    """φ / 2π for an antenna at x and a device r metres from it."""
    return r * physics.air_turns_per_m + way_from_feed(physics, x) * physics.guide_turns_per_m


@inline_kernel
def path(physics: Physics, device_x: float, across: float, x: float, amplitude: float) -> Path:
    r = distance(physics, device_x, across, x)
    cosine, sine = unit_phasor(phase_turns(physics, r, x))
    size = amplitude / r
    return Path(cosine * size, sine * size, size, r)


@inline_kernel
def slope(physics: Physics, device_x: float, r: float, x: float) -> Slope:
    direction = (x - device_x) / r
    phase_slope = 2 * math.pi * (direction * physics.air_turns_per_m + physics.guide_turns_per_m)
    return Slope(-direction / r - physics.nepers_per_m, phase_slope, direction)


@inline_kernel
def phase_terms(physics: Physics, at: Slope, r: float, move: float) -> tuple[float, float, float]:
    """The first three terms of Taylor's series of φ / 2π, for an antenna that moves `move` m."""
    second = move * physics.air_turns_per_m * (1 - at.direction**2) * move / (2 * r)
    return at.phase_slope * move / (2 * math.pi), second, -second * at.direction * move / r


@inline_kernel
def concavity_bound(physics: Physics, nearest: float) -> float:
    """A bound on −d²/dx² of a unit path's magnitude, where no range is below `nearest`."""
    return (1 / nearest + physics.nepers_per_m) / nearest**2


def magnitude_gradient(offsets: Array) -> Array:
    """d(1/r)/dx for devices under the waveguide, `offsets` ahead of the antenna; all in heights."""
    return offsets / (1 + offsets**2) ** 1.5


@inline_kernel
def pillar_blocks(layout: Layout, guide: int, device_x: float, device_y: float, x: float) -> bool:
    return blocked(layout.pillars, device_x, device_y, x, layout.guide_y[guide])


@inline_kernel
def with_blockage(layout: Layout, is_blocked: bool, amplitude: float) -> float:
    return amplitude * layout.blocked_amplitude if is_blocked else amplitude


@inline_kernel
def direct_ray(
    physics: Physics,
    layout: Layout,
    guide: int,
    device: tuple[float, float],
    x: float,
    scale: float,
) -> tuple[Path, bool]:
    """The path from a device (x, y), with every loss on the plan; and whether it is blocked.

    It is all that the features of passes and the heuristics know of the channel. It is never zero.
    """
    is_blocked = pillar_blocks(layout, guide, device[0], device[1], x)
    amplitude = with_blockage(layout, is_blocked, scale * guide_amplitude(physics, x)) + _TINY
    return path(physics, device[0], device[1] - layout.guide_y[guide], x, amplitude), is_blocked


@inline_kernel
def size_range(
    physics: Physics, device_x: float, across: float, left: float, right: float
) -> tuple[float, float]:
    """Bounds on a clear path's magnitude, for an antenna between two points of one feed."""
    nearest = min(max(device_x, left), right)
    farthest = left if device_x - left > right - device_x else right
    return (
        guide_amplitude(physics, right) / distance(physics, device_x, across, farthest),
        guide_amplitude(physics, left) / distance(physics, device_x, across, nearest),
    )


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
            real[k] = with_blockage(layout, real[k] < 0, abs(real[k]))
    if aligned:
        for k in range(len(x)):
            real[k] = path(physics, device_x, device_y - guide_y, x[k], real[k]).size
            imaginary[k] = 0.0
    else:
        for k in range(len(x)):
            real[k], imaginary[k], _, _ = path(physics, device_x, device_y - guide_y, x[k], real[k])
