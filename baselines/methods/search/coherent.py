"""`search`: path loss first, then phase; docs/solvers.md describes it."""

import dataclasses
import functools
import itertools
import math

import numpy as np

from baselines.merit import workspace
from baselines.methods.problem import Placement, Problem
from baselines.methods.search.alignment import align
from baselines.methods.search.anchors import find_anchors
from baselines.methods.search.ascent import Drop, ascend, copy_into, make_feasible, rate_at
from baselines.methods.search.windows import Windows
from pinch_env import Scenario, project
from pinch_env._support.checks import Array, real_number
from pinch_env._support.jit import kernel
from pinch_env.model.channel import Physics
from pinch_env.model.link import mean_min_rates
from pinch_env.model.placement import above_devices, rising_order
from pinch_env.model.scenario import physics_of

_MAX_TABLE_ENTRIES = 2**24  # 128 MB
_MAX_ENUMERATED = 250_000
_ANCHORS = 3
_ROUNDS = 24
_GAP = 5e-5  # to the aligned rate, at which more rounds are not worth their time


@dataclasses.dataclass(frozen=True)
class Options:
    effort: float = 1.0

    def __post_init__(self) -> None:
        real_number("effort", self.effort, 0.01, 10_000)


def place(problem: Problem, options: Options) -> Placement:
    scenario = problem.scenario
    if problem.reach is None and (placements := _all_placements(scenario)) is not None:
        best = mean_min_rates(physics_of(scenario), problem.devices[None], placements).argmax()
        return Placement(placements[best].copy())
    trials = (4 + 2 * scenario.num_antennas) * math.sqrt(options.effort)
    trials = min(trials, 2e5 * options.effort / (scenario.num_devices * scenario.num_antennas))
    start = above_devices(scenario, problem.devices)
    return _run(problem, start, math.ceil(trials), options.effort)


def refine(problem: Problem, start: Array) -> Placement:
    """A local search from another method's placement: no antenna jumps to another device."""
    return _run(problem, np.sort(start), 0, 1.0)


@functools.lru_cache(maxsize=2)
def _all_placements(scenario: Scenario) -> Array | None:
    """Every feasible placement, if `position_step` leaves few enough."""
    physics, count = physics_of(scenario), scenario.num_antennas
    if not physics.step:
        return None
    gap = round(physics.pitch / physics.step)
    free_slots = round(physics.last / physics.step) + 1 - (count - 1) * gap
    if math.comb(free_slots + count - 1, count) * max(1, count / 8) > _MAX_ENUMERATED:
        return None
    slots = np.array(list(itertools.combinations_with_replacement(range(free_slots), count)))
    return project(scenario, (slots + gap * np.arange(count)) * physics.step)


def _run(problem: Problem, start: Array, trials: int, effort: float) -> Placement:
    scenario = problem.scenario
    pairs = scenario.num_devices * scenario.num_antennas
    # The phase turns at up to (n_e + 1) k, and a turn needs about four table points.
    pitch = scenario.wavelength / (scenario.refractive_index + 1) / 4.2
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
    positions = _search(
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
    return Placement(positions)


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
    anchors, ceilings = np.zeros((_ANCHORS, n)), np.full(_ANCHORS, -1.0)
    copy_into(anchors[0], best)
    find_anchors(drop, trials, state, anchors, ceilings)
    order = rising_order(ceilings)
    for rank in range(_ANCHORS):
        anchor = order[_ANCHORS - 1 - rank]
        if ceilings[anchor] > best_rate:
            best_rate = align(drop, windows, anchors[anchor], rounds, state, best, gap)
            rounds = (rounds + 1) // 2
    polished = best.copy()  # a lone antenna has no phase to mind, and may take long steps
    return polished if ascend(drop, polished, n == 1, 100, 1e-11) > best_rate else best
