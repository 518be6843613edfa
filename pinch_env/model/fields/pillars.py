"""Pillars: cylinders from floor to ceiling, as rows of (x, y, radius) in metres."""

import math
from typing import Any

import numpy as np

from pinch_env._support.checks import Array, real_array
from pinch_env._support.kernels.hashing import scrambled
from pinch_env._support.kernels.jit import inline_kernel, kernel

MAX_PILLARS = 256
_LEAST_FREE_FLOOR = 0.05
_MAX_REDRAWS = 2000


def checked_pillars(value: Any, length: float, width: float) -> tuple[tuple[float, ...], ...]:
    array = real_array("pillars", value)
    if not array.size:
        return ()
    if array.ndim != 2 or array.shape[1] != 3 or len(array) > MAX_PILLARS:
        raise ValueError(
            f"pillars must list up to {MAX_PILLARS} of (x, y, radius), got shape {array.shape}"
        )
    if not ((abs(array) <= 1e5).all() and (array[:, 2] > 0).all()):
        raise ValueError("pillars must have finite positions and positive radii, in metres")
    steps = (np.arange(40) + 0.5) / 40
    floor = np.stack(np.meshgrid(steps * length, (steps - 0.5) * width), axis=-1)
    if inside(array, floor).mean() > 1 - _LEAST_FREE_FLOOR:
        raise ValueError(f"pillars must leave {_LEAST_FREE_FLOOR:.0%} of the floor for devices")
    return tuple(map(tuple, array.tolist()))


def inside(pillars: Array, points: Array) -> Array:
    """Whether each of the points (..., 2) is inside a pillar."""
    covered = np.zeros(points.shape[:-1], bool)
    for x, y, radius in pillars:
        covered |= (points[..., 0] - x) ** 2 + (points[..., 1] - y) ** 2 < radius**2
    return covered


def push_out(pillars: Array, points: Array) -> Array:
    """The points, with those inside a pillar moved to its surface."""
    for *centre, radius in pillars:
        offset = points - centre
        distance = np.linalg.norm(offset, axis=-1, keepdims=True)
        surface = centre + offset * (radius * (1 + 1e-9) / np.maximum(distance, 1e-300))
        points = np.where(distance < radius, surface, points)
    return points


@inline_kernel
def crosses(
    x: float, y: float, radius: float, from_x: float, from_y: float, to_x: float, to_y: float
) -> bool:
    """Whether the straight way between two points of the floor passes inside the pillar."""
    dx, dy, px, py = to_x - from_x, to_y - from_y, x - from_x, y - from_y
    part = min(1.0, max(0.0, (px * dx + py * dy) / (dx * dx + dy * dy + 1e-300)))
    return (px - part * dx) ** 2 + (py - part * dy) ** 2 < radius * radius


@inline_kernel
def blocked(pillars: Array, from_x: float, from_y: float, to_x: float, to_y: float) -> bool:
    hit = False
    for p in range(len(pillars)):
        hit |= crosses(pillars[p, 0], pillars[p, 1], pillars[p, 2], from_x, from_y, to_x, to_y)
    return hit


@kernel
def redraw_blocked(
    pillars: Array, length: float, width: float, starts: Array, points: Array
) -> None:
    """Draw each of the uniform points (K, 2) anew until the way to it from its start is free.

    A NaN start asks only that the point itself be free. The new draws come from the point's own
    bits, so that pillars take nothing from the generator, and move no other point.
    """
    for k in range(len(points)):
        state, x, y = np.float64(points[k, 0]).view(np.uint64), points[k, 0], points[k, 1]
        alone = math.isnan(starts[k, 0])
        for _ in range(_MAX_REDRAWS):
            if not blocked(
                pillars, x if alone else starts[k, 0], y if alone else starts[k, 1], x, y
            ):
                break
            state = scrambled(state)
            x = (state >> np.uint64(11)) / 2.0**53 * length
            state = scrambled(state)
            y = ((state >> np.uint64(11)) / 2.0**53 - 0.5) * width
        else:  # pillars enclose the start, so the point stays there
            x, y = starts[k, 0], starts[k, 1]
        points[k, 0], points[k, 1] = x, y
