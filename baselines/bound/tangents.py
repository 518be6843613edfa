"""The bound for several waveguides, pillars and the other rules. See docs/bound.md."""

import math

import numpy as np

from baselines.bound.ceilings import CEILINGS, Ceiling
from baselines.bound.cells import amplitude_range
from baselines.bound.relaxation import half_space_bound
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of
from pinch_env.model.link import objective
from pinch_env.model.scenario import PAPERS_FIELDS, fields_beyond

_CELLS_PER_HEIGHT = 100
_MAX_TABLE_ENTRIES = 2**22
_HALF_SPACE_FIELDS = PAPERS_FIELDS | {"pillars"}
_STEPS, _GAP = 200, 2e-4


def tangent_bound(scenario: Scenario, devices: Array) -> float:
    cells = math.ceil(_CELLS_PER_HEIGHT * scenario.area_length / scenario.height)
    cells = max(8, min(cells, _MAX_TABLE_ENTRIES // (len(devices) * scenario.num_waveguides)))
    edges = np.linspace(0, scenario.area_length, cells + 1)
    _, greatest = amplitude_range(scenario, devices, np.column_stack([edges[:-1], edges[1:]]))
    reach = scenario.num_antennas * greatest  # all antennas in one cell, and in phase
    peaks = (reach.max(axis=2) ** 2).sum(axis=0)
    if not fields_beyond(scenario, _HALF_SPACE_FIELDS):
        equal = scenario.allocation == "equal"
        return half_space_bound(equal, reach[0], np.zeros(len(devices)), np.sqrt(peaks))
    bounds = [_least_tangent(ceiling, reach) for ceiling in CEILINGS[rule_of(scenario)](scenario)]
    if not (rule := rule_of(scenario)).couples(scenario):
        bounds.append(objective(scenario, rule.serve(scenario, None, peaks[:, None])[0]).item())
    return min(bounds)


def _least_tangent(ceiling: Ceiling, reach: Array) -> float:
    """Every tangent plane, and every mean of them, is a bound. Frank–Wolfe steps find a low one."""
    columns = reach if ceiling.on_amplitudes else reach**2
    guides = np.arange(len(columns))

    def highest(slope: Array) -> Array:
        return columns[guides, :, (slope @ columns).argmax(axis=1)].sum(axis=0)

    z = np.mean([highest(row) for row in np.eye(columns.shape[1])], axis=0)
    least = ceiling.pieces(columns.max(axis=2).sum(axis=0))[0].min()
    mean_offset, mean_slope, reached = 0.0, np.zeros_like(z), -np.inf
    for step in range(_STEPS):
        values, gradients = ceiling.pieces(z)
        softness = abs(values.min()) * 0.3 / (step + 3) ** 0.75 + 1e-300
        weights = np.exp(np.maximum((values.min() - values) / softness, -700))
        weights /= weights.sum()
        slope = weights @ gradients
        offset, corner = weights @ values - slope @ z, highest(slope)
        mean_offset += (offset - mean_offset) * 2 / (step + 2)
        mean_slope += (slope - mean_slope) * 2 / (step + 2)
        least, reached = min(least, offset + slope @ corner), max(reached, values.min())
        if step % 8 == 7:
            least = min(least, mean_offset + mean_slope @ highest(mean_slope))
        if ceiling.rate(least) <= ceiling.rate(reached) * (1 + _GAP):
            break
        z += (corner - z) * 2 / (step + 4)
    return ceiling.rate(least)
