"""Chooses the engine that suits a problem."""

import dataclasses

from baselines.methods.problem import Placement, Problem
from baselines.methods.search import enumeration, population, single_guide
from baselines.methods.search.regime import is_odd
from pinch_env._support.checks import Array, real_number
from pinch_env.model.placement import rising
from pinch_env.model.scenario import is_papers_system


@dataclasses.dataclass(frozen=True)
class Options:
    effort: float = 1.0

    def __post_init__(self) -> None:
        real_number("effort", self.effort, 0.01, 10_000)


def place(problem: Problem, options: Options) -> Placement:
    scenario = problem.scenario
    if problem.reach is None and enumeration.is_small(scenario):
        return Placement(enumeration.best(scenario, problem.devices))
    if not is_papers_system(scenario):
        return Placement(population.search(problem, options.effort))
    found = single_guide.search(problem, options.effort)
    if is_odd(scenario):
        found = single_guide.refine(problem, population.search(problem, 2 * options.effort, found))
    return Placement(found)


def refine(problem: Problem, start: Array) -> Placement:
    """A local search from another method's placement: no antenna jumps to another device."""
    engine = single_guide if is_papers_system(problem.scenario) else population
    return Placement(engine.refine(problem, rising(problem.scenario, start)))
