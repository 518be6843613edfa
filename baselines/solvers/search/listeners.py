"""`search` with listeners. A null and a binding limit are narrower than a table's step.

So `align`'s start and a descent only find the region, and an evolution strategy follows the ridge.
"""

import dataclasses
import math

import numpy as np

from baselines.interface import Placement, Problem, view_of
from baselines.restating import for_placing_alone
from baselines.solvers.align.listeners import WithListeners
from baselines.solvers.elementwise.scans import merits_of
from baselines.solvers.powers.best import full_power_is_best
from baselines.solvers.powers.evolution import maximise
from baselines.solvers.powers.joint import Alternation
from baselines.solvers.regime import needs_wide_search
from baselines.solvers.search import any_system, enumeration
from baselines.solvers.search.any_system.population import Population, Stage
from pinch_env._support.checks import Array
from pinch_env.model.geometry.placement import within
from pinch_env.model.physics import node_count
from pinch_env.model.powers import full_powers
from pinch_env.model.rates import UNMET
from pinch_env.model.traits import criteria_of, is_clear_room, rule_of

_NEAR_START, _RESTARTS = Stage(points=384, sweeps=2), 3
_GENERATIONS, _SAMPLES = 12, 32
_SPREAD = 0.02  # wavelengths
_FEW_NODES = 3
_TURNS = 4  # with the choice of the power


def place(problem: Problem, effort: float) -> Placement:
    scenario = problem.scenario
    first = _search(dataclasses.replace(problem, scenario=for_placing_alone(scenario)), effort)
    if not scenario.power_control:
        return Placement(first)
    if full_power_is_best(scenario):
        return Placement(first, powers=full_powers(scenario))
    turns = Alternation(problem, effort)
    [point] = turns.points(first[None])
    best = turns.ascended(point, lambda fixed, start: _search(fixed, effort, start), _TURNS)
    return turns.finished(best)


def refine(problem: Problem, start: Array) -> Array:
    return _polished(problem, any_system.refine(problem, start)[None], 1.0)


def _search(problem: Problem, effort: float, start: Array | None = None) -> Array:
    scenario = problem.scenario
    if problem.reach is None and problem.truth is None and enumeration.is_small(scenario):
        return enumeration.best(scenario, problem.devices)
    first = WithListeners()(scenario, view_of([problem])) if start is None else start[None]
    found = Population(problem).run(first, _NEAR_START, math.ceil(_RESTARTS * effort))[:2]
    is_near = start is None and effort <= 1 and _start_suffices(problem)
    if is_near and merits_of(problem, found[:1]) > UNMET:
        return _polished(problem, np.vstack([first, found]), effort)
    widely = any_system.search(problem, effort, first[0])
    return _polished(problem, np.vstack([first, found, widely]), 4 * effort)


def _start_suffices(problem: Problem) -> bool:
    """Whether `align`'s start is known to be in the best region: for few nodes in a clear room."""
    scenario = problem.scenario
    has_own_code = criteria_of(scenario).own_hooks or rule_of(scenario).own
    is_plain = scenario.objective == "min-rate" and not has_own_code and problem.truth is None
    is_easy = is_clear_room(scenario) and not needs_wide_search(scenario)
    return is_plain and is_easy and node_count(scenario) <= _FEW_NODES


def _polished(problem: Problem, starts: Array, effort: float) -> Array:
    """The best that is found near any of the placements (Q, A)."""
    scenario = problem.scenario

    def merits(points: Array) -> Array:
        placements = within(scenario, points.reshape(-1, points.shape[2]), *problem.limits)
        return merits_of(problem, placements).reshape(points.shape[:2])

    spread = max(_SPREAD * scenario.wavelength, scenario.position_step or 0)
    generations = math.ceil(_GENERATIONS * math.sqrt(effort))
    rng = problem.method_rng()
    points, values = maximise(merits, starts, spread, problem.limits, rng, generations, _SAMPLES)
    return within(scenario, points[values.argmax()], *problem.limits)
