"""One move of `grid` in any system, by the same rank-one scans as `search`."""

import numpy as np

from baselines.interface import Problem
from baselines.solvers.elementwise.descent import tabulate
from baselines.solvers.elementwise.scans import Move, merits_of, scan
from pinch_env._support.checks import Array
from pinch_env.model.geometry.placement import by_waveguide
from pinch_env.model.scenario import limits_of, physics_of

_BLOCK = 2048


def move(problem: Problem, x: Array, n: int, pitch: float) -> bool:
    """Move antenna n to the free grid point with the greatest objective, if that gains."""
    scenario = problem.scenario
    lower, upper = limits_of(scenario)[:, n]
    last = min(upper, physics_of(scenario).last)
    guide, index = divmod(n, scenario.num_antennas)
    table = tabulate(problem, x[:, None, None].copy(), False)[:, 0, :, :, 0]
    paths = table[..., 0] + 1j * table[..., 1]
    present, paths[n] = paths[None, n].copy(), 0
    rest = paths.reshape(1, scenario.num_waveguides, scenario.num_antennas, -1).sum(axis=2)
    others = np.delete(by_waveguide(scenario, x)[guide], index)
    count, trial, top = int((last - lower) / pitch + 1e-9) + 1, x.copy(), -np.inf
    for first in range(0, count, _BLOCK):
        points = np.minimum(lower + np.arange(first, min(count, first + _BLOCK)) * pitch, last)
        candidates = tabulate(problem, points[None, None], False, n)[0]
        [values] = scan(
            scenario, Move(rest, guide, candidates, present), False, 0, problem.surrogate
        )
        for other in others:
            values[abs(points - other) < scenario.min_spacing * (1 - 1e-9)] = -np.inf
        if values[best := values.argmax()] > top:
            trial[n], top = points[best], values[best]
    before, after = merits_of(problem, np.array([x, trial]))
    if gains := after > before + 1e-10 * abs(before):
        x[n] = trial[n]
    return bool(gains)
