"""`search`: near-optimal placement, by the engine that suits the scenario.

docs/algorithms.md describes both engines.
"""

import dataclasses

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.regime import needs_wide_search
from baselines.solvers.search import (
    any_objective,
    any_system,
    enumeration,
    listeners,
    ofdma,
    papers_system,
)
from pinch_env._support.checks import Array, real_number
from pinch_env.model.geometry.placement import rising
from pinch_env.model.traits import divides_tones, is_papers_system


@dataclasses.dataclass(frozen=True)
class Options:
    effort: float = 1.0

    def __post_init__(self) -> None:
        real_number("effort", self.effort, 0.01, 10_000)


def place(problem: Problem, options: Options) -> Placement:
    if problem.scenario.num_listeners:
        return listeners.place(problem, options.effort)
    if divides_tones(problem.scenario):
        return Placement(ofdma.place(problem, lambda other: place(other, options)))
    if not any_objective.is_needed(problem.scenario):
        return Placement(_for_rate(problem, options.effort))
    plain = any_objective.for_plain_rates(dataclasses.replace(problem, truth=None))
    for_rates = np.array([_for_rate(of_rate, options.effort) for of_rate in plain])
    return any_objective.search(problem, options.effort, for_rates)


def _for_rate(problem: Problem, effort: float) -> Array:
    scenario = problem.scenario
    if problem.reach is None and enumeration.is_small(scenario):
        return enumeration.best(scenario, problem.devices)
    if not is_papers_system(scenario):
        return any_system.search(problem, effort)
    found = papers_system.search(problem, effort)
    if needs_wide_search(scenario):
        found = papers_system.refine(problem, any_system.search(problem, 2 * effort, found))
    return found


def refine(problem: Problem, start: Array) -> Placement:
    """A local search from another method's placement: no antenna jumps to another device."""
    if problem.scenario.power_control:
        return any_objective.refine(problem, rising(problem.scenario, start))
    engine = papers_system if is_papers_system(problem.scenario) else any_system
    engine = listeners if problem.scenario.num_listeners else engine
    engine = ofdma if divides_tones(problem.scenario) else engine
    return Placement(engine.refine(problem, rising(problem.scenario, start)))
