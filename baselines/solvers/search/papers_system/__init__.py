"""The engine for the paper's system: it optimises path loss first, and then the phases.

An anchor is a local optimum of the rate with all phases taken as aligned. `stages.py` finds a few,
and then searches a window around each for positions at which the phases do align.
"""

import math

import numpy as np

from baselines.interface import Problem
from baselines.solvers.merit import workspace
from baselines.solvers.regime import lobe_pitch
from baselines.solvers.search.papers_system.ascent import (
    Drop,
    ascend,
    copy_into,
    make_feasible,
    rate_at,
)
from baselines.solvers.search.papers_system.stages import align, find_anchors
from baselines.solvers.search.papers_system.windows import Windows
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.geometry.placement import above_devices, rising_order
from pinch_env.model.physics import Physics, physics_of

_MAX_TABLE_ENTRIES = 2**24  # 128 MB
_ANCHORS = 3
_ROUNDS = 24
_GAP = 5e-5  # relative gap to the aligned rate, below which the search stops


def search(problem: Problem, effort: float) -> Array:
    scenario = problem.scenario
    trials = (4 + 2 * scenario.num_antennas) * math.sqrt(effort)
    trials = min(trials, 2e5 * effort / (scenario.num_devices * scenario.num_antennas))
    return _run(problem, above_devices(scenario, problem.devices), math.ceil(trials), effort)


def refine(problem: Problem, start: Array) -> Array:
    return _run(problem, start, 0, 1.0)


def _run(problem: Problem, start: Array, trials: int, effort: float) -> Array:
    scenario = problem.scenario
    pairs = scenario.num_devices * scenario.num_antennas
    pitch = lobe_pitch(scenario)
    # The more phases there are to align, the further apart are the points that suit them all.
    points = min(4800, 200 * max(2, scenario.num_devices) * math.sqrt(scenario.num_antennas))
    points *= min(effort, 100) ** 0.2
    if step := scenario.position_step:
        pitch = step * max(1, math.floor(pitch / 2 / step))
        points *= 2
    on_guide = scenario.area_length / pitch + 2
    # A coarse step or a short waveguide makes rounds cheap, and good points rare.
    rounds = math.ceil(_ROUNDS * effort * min(10, max(1, points / on_guide)))
    points = max(3, min(points, _MAX_TABLE_ENTRIES // pairs, on_guide))
    return _search(
        physics_of(scenario),
        problem.devices,
        *problem.limits,
        start,
        problem.key,
        trials,
        rounds,
        pitch,
        int(points),
        _GAP / effort,
    )


@kernel
def _search(
    physics: Physics,
    devices: Array,
    lower: Array,
    upper: Array,
    start: Array,
    seed: int,
    trials: int,
    rounds: int,
    pitch: float,
    points: int,
    gap: float,
) -> Array:
    m, n = len(devices), len(start)
    drop = Drop(physics, devices, lower, upper, workspace(m), np.empty((m, 2)), np.empty((m, n, 2)))
    windows = Windows(
        pitch,
        np.empty(n),
        np.empty(n, np.int64),
        np.empty((n, m, 2, points), np.float32),
        np.empty((3, m)),
        np.empty((2, points), np.float32),
    )
    state = np.full(1, seed, np.uint64)
    best = start.copy()
    make_feasible(drop, best)
    best_rate = rate_at(drop, best, False)
    anchors, aligned_rates = np.zeros((_ANCHORS, n)), np.full(_ANCHORS, -1.0)
    copy_into(anchors[0], best)
    find_anchors(drop, trials, state, anchors, aligned_rates)
    order = rising_order(aligned_rates)
    for rank in range(_ANCHORS):
        anchor = order[_ANCHORS - 1 - rank]
        if aligned_rates[anchor] > best_rate:
            best_rate = align(drop, windows, anchors[anchor], rounds, state, best, gap)
            rounds = (rounds + 1) // 2
    polished = best.copy()  # a single antenna has no phase to keep, and so may take long steps
    return polished if ascend(drop, polished, n == 1, 100, 1e-11) > best_rate else best
