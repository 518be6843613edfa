"""The map network's choice of offsets. agents/networks/opacity_map.py describes the network."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.actors.weights import Shapes, Weights
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env._support.kernels.simd_math import log1p
from pinch_env.model.geometry.opacity import FloorGrid, optical_depth
from pinch_env.model.physics import layout_of, physics_of

GUESS_SHARPNESS = 6  # the exponent of a path's strength, in the first guess
LEAST_AMPLITUDE = 0.1  # of a path straight down: what a device is taken to have in any case


class Geometry(NamedTuple):
    """What the network knows of the plan, as plain numbers that an SB3 model file can hold."""

    length: float
    width: float
    height: float
    nepers_per_m: float
    antenna_y: list[float]
    pillars: list[list[float]]
    devices: int
    reach: float

    @classmethod
    def of(cls, plan: Scenario, reach: float) -> "Geometry":
        layout, loss = layout_of(plan), 0.0 if plan.segmented else physics_of(plan).nepers_per_m
        lines, pillars = layout.guide_y.repeat(plan.num_antennas).tolist(), layout.pillars.tolist()
        floor = plan.area_length, plan.area_width
        return cls(*floor, plan.height, loss, lines, pillars, plan.num_devices, reach)


def shapes(plan: Scenario, choices: int) -> Shapes:
    grid = FloorGrid.over(plan.area_length, plan.area_width)
    return {"opacity": grid.shape, "offsets": (choices,)}


class MapActor:
    """Its sharpness scales all logits alike, so the likeliest choice does not need it."""

    def __init__(self, weights: Weights, geometry: Geometry) -> None:
        self.opacity, self._offsets = weights["opacity"], weights["offsets"]
        self._geometry, self._grid = geometry, FloorGrid.over(geometry.length, geometry.width)
        self._lines = np.array(geometry.antenna_y, np.float32)
        self._sides = np.array([geometry.length, geometry.width], np.float32)

    def __call__(self, observations: Array) -> Array:
        """The choices (B, A), for observations of `AutoAlign`."""
        geometry, grid = self._geometry, self._grid
        points = observations.reshape(len(observations), -1, 2) * self._sides / 2
        points[..., 0] += self._sides[0] / 2
        chosen = np.empty((len(points), len(self._lines)), np.int64)
        _choose(
            tuple(grid),
            grid.cell,
            self.opacity.reshape(-1),
            geometry.height,
            geometry.nepers_per_m,
            self._lines,
            self._offsets,
            points,
            chosen,
        )
        return chosen


@kernel
def _choose(
    grid: tuple,
    cell: float,
    cells: Array,
    height: float,
    nepers: float,
    lines: Array,
    offsets: Array,
    points: Array,
    chosen: Array,
) -> None:
    """`points` (B, M + A, 2) are the devices, and then the origins of the antennas' offsets."""
    size, choices, length = len(lines), len(offsets), np.float32(FloorGrid(*grid).length)
    count = points.shape[1] - size
    clear, amplitudes = np.empty((size, count, choices)), np.empty((size, count, choices))
    brought, guess, gains = np.empty((size, count)), np.empty((size, choices)), np.empty(choices)
    for b in range(len(points)):
        for n in range(size):
            origin, own, total = points[b, count + n, 0], 0, 0.0
            for m in range(count):
                own = m if abs(points[b, m, 0] - origin) < abs(points[b, own, 0] - origin) else own
            for k in range(choices):
                x: Any = min(max(origin + offsets[k], np.float32(0)), length)
                left = height * math.exp(-nepers * x) if nepers else height
                for m in range(count):
                    px, py = points[b, m, 0], points[b, m, 1]
                    clear[n, m, k] = math.exp(
                        -optical_depth(grid, cell, cells, px, py, x, lines[n])
                    )
                    square = (x - px) ** 2 + (py - lines[n]) ** 2 + height**2
                    amplitudes[n, m, k] = left / math.sqrt(square)
                # of the offsets that lie beyond an end of the waveguide, only the first counts
                beyond = abs(origin + offsets[k] - x) > offsets[1] - offsets[0]
                strength = clear[n, own, k] * amplitudes[n, own, k] + LEAST_AMPLITUDE
                guess[n, k] = 0.0 if beyond else strength**GUESS_SHARPNESS
                total += guess[n, k]
            for m in range(count):
                brought[n, m] = 0.0
                for k in range(choices):
                    brought[n, m] += clear[n, m, k] * amplitudes[n, m, k] * guess[n, k] / total
        for n in range(size):
            gains.fill(0.0)
            for m in range(count):
                others = LEAST_AMPLITUDE
                for other in range(size):
                    if other != n:
                        others += brought[other, m]
                for k in range(choices):
                    gains[k] += clear[n, m, k] * log1p(amplitudes[n, m, k] / others)
            top = -np.inf
            for k in range(choices):
                if guess[n, k] and gains[k] > top:
                    chosen[b, n], top = k, gains[k]
