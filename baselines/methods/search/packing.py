"""Placements in which antennas touch, on one waveguide. A table's points pass between them.

They win under heavy loss, and where the phase turns slowly along the waveguide.
"""

import numpy as np

from baselines.methods.problem import Problem
from pinch_env._support.checks import Array
from pinch_env.model.link import mean_values
from pinch_env.model.placement import within
from pinch_env.model.scenario import physics_of

_MAX_MOVES = 512


def pack(problem: Problem, start: Array) -> Array:
    """The best of `start` and of tight clusters, after antennas have moved next to others."""
    scenario, count, rng = problem.scenario, len(start), problem.method_rng()
    pitch = physics_of(scenario).pitch
    centres = np.concatenate([[0.0, scenario.area_length], start[:: -(-count // 16)]])
    trials = np.vstack([start, centres[:, None].repeat(count, axis=1)])
    moves = np.arange(2 * count**2)
    for turn in range(12):
        trials = within(scenario, trials, *problem.limits)
        best = int(mean_values(scenario, problem.devices[None], trials).argmax())
        x = trials[best]
        if turn and not best:
            break
        tried = moves if len(moves) <= _MAX_MOVES else rng.choice(moves, _MAX_MOVES, replace=False)
        mover, neighbour, side = np.unravel_index(tried, (count, count, 2))
        trials = np.tile(x, (len(tried) + 1, 1))
        trials[np.arange(1, len(trials)), mover] = x[neighbour] + (2 * side - 1) * pitch
    return x
