"""Branch and bound for a lone antenna, under any built-in rule. See docs/bound.md."""

import numpy as np

from baselines.bound.gain_region import snr_range
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access.receivers import bits
from pinch_env.model.physics import layout_of, physics_of
from pinch_env.model.rates import mean_merits, objective
from pinch_env.model.traits import interferes, service_of

_GAP = 4e-4
_FIRST_CELLS, _PARTS, _LEVELS = 256, 8, 9
_MAX_TABLE_ENTRIES = 2**20


def one_antenna_bound(scenario: Scenario, devices: Array) -> float:
    """Cells that are no longer split stay in the maximum, so it is a bound wherever it stops."""
    cells = _split(scenario, np.array([[0.0, physics_of(scenario).last]]), _FIRST_CELLS)
    closed = reached = 0.0
    for _ in range(_LEVELS):
        bounds = _cell_bounds(scenario, devices, cells)
        reached = max(reached, mean_merits(scenario, devices[None], cells[:, :1].copy()).max())
        bound, promising = max(closed, bounds.max()), bounds > reached * (1 + _GAP)
        if not 0 < promising.sum() * _PARTS * len(devices) <= _MAX_TABLE_ENTRIES:
            break
        closed = bounds[~promising].max(initial=closed)
        cells = _split(scenario, cells[promising], _PARTS)
    return float(bound)


def _split(scenario: Scenario, cells: Array, parts: int) -> Array:
    """Intervals (K, 2) that hold every feasible position of the given ones."""
    edges = np.linspace(cells[:, 0], cells[:, 1], parts + 1, axis=1)
    left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    if step := scenario.position_step:
        left, right = step * np.ceil(left / step - 1e-6), step * np.floor(right / step + 1e-6)
    return np.unique(np.column_stack([left, right])[left <= right], axis=0)


def _cell_bounds(scenario: Scenario, devices: Array, cells: Array) -> Array:
    least, greatest = snr_range(scenario, devices, cells)
    if not interferes(scenario) or len(devices) == 1:
        return objective(scenario, service_of(scenario).phase_free_rates(greatest))
    # In a cell at the edge of a pillar's shadow, a device is either clear or blocked. Bounding the
    # two cases apart, for one such device, is tighter than allowing both at once.
    clear_least, clear_greatest = snr_range(scenario.replace(pillars=()), devices, cells)
    at_edge = (least < clear_least) & (greatest == clear_greatest)
    first = at_edge & (at_edge.cumsum(axis=0) == 1)
    if_blocked = np.where(first, greatest * layout_of(scenario).blocked_amplitude ** 2, greatest)
    return np.maximum(
        _under_interference(scenario, np.where(first, clear_least, least), greatest),
        _under_interference(scenario, least, if_blocked),
    )


def _under_interference(scenario: Scenario, least: Array, greatest: Array) -> Array:
    """The objective at one receiver, which cannot steer and so takes the other devices as noise."""
    others = (1 - np.eye(len(least))) @ least
    return objective(scenario, bits(greatest / (1 + others)))
