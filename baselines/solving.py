"""Solve one drop, or many."""

import functools
from typing import Any

import joblib
from numpy.typing import ArrayLike

from baselines.experiments.adapters.policy import Chosen, placement_method
from baselines.experiments.runner.workers import Job, run_locally, worker_count
from baselines.interface import PlacementMethod, Problem
from baselines.registry import default_method
from baselines.scoring import Solution, solve_problem, solve_problems
from pinch_env import Scenario
from pinch_env._support.checks import Array, seed_number
from pinch_env._support.repeatability import Numbers
from pinch_env.model.geometry.drops import checked_devices, checked_drop, drop_array
from pinch_env.model.physics import node_count
from pinch_env.model.scenario import checked_scenario
from pinch_env.model.veil import as_caller_may_see

_THREADED = ("search", "grid")  # compiled code that releases the interpreter lock


def solve(
    scenario: Scenario,
    devices: ArrayLike,
    method: Chosen | None = None,
    *,
    seed: int = 0,
    true_devices: ArrayLike | None = None,
    **options: Any,
) -> Solution:
    """Places the antennas for one drop. The result depends only on the arguments.

    Args:
        scenario: The room and the link.
        devices: (M, 2) the positions that the method sees, m.
        method: One of `METHODS`, perhaps with options as in "search:effort=4"; your own
            function or `Agent`; a policy; or what `fit_site` or `refine` returns. Default: `sca` in
            the paper's system; elsewhere `search`, or `robust` under errors or fading.
        seed: Of the method's random numbers, and of whatever the scenario hides.
        true_devices: (M, 2) the positions at which the rates are computed, m. By default they are
            `devices`, moved by a seeded draw of the scenario's position error.
        options: The method's own, which docs/solvers.md lists.

    Example:
        >>> solution = solve(Scenario(2), [[5, 1], [20, -2]], "search", effort=2)
        >>> round(solution.min_rate, 1)
        4.9
    """
    checked_scenario(scenario)
    chosen = placement_method(default_method(scenario) if method is None else method, options)
    drop = drop_array(scenario, devices)
    with as_caller_may_see(scenario, drop) as visible:
        problem = Problem(visible, checked_drop(visible, drop), seed_number(seed))
        if true_devices is None:
            return solve_problem(chosen, problem)
        return solve_problem(chosen, problem, checked_drop(visible, true_devices, "true_devices"))


def solve_batch(
    scenario: Scenario,
    drops: ArrayLike,
    method: Chosen | None = None,
    *,
    seed: int = 0,
    jobs: int = -1,
    **options: Any,
) -> list[Solution]:
    """`solve` for many drops, on several cores, with the same results.

    `align` and policies place many drops at once, and `seconds` is then a drop's share of that
    time. A policy or your own function runs in this process.

    Args:
        scenario: The room and the link.
        drops: (B, M, 2) the positions that the method sees, m.
        method: As for `solve`, but the default is `search` in the paper's system too.
        seed: As for `solve`.
        jobs: How many cores to use; −1 for all.
        options: The method's own.

    Example:
        >>> drops = pinch_env.sample_drops(Scenario(), 10)
        >>> len(solve_batch(Scenario(), drops, "search"))
        10
    """
    checked_scenario(scenario)
    if method is None:
        method = "robust" if default_method(scenario) == "robust" else "search"
    array = drop_array(scenario, drops, "drops")
    with as_caller_may_see(scenario, array) as visible:
        return _solve_batch(visible, array, method, seed, jobs, options)


def _solve_batch(
    scenario: Scenario, drops: Array, method: Chosen, seed: int, jobs: int, options: dict[str, Any]
) -> list[Solution]:
    array = checked_devices(scenario, drops, "drops")
    if array.ndim != 3:
        raise ValueError(f"drops must have shape (B, {node_count(scenario)}, 2), got {array.shape}")
    chosen = placement_method(method, options)
    chosen.accept(scenario)
    problems = [Problem(scenario, drop, seed_number(seed)) for drop in array]
    workers = worker_count(jobs)
    if workers == 1 or len(problems) <= 1 or not isinstance(method, str):
        return list(solve_problems(chosen, problems))
    size = max(1, min(chosen.chunk, len(problems) // workers))
    starts = range(0, len(problems), size)
    work = functools.partial(_solve_drops, chosen, scenario, problems[0].seed)
    items = [array[start : start + size] for start in starts]
    if method.partition(":")[0] in _THREADED:
        chunks = joblib.Parallel(workers, backend="threading")(map(joblib.delayed(work), items))
    else:
        job = Job(method, work, functools.partial(_replay, chosen, problems[0]), False)
        chunks = run_locally([job], ((job, i) for i in items), workers, ordered=True)
    return [solution for chunk in chunks for solution in chunk]


def _solve_drops(
    method: PlacementMethod, scenario: Scenario, seed: int, drops: Array
) -> list[Solution]:
    return list(solve_problems(method, [Problem(scenario, drop, seed) for drop in drops]))


def _replay(method: PlacementMethod, problem: Problem) -> Numbers:
    solution = solve_problem(method, problem)
    return [solution.rates.tolist(), solution.positions.tolist()]
