"""Pair features that let a tracking policy look ahead: headings, and lines of sight to come.

They hold distances and blockage, with no phase and no rate.
"""

import enum

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.envs.tasks.view import TrackingView
from pinch_env.model.channel.paths import path, pillar_blocks, with_blockage
from pinch_env.model.physics import Layout, Physics, layout_of, physics_of
from pinch_env.model.scenario import Scenario
from pinch_env.passes.wave.layout import AHEAD_FEATURES

_SECONDS = np.array([0.0, 0.5, 1.5, 3.0, 6.0])
# an antenna's travel times to the points from which the present devices are viewed
_TRAVEL_SECONDS = np.array([0.1, 0.6, 2.0])
# the features of later times, which follow the heading and those points
LATER = slice(2 + 2 * len(_TRAVEL_SECONDS), None)


class Later(enum.IntEnum):
    """A pair's features for each of the times to come."""

    NEARNESS, OFFSET = range(2)
    LEFT, RIGHT = range(2, 4)  # the nearness gained by moving that way until then
    ALONE, UNSERVED = range(4, 6)  # high where no other antenna, or none at all, serves the device


_LATER_FEATURES = len(Later)


def look_ahead(scenario: Scenario, view: TrackingView, order: Array) -> Array:
    """The features (B, A, M, AHEAD_FEATURES), with the devices in `order`."""
    future = np.take_along_axis(view.predicted(view.devices, _SECONDS), order[:, None, :, None], 2)
    out = np.empty((*view.antennas.shape, order.shape[1], AHEAD_FEATURES), np.float32)
    speed = view.motion.antenna_speed
    _fill(physics_of(scenario), layout_of(scenario), future, view.antennas, speed, out)
    return out


@inline_kernel
def _nearness(physics: Physics, layout: Layout, device: Array, x: float, guide: int) -> float:
    """Height ÷ distance, times the loss of any pillar in the way."""
    x = min(max(x, 0.0), physics.length)
    amplitude = with_blockage(
        layout, pillar_blocks(layout, guide, device[0], device[1], x), physics.height
    )
    return path(physics, device[0], device[1] - layout.guide_y[guide], x, amplitude).size


@kernel
def _fill(
    physics: Physics, layout: Layout, future: Array, antennas: Array, speed: float, out: Array
) -> None:
    batch, size, count, _ = out.shape
    staying, totals = np.empty((size, len(_SECONDS))), np.empty(len(_SECONDS))
    for b in range(batch):
        for m in range(count):
            totals.fill(0.0)
            for n in range(size):
                guide = n * len(layout.guide_y) // size
                for t in range(len(_SECONDS)):
                    staying[n, t] = _nearness(
                        physics, layout, future[b, t, m], antennas[b, n], guide
                    )
                    totals[t] += staying[n, t]
            for n in range(size):
                guide = n * len(layout.guide_y) // size
                x, row, slot = antennas[b, n], out[b, n, m], 0
                for axis in range(2):  # the heading
                    row[slot] = np.tanh(future[b, 1, m, axis] - future[b, 0, m, axis])
                    slot += 1
                for side in (-speed, speed):
                    for seconds in _TRAVEL_SECONDS:
                        there = _nearness(
                            physics, layout, future[b, 0, m], x + side * seconds, guide
                        )
                        row[slot] = there - staying[n, 0]
                        slot += 1
                for t in range(1, len(_SECONDS)):
                    device, travel = future[b, t, m], 0.8 * speed * _SECONDS[t]
                    offset, others = (x - device[0]) / physics.height, totals[t] - staying[n, t]
                    left = _nearness(physics, layout, device, x - travel, guide)
                    right = _nearness(physics, layout, device, x + travel, guide)
                    row[slot + Later.NEARNESS.value] = staying[n, t]
                    row[slot + Later.OFFSET.value] = offset / (1 + abs(offset))
                    row[slot + Later.LEFT.value] = left - staying[n, t]
                    row[slot + Later.RIGHT.value] = right - staying[n, t]
                    row[slot + Later.ALONE.value] = 2 / (1 + 4 * others) - 1
                    row[slot + Later.UNSERVED.value] = 2 / (1 + 4 * totals[t]) - 1
                    slot += _LATER_FEATURES
