"""Limits on the gains that any placement can give the devices, with aligned phases.

docs/bound.md has the proof.
"""

import math

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.channel.paths import size_range, with_blockage
from pinch_env.model.fields.pillars import crosses
from pinch_env.model.physics import Layout, Physics, layout_of, limits_of, physics_of

_FLOOR = 1e-30  # raising an amplitude keeps the bound true, and the gradients finite
_CELLS_PER_HEIGHT, _LEAST_CELLS = 100, 8
_MAX_TABLE_ENTRIES = 2**22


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
                # one pillar blocks an interval of the waveguide, so the cell's ends tell
                for k in range(cells):
                    surely[k] |= crosses(
                        centre_x, centre_y, thin, x, y, left[k], guide_y
                    ) & crosses(centre_x, centre_y, thin, x, y, right[k], guide_y)
                    widened = thick + right[k] - left[k]
                    perhaps[k] |= crosses(centre_x, centre_y, widened, x, y, left[k], guide_y)
            scale = math.sqrt(physics.snr_scale[m])
            for k in range(cells):
                least, greatest = size_range(physics, x, y - guide_y, left[k], right[k])
                limits[0, w, m, k] = with_blockage(layout, perhaps[k], scale * least)
                limits[1, w, m, k] = max(with_blockage(layout, surely[k], scale * greatest), _FLOOR)


class GainRegion:
    """A convex set that holds the gains of every placement.

    A column is the devices' gains with all of a feed's antennas in one cell. Each feed contributes
    a convex combination of its columns, and the feeds add up.

    Attributes:
        amplitudes: (feeds, M, cells). Their sums bound √γ, on one waveguide only.
        powers: (feeds, M, cells). Their sums bound γ.
        peaks: (M,) each device's greatest γ.
    """

    def __init__(self, scenario: Scenario, devices: Array) -> None:
        guides, count = scenario.num_waveguides, len(devices)
        segments = int(physics_of(scenario).segments)
        cells = math.ceil(_CELLS_PER_HEIGHT * scenario.area_length / segments / scenario.height)
        cells = max(_LEAST_CELLS, min(cells, _MAX_TABLE_ENTRIES // (count * guides * segments)))
        lower, upper = limits_of(scenario)[:, :segments]
        edges = np.linspace(lower, upper, cells + 1, axis=1)
        ends = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
        lone = amplitude_range(scenario, devices, ends)[1].reshape(guides, count, segments, cells)
        together = lone.swapaxes(1, 2) * (scenario.num_antennas / segments)
        self.peaks = (together.max(axis=3).sum(axis=1) ** 2).sum(axis=0)
        self.amplitudes = np.ascontiguousarray(together).reshape(-1, count, cells)
        self.powers = segments * self.amplitudes**2

    def columns(self, on_amplitudes: bool) -> Array:
        return self.amplitudes if on_amplitudes else self.powers


def highest(columns: Array, slopes: Array) -> Array:
    """For each of the slopes (K, M), the point of the region that is highest along it."""
    best = (slopes @ columns).argmax(axis=2)
    return columns[np.arange(len(columns))[:, None], :, best].sum(axis=0)


def middle(columns: Array) -> Array:
    """(M,): a point of the region at which every device has some gain."""
    best = columns.argmax(axis=2)
    return columns[np.arange(len(columns))[:, None], :, best].sum(axis=0).mean(axis=0)
