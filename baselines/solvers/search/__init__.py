"""`search`: near-optimal placement, by the engine that suits the scenario.

docs/algorithms.md describes both engines.
"""

import dataclasses

from baselines.interface import Placement, Problem
from baselines.solvers.search import any_system, enumeration, papers_system
from baselines.solvers.search.regime import needs_wide_search
from pinch_env._support.checks import Array, real_number
from pinch_env.model.geometry.placement import rising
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
        return Placement(any_system.search(problem, options.effort))
    found = papers_system.search(problem, options.effort)
    if needs_wide_search(scenario):
        found = papers_system.refine(problem, any_system.search(problem, 2 * options.effort, found))
    return Placement(found)


def refine(problem: Problem, start: Array) -> Placement:
    """A local search from another method's placement: no antenna jumps to another device."""
    engine = papers_system if is_papers_system(problem.scenario) else any_system
    return Placement(engine.refine(problem, rising(problem.scenario, start)))
