"""`search` under an `Objective`, constraints or `power_control`."""

import contextlib
import dataclasses
import math

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.elementwise.scans import merits_of
from baselines.solvers.powers.best import full_power_is_best
from baselines.solvers.powers.joint import Alternation, Point, rate_scenario
from baselines.solvers.search import any_system, enumeration
from baselines.solvers.search.any_system.population import Population
from baselines.solvers.search.any_system.starts import at_each_device, starts
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.channel.papers_system import ALIGNED
from pinch_env.model.powers import at_full_power, full_powers
from pinch_env.model.rates import UNMET
from pinch_env.model.traits import criteria_of, interferes, is_plain_rate, service_of

_TURNS, _STARTS, _RESTARTS, _CLUSTERS, _SQUEEZES = 4, 32, 2, 3, 8
_INTERFERENCE_EFFORT = 4  # watts, unlike rates, follow every loss of SINR in proportion
_NEARLY_FULL_DB = 0.1
_SILENT_DB = 15.0  # below the strongest transmitter


def is_needed(scenario: Scenario) -> bool:
    return scenario.power_control or not is_plain_rate(scenario)


def for_plain_rates(problem: Problem) -> list[Problem]:
    """The problems whose best placements `search` starts from."""
    plain = [rate_scenario(problem.scenario)]
    if criteria_of(problem.scenario).own_hooks and plain[0].objective == "sum-rate":
        # The best sum may starve a device that the user's function cares for.
        with contextlib.suppress(ValueError):  # some schemes take fewer devices for the min rate
            plain.append(plain[0].replace(objective="min-rate"))
    return [dataclasses.replace(problem, scenario=scenario) for scenario in plain]


def search(problem: Problem, effort: float, for_rates: Array) -> Placement:
    """`for_rates` (K, W·N) are the best placements of `for_plain_rates`, in its order."""
    scenario, clusters = problem.scenario, at_each_device(problem)
    fixed = dataclasses.replace(problem, scenario=at_full_power(scenario))
    if not scenario.power_control:
        return Placement(_at_fixed_powers(fixed, effort, for_rates, clusters))
    if full_power_is_best(scenario):
        at_full = _at_fixed_powers(fixed, effort, for_rates, clusters)
        return Placement(at_full, powers=full_powers(scenario))
    firsts = list(for_rates)
    # The turns assume that a stronger device does no harm, and need a start that can be met.
    if not _only_saves_power(scenario) or merits_of(fixed, for_rates[:1]) <= UNMET:
        firsts.append(_at_fixed_powers(fixed, effort, for_rates, clusters))
    turns, coupled = Alternation(problem, effort), interferes(scenario)

    def step(fixed: Problem, start: Array) -> Array:
        is_quick = coupled and not service_of(fixed.scenario).divides_for_aim
        return any_system.search(fixed, effort * (_INTERFERENCE_EFFORT if is_quick else 1), start)

    count = math.ceil(_TURNS * effort**0.25)
    best = turns.ascended(max(turns.points(np.array(firsts)), key=_merit), step, count)
    others = sorted(turns.points(clusters, aligned=True), key=_merit, reverse=True)
    for cluster in others[: math.ceil(_CLUSTERS * effort**0.25)]:
        if cluster.merit > best.merit:
            best = max(best, turns.ascended(cluster, step, count), key=_merit)
    if coupled:  # it then matters which devices transmit, and which waveguide serves each
        others = turns.points(starts(Population(problem), math.ceil(_STARTS * effort**0.5), None))
        for other in _with_other_devices(others, best)[: math.ceil(_RESTARTS * effort**0.25)]:
            best = max(best, turns.ascended(other, step, count), key=_merit)
    if coupled or (full_powers(scenario) - best.powers).max() > _NEARLY_FULL_DB:
        best = turns.with_held_powers(best, step if coupled else any_system.refine)
    if _has_kinks(scenario):
        best = turns.squeezed(best, step, math.ceil(_SQUEEZES * effort**0.25))
    return turns.finished(best)


def _has_kinks(scenario: Scenario) -> bool:
    """Whether several constraints can bind that neither shares nor own powers can trade."""
    one_power = scenario.direction == "downlink"
    return bool(criteria_of(scenario).own_hooks) or (
        one_power and service_of(scenario).equal_shares
    )


def _only_saves_power(scenario: Scenario) -> bool:
    """Whether the objective is the least power or an energy efficiency, under floors at most."""
    return criteria_of(scenario).counts_power and not criteria_of(scenario).own_hooks


def _at_fixed_powers(problem: Problem, effort: float, for_rates: Array, clusters: Array) -> Array:
    scenario = problem.scenario
    if _ranks_as_its_rate(scenario) and merits_of(problem, for_rates[:1]) > UNMET:
        return for_rates[0]
    if problem.reach is None and problem.truth is None and enumeration.is_small(scenario):
        return enumeration.best(scenario, problem.devices)
    firsts = *for_rates, clusters[merits_of(problem, clusters, ALIGNED).argmax()]
    found = np.array([any_system.search(problem, effort, start) for start in firsts])
    return found[merits_of(problem, found).argmax()]


def _ranks_as_its_rate(scenario: Scenario) -> bool:
    """Whether, at fixed powers, the best placement for the rate is best if it meets the floors."""
    criteria = criteria_of(scenario)
    is_rate = isinstance(scenario.objective, str) or criteria.is_least_power
    return is_rate and bool(service_of(scenario).aim.plain_rate) and not criteria.own_hooks


def _with_other_devices(points: list[Point], known: Point) -> list[Point]:
    """The best point for each further set of devices that transmit, best first."""
    by_set: dict[bytes, Point] = {}
    for point in [known, *sorted(points, key=_merit, reverse=True)]:
        by_set.setdefault((point.powers > point.powers.max() - _SILENT_DB).tobytes(), point)
    return list(by_set.values())[1:]


def refine(problem: Problem, start: Array) -> Placement:
    turns = Alternation(problem)
    [point] = turns.points(start[None])
    best = turns.ascended(point, any_system.refine, _TURNS)
    return turns.finished(best)


def _merit(point: Point) -> float:
    return point.merit
