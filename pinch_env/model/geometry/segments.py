"""Segmented waveguides: antenna n keeps to segment n, which is fed at its left end."""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.model.physics import Physics

# Parts of a segment's length. A position that rounding puts just before a feed still belongs to
# that feed.
_AT_FEED, _LEAST_GAP = 1e-9, 1e-6
ROUNDING = 1e-10


@inline_kernel
def feed_of(physics: Physics, x: float) -> float:
    """Where the antenna at x is fed: at 0 on a whole waveguide. It has no branch, to vectorise."""
    index = np.floor(x * (physics.segments / physics.length) + _AT_FEED)
    return min(index, physics.segments - 1) * (physics.length / physics.segments)


@inline_kernel
def segment_ends(physics: Physics, n: int) -> tuple[float, float]:
    """The least and greatest position of antenna n, on the step."""
    length, step = physics.length / physics.segments, physics.step
    lower, upper = n * length, (n + 1) * length - max(physics.spacing, _LEAST_GAP * length)
    if step:
        lower = step * math.ceil((lower - ROUNDING * length / 2) / step)
        upper = step * math.floor((upper + ROUNDING * length / 2) / step)
    return lower, upper if n < physics.segments - 1 else physics.last


@inline_kernel
def error_limits(physics: Physics, x: float) -> tuple[float, float]:
    """The ends of the waveguide or segment on which x lies, which antenna error cannot pass."""
    feed, length = feed_of(physics, x), physics.length / physics.segments
    if feed + 1.5 * length > physics.length:
        return feed, physics.length
    return feed, max(x, feed + length - max(physics.spacing, _LEAST_GAP * length))


@kernel
def all_ends(physics: Physics) -> Array:
    """The least and greatest position of each antenna, (2, N)."""
    ends = np.empty((2, int(physics.segments)))
    for n in range(ends.shape[1]):
        ends[0, n], ends[1, n] = segment_ends(physics, n)
    return ends
