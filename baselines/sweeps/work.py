"""Computes one unit of a sweep. This is what runs on the workers."""

import contextlib
import functools
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

from baselines.bound import upper_bound
from baselines.methods.base import Method
from baselines.methods.problem import Placement, Problem
from baselines.methods.registry import BOUND
from baselines.scoring import finish, true_devices
from baselines.solving import solve_problem
from baselines.sweeps.plan import Unit
from pinch_env import Motion, Scenario
from pinch_env.envs.factory import make_vector_env, mean_rewards
from pinch_env.model.drops import derive_seed, held_out_slice

Outcome = tuple[float | None, float | None, str, str, list[float]]
OUTCOME_COLUMNS = ("min_rate", "seconds", "status", "message", "positions")

_warm: set[tuple[str, int, int]] = set()


def run_unit(unit: Unit) -> dict[str, Any]:
    """The unit's key and rows: point, seed, drop, method, then the outcome's columns."""
    rows, placed = [], _Placements()
    for (point, scenario), method in itertools.product(enumerate(unit.scenarios), unit.methods):
        outcomes = _outcomes(unit, scenario, method, placed)
        for drop, outcome in enumerate(outcomes, unit.start):
            rows.append([point, unit.seed, drop, method.name, *outcome])
    return {"unit": unit.key, "rows": rows}


def _outcomes(
    unit: Unit, scenario: Scenario, method: Method, placed: "_Placements"
) -> Iterator[Outcome]:
    if unit.given is not None:
        problems = [Problem(d.scenario(scenario), d.devices, unit.seed) for d in unit.given]
    else:
        drops = held_out_slice(scenario, unit.seed, unit.start, unit.stop)
        problems = [Problem(scenario, drop, unit.seed) for drop in drops]
    if unit.motion is None:
        _warm_up(method, problems[0])
        placed.prepare(method, problems)
    for index, problem in enumerate(problems, unit.start):
        if unit.motion is not None:
            yield _guarded(functools.partial(_episode, method, problem, unit.motion, index))
        elif method.name == BOUND:
            yield _guarded(functools.partial(_bound, problem))
        else:
            yield _guarded(functools.partial(_solve, method, problem, placed))


def _guarded(compute: Callable[[], Outcome]) -> Outcome:
    try:
        return compute()
    except Exception as error:  # whatever one drop raises, the others still count
        return None, None, "failed", f"{type(error).__name__}: {error}", []


def _warm_up(method: Method, problem: Problem) -> None:
    """Keep compilation and loading out of the timings, once in each process."""
    scenario = problem.scenario
    key = (method.name, scenario.num_devices, scenario.num_antennas)
    if method.warm_up and key not in _warm:
        _warm.add(key)
        with contextlib.suppress(Exception):  # the drop's own row reports it
            _bound(problem) if method.name == BOUND else solve_problem(method, problem)


class _Placements:
    """A unit's placements, each found once however many points and methods share it."""

    def __init__(self) -> None:
        self._known: dict[Any, tuple[Placement, float]] = {}

    def prepare(self, method: Method, problems: list[Problem]) -> None:
        if method.design is None:
            self._known.clear()
        if method.place_batch and len({problem.scenario for problem in problems}) == 1:
            with contextlib.suppress(Exception):  # `get` then finds the failing drops singly
                keys = [self._key(method, problem) for problem in problems]
                self._known.update(zip(keys, method.timed_placements(problems), strict=True))

    def get(self, method: Method, problem: Problem) -> tuple[Placement, float]:
        key = self._key(method, problem)
        if key not in self._known:
            [self._known[key]] = method.timed_placements([problem])
        return self._known[key]

    @staticmethod
    def _key(method: Method, problem: Problem) -> Any:
        return method.design(problem.scenario) if method.design else problem.scenario, problem.key


def _solve(method: Method, problem: Problem, placed: _Placements) -> Outcome:
    solution = finish(method, problem, *placed.get(method, problem), true_devices(problem))
    positions = solution.positions.tolist()
    return solution.min_rate, solution.seconds, solution.status, solution.message, positions


def _bound(problem: Problem) -> Outcome:
    start = time.perf_counter()
    value = upper_bound(problem.scenario, true_devices(problem))
    return value, time.perf_counter() - start, "ok", "", []


def _episode(method: Method, problem: Problem, motion: Motion, index: int) -> Outcome:
    """The mean reward per slot of an episode that starts at the drop; time is per slot too."""
    assert method.control is not None
    env = make_vector_env(problem.scenario, motion, 1)
    control = method.control(problem.scenario, motion, problem.seed)
    seed = derive_seed("test", problem.seed, index)
    if method.warm_up:
        control(env.reset(seed=seed, options={"devices": problem.devices})[0])
    start = time.perf_counter()
    reward = mean_rewards(env, control, seed, problem.devices).item()
    return reward, (time.perf_counter() - start) / motion.episode_slots, "ok", "", []
