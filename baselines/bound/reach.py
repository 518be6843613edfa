"""What any placement can give the devices, with phases taken as aligned. See docs/bound.md."""

import math

import numpy as np

from baselines.bound.cells import amplitude_range
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.scenario import limits_of, physics_of

_CELLS_PER_HEIGHT, _LEAST_CELLS = 100, 8
_MAX_TABLE_ENTRIES = 2**22


class Reach:
    """Each feed's antennas act as a mixture of its columns, and the feeds add up.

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
    """For each of the slopes (K, M), the sum of a column of each feed that is highest along it."""
    best = (slopes @ columns).argmax(axis=2)
    return columns[np.arange(len(columns))[:, None], :, best].sum(axis=0)


def middle(columns: Array) -> Array:
    """(M,): a mixture that gives every device something."""
    best = columns.argmax(axis=2)
    return columns[np.arange(len(columns))[:, None], :, best].sum(axis=0).mean(axis=0)
