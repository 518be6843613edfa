"""`search` under an `Objective` or `power_control`, around the engine for any system."""

import dataclasses
import math

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.elementwise.scans import merits_of
from baselines.solvers.powers.joint import Alternation, Point
from baselines.solvers.search import any_system, enumeration
from baselines.solvers.search.any_system.population import Population
from baselines.solvers.search.any_system.starts import at_each_device, starts
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of
from pinch_env.model.channel.papers_system import ALIGNED
from pinch_env.model.powers import full_powers
from pinch_env.model.scenario import at_full_power

_TURNS, _STARTS, _RESTARTS = 4, 32, 2
_INTERFERENCE_EFFORT = 4  # watts, unlike rates, follow every loss of SINR in proportion
_NEARLY_FULL_DB = 0.1
_SILENT_DB = 15.0  # below the strongest transmitter


def is_needed(scenario: Scenario) -> bool:
    return scenario.power_control or not isinstance(scenario.objective, str)


def search(problem: Problem, effort: float, for_rate: Array) -> Placement:
    """`for_rate` is the best placement for the rate that the shares are for, at full power."""
    scenario, clusters = problem.scenario, at_each_device(problem)
    fixed = dataclasses.replace(problem, scenario=at_full_power(scenario))
    at_full = _at_fixed_powers(fixed, effort, for_rate, clusters)
    if not scenario.power_control:
        return Placement(at_full)
    turns, interferes = Alternation(problem, effort), rule_of(scenario).couples(scenario)

    def step(fixed: Problem, start: Array) -> Array:
        return any_system.search(fixed, effort * (_INTERFERENCE_EFFORT if interferes else 1), start)

    count = math.ceil(_TURNS * effort**0.25)
    # The turns assume that a stronger device does no harm. Where one does, `at_full` may win.
    best = turns.ascended(max(turns.points(np.array([for_rate, at_full])), key=_value), step, count)
    others = sorted(turns.points(clusters, aligned=True), key=_value, reverse=True)
    for cluster in others:
        if cluster.value > best.value:
            best = max(best, turns.ascended(cluster, step, count), key=_value)
    if interferes:  # it then matters which devices transmit, and which waveguide serves each
        others = turns.points(starts(Population(problem), math.ceil(_STARTS * effort**0.5), None))
        for other in _with_other_devices(others, best)[: math.ceil(_RESTARTS * effort**0.25)]:
            best = max(best, turns.ascended(other, step, count), key=_value)
    if interferes or (full_powers(scenario) - best.powers).max() > _NEARLY_FULL_DB:
        best = turns.with_held_powers(best, step if interferes else any_system.refine)
    return turns.finished(best)


def _at_fixed_powers(problem: Problem, effort: float, for_rate: Array, clusters: Array) -> Array:
    scenario = problem.scenario
    if isinstance(scenario.objective, str):
        return for_rate
    if problem.reach is None and problem.truth is None and enumeration.is_small(scenario):
        return enumeration.best(scenario, problem.devices)
    firsts = for_rate, clusters[merits_of(problem, clusters, ALIGNED).argmax()]
    found = np.array([any_system.search(problem, effort, start) for start in firsts])
    return found[merits_of(problem, found).argmax()]


def _with_other_devices(points: list[Point], known: Point) -> list[Point]:
    """The best point for each further set of devices that transmit, best first."""
    by_set: dict[bytes, Point] = {}
    for point in [known, *sorted(points, key=_value, reverse=True)]:
        by_set.setdefault((point.powers > point.powers.max() - _SILENT_DB).tobytes(), point)
    return list(by_set.values())[1:]


def refine(problem: Problem, start: Array) -> Placement:
    turns = Alternation(problem)
    [point] = turns.points(start[None])
    best = turns.ascended(point, any_system.refine, _TURNS)
    return turns.finished(best)


def _value(point: Point) -> float:
    return point.value
