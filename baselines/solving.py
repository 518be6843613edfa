"""Solve one drop, or many."""

from typing import Any

import joblib
from numpy.typing import ArrayLike

from baselines.methods.base import PlacementMethod
from baselines.methods.problem import Problem
from baselines.methods.registry import find_method
from baselines.scoring import Solution, finish, true_devices
from baselines.workers import parallel, worker_count
from pinch_env import Scenario
from pinch_env._support.checks import Array, seed_number
from pinch_env.model.drops import checked_devices, checked_drop
from pinch_env.model.scenario import physics_of

_THREADED = ("search", "grid")  # compiled code that releases the interpreter lock


def solve(
    scenario: Scenario,
    devices: ArrayLike,
    method: str = "sca",
    *,
    seed: int = 0,
    true_devices: ArrayLike | None = None,
    **options: Any,
) -> Solution:
    """Place the antennas for one drop, `devices` (M, 2) in metres.

    The result depends only on the arguments. `options` are the method's: see docs/solvers.md.

    `devices` are the positions that the method sees. The rates are those at `true_devices`, which
    default to `devices` moved by a seeded draw of the scenario's position error.
    """
    physics_of(scenario)
    problem = Problem(scenario, checked_drop(scenario, devices), seed_number(seed))
    truth = None if true_devices is None else checked_drop(scenario, true_devices, "true_devices")
    return solve_problem(find_method(method, **options), problem, truth)


def solve_batch(
    scenario: Scenario,
    drops: ArrayLike,
    method: str = "search",
    *,
    seed: int = 0,
    jobs: int = -1,
    **options: Any,
) -> list[Solution]:
    """`solve` for each of `drops` (B, M, 2), on `jobs` cores (−1: all), with the same results."""
    physics_of(scenario)
    array = checked_devices(scenario, drops, "drops")
    if array.ndim != 3:
        raise ValueError(f"drops must have shape (B, {scenario.num_devices}, 2), got {array.shape}")
    chosen = find_method(method, **options)
    problems = [Problem(scenario, drop, seed_number(seed)) for drop in array]
    workers = worker_count(jobs)
    size = max(1, min(chosen.chunk, len(problems) // workers))
    threads = method.partition(":")[0] in _THREADED
    chunks = parallel(workers, threads)(
        joblib.delayed(_solve_all)(chosen, problems[start : start + size])
        for start in range(0, len(problems), size)
    )
    return [solution for chunk in chunks for solution in chunk]


def solve_problem(
    method: PlacementMethod, problem: Problem, truth: Array | None = None
) -> Solution:
    method.check(problem.scenario)
    [(placement, seconds)] = method.timed_placements([problem])
    truth = true_devices(problem) if truth is None else truth
    return finish(method, problem, placement, seconds, truth)


def _solve_all(method: PlacementMethod, problems: list[Problem]) -> list[Solution]:
    return [solve_problem(method, problem) for problem in problems]
