"""The result of any method on one drop, and the one way in which it is scored."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import joblib
import numpy as np

from baselines.interface import Placement, PlacementMethod, Problem
from baselines.solvers import search
from baselines.solvers.lambert import lambert_shares
from baselines.solvers.simple import without_waveguide
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.timing import Stopwatch
from pinch_env.model.channel.papers_system import COHERENT, CONVENTIONAL
from pinch_env.model.geometry.placement import is_feasible, rising
from pinch_env.model.powers import checked_powers, full_powers
from pinch_env.model.rates import audible_dbm
from pinch_env.model.traits import hides_anything, is_papers_system
from pinch_env.model.truth import Truth, true_devices
from pinch_env.model.veil import on_trial, realisation_seed

_LEEWAY_WAVELENGTHS = 3.0


@dataclasses.dataclass(frozen=True)
class Solution:
    """What `solve` returns: a feasible placement and its rates.

    Attributes:
        method: The method's name.
        positions: (W·N,) antennas, m.
        shares: (M,) parts of the time or band.
        rates: (M,) bit/s/Hz.
        min_rate: bit/s/Hz.
        snr: (M,) linear SNR on the whole resource.
        devices: (M, 2) the true positions on which it was scored, m; and then any listeners'.
        status: "ok"; "infeasible" if `sca` ended outside every ε; or "solver-failed" if it kept its
            best iterate after a failure.
        message: Details, such as the ε values that were softened.
        seconds: Time to find the placement, without compilation.
        value: The scenario's objective, in its unit, whether or not the constraints are met.
        powers_dbm: (M,) transmit powers, or (1,) in the downlink. They are `tx_power_dbm`, unless
            the method chose them under `power_control`.
        met: Whether every constraint is met.
        received_dbm: (E,) the mean power at each listener.

    Example:
        >>> solution = baselines.solve(Scenario(2), [[5, 1], [20, -2]], "above-devices")
        >>> solution.positions.tolist(), solution.status
        ([5.0, 20.0], 'ok')
    """

    method: str
    positions: Array
    shares: Array
    rates: Array
    min_rate: float
    snr: Array
    devices: Array
    status: str
    message: str
    seconds: float
    value: float = math.nan
    powers_dbm: Any = None
    met: bool = True
    received_dbm: Any = None


def truth_of(problem: Problem, devices: Array | None = None) -> Truth:
    """The problem's realisation, with the true `devices` if known. All methods get the same one."""
    if devices is None:
        devices = true_devices(problem.scenario, problem.devices, problem.seed)
    return Truth.seeded(problem.scenario, devices[None], realisation_seed(problem.seed))


def as_seen(method: PlacementMethod, problem: Problem, truth: Truth | None = None) -> Problem:
    """The problem as the method gets it. Only an informed method is given the truth."""
    scenario = method.told(problem.scenario)
    if not method.informed:
        return _with_scenario(problem, scenario)
    truth = truth or truth_of(problem)
    return dataclasses.replace(problem, scenario=scenario, devices=truth.devices[0], truth=truth)


@contextlib.contextmanager
def scoring_own_code(scenario: Scenario, drop: Array | None = None) -> Iterator[None]:
    """A worker process would not know what is hidden, so the code's joblib calls take threads."""
    with on_trial(scenario, drop), contextlib.ExitStack() as stack:
        if scenario.site or hides_anything(scenario):
            stack.enter_context(joblib.parallel_config(backend="threading"))
        yield


def timed_placements(
    method: PlacementMethod, problems: Sequence[Problem], truth: Truth | None = None
) -> list[tuple[Placement, float]]:
    """Lets the method place what it may see of the problems. A user's code gets one at a time."""
    if not method.own:
        return method.timed_placements([as_seen(method, problem, truth) for problem in problems])
    found = []
    for problem in problems:
        with scoring_own_code(problem.scenario, problem.devices):
            found += method.timed_placements([as_seen(method, problem)])
    return found


def _with_scenario(problem: Problem, scenario: Scenario) -> Problem:
    same = scenario is problem.scenario  # a copy would hash the drop again
    return problem if same else dataclasses.replace(problem, scenario=scenario)


def _held_near(problem: Problem, positions: Array) -> Problem:
    """For a search on the plan, after a method that has avoided shadows which the plan lacks."""
    scenario, (lower, upper) = problem.scenario, problem.limits
    start, leeway = rising(scenario, positions), _LEEWAY_WAVELENGTHS * scenario.wavelength
    if step := scenario.position_step:
        leeway = step * math.floor(leeway / step)
    reach = np.maximum(start - leeway, lower), np.minimum(start + leeway, upper)
    return dataclasses.replace(problem, reach=reach)


def finish(
    method: PlacementMethod, problem: Problem, placement: Placement, seconds: float, truth: Truth
) -> Solution:
    """Refine the placement if the method says so, check it, and score it on `truth`."""
    positions, powers = placement.positions, placement.powers
    if method.refine:
        with Stopwatch() as watch:
            planned = _with_scenario(problem, problem.scenario.plan)
            may_know_site = method.own and problem.scenario.site is not None
            if method.learned_from or method.avoids_shadows or may_know_site:
                planned = _held_near(planned, positions)
            positions, _, _, powers = search.refine(planned, positions)
        seconds += watch.seconds
    scenario = problem.scenario.as_built
    if method.conventional:
        scenario = without_waveguide(scenario)
    if not is_feasible(scenario, positions):
        raise RuntimeError(f"{method.name} gave an infeasible placement: {positions}")
    if method.shares == "equal":
        scenario = scenario.replace(allocation="equal")
    chosen = None if powers is None else checked_powers(scenario, powers[None])
    combining = CONVENTIONAL if method.conventional else COHERENT
    scored = truth.score(scenario, np.array([positions]), combining, chosen)
    value, min_rate, rates, shares, snr = (part[0] for part in scored[:5])
    if method.shares == "lambert" and is_papers_system(scenario) and scenario.allocation != "equal":
        shares = lambert_shares(snr)
    return Solution(
        method=method.name,
        positions=positions,
        shares=shares,
        rates=rates,
        min_rate=float(min_rate),
        snr=snr,
        devices=truth.devices[0],
        status=placement.status,
        message=placement.message,
        seconds=seconds,
        value=float(value),
        powers_dbm=np.array(full_powers(scenario) if powers is None else powers),
        met=bool(scored.met[0]),
        received_dbm=np.empty(0) if scored.received is None else audible_dbm(scored.received[0]),
    )


def solve_problem(
    method: PlacementMethod, problem: Problem, devices: Array | None = None
) -> Solution:
    method.accept(problem.scenario)
    truth = truth_of(problem, devices)
    [(placement, seconds)] = timed_placements(method, [problem], truth)
    return finish(method, problem, placement, seconds, truth)


def solve_problems(method: PlacementMethod, problems: Sequence[Problem]) -> Iterator[Solution]:
    """Solves in order, and in batches if the method gains by them. It must accept the scenarios."""
    size = method.chunk if method.batched else 1
    for start in range(0, len(problems), size):
        batch = problems[start : start + size]
        placed = timed_placements(method, batch)
        for problem, found in zip(batch, placed, strict=True):
            yield finish(method, problem, *found, truth_of(problem))
