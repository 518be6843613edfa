"""The least and greatest path amplitudes within cells of a waveguide. See docs/bound.md."""

import math

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.jit import kernel
from pinch_env.model.paths import (
    shaded,
    size_range,
)
from pinch_env.model.physics import Layout, Physics
from pinch_env.model.pillars import crosses
from pinch_env.model.scenario import layout_of, physics_of

_FLOOR = 1e-30  # raising an amplitude keeps the bound true, and the gradients finite


def amplitude_range(scenario: Scenario, devices: Array, cells: Array) -> Array:
    """(2, W, M, K): the least and the greatest √γ of a lone antenna in each of `cells` (K, 2)."""
    limits = np.empty((2, scenario.num_waveguides, len(devices), len(cells)))
    left, right = np.ascontiguousarray(cells.T)
    _fill_range(physics_of(scenario), layout_of(scenario), devices, left, right, limits)
    return limits


def snr_range(scenario: Scenario, devices: Array, cells: Array) -> Array:
    """(2, M, K), for one waveguide."""
    return amplitude_range(scenario, devices, cells)[:, 0] ** 2


@kernel
def _fill_range(
    physics: Physics, layout: Layout, devices: Array, left: Array, right: Array, limits: Array
) -> None:
    _, guides, count, cells = limits.shape
    surely, perhaps = np.empty(cells, np.bool_), np.empty(cells, np.bool_)
    for w in range(guides):
        for m in range(count):
            x, y, guide_y = devices[m, 0], devices[m, 1], layout.guide_y[w]
            surely.fill(False)
            perhaps.fill(False)
            for p in range(len(layout.pillars)):
                centre_x, centre_y = layout.pillars[p, 0], layout.pillars[p, 1]
                thin, thick = layout.pillars[p, 2] * (1 - 1e-9), layout.pillars[p, 2] * (1 + 1e-9)
                for k in range(cells):  # one pillar's shadow is an interval
                    surely[k] |= crosses(
                        centre_x, centre_y, thin, x, y, left[k], guide_y
                    ) & crosses(centre_x, centre_y, thin, x, y, right[k], guide_y)
                    widened = thick + right[k] - left[k]
                    perhaps[k] |= crosses(centre_x, centre_y, widened, x, y, left[k], guide_y)
            scale = math.sqrt(physics.snr_scale[m])
            for k in range(cells):
                least, greatest = size_range(physics, x, y - guide_y, left[k], right[k])
                limits[0, w, m, k] = shaded(layout, perhaps[k], scale * least)
                limits[1, w, m, k] = max(shaded(layout, surely[k], scale * greatest), _FLOOR)
