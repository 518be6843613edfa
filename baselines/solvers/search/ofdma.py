"""`search` under `ofdma`, whose rates take too long for a search's inner loop.

It searches under `orthogonal`, and scores a few placements. `ofdma` gives each device the tones on
which it is strong, so placements that suit a flat channel are among them.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.align.cluster import splits
from baselines.solvers.elementwise.scans import merits_of
from baselines.solvers.search import any_system
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.geometry.placement import within
from pinch_env.model.scenario import with_defaults
from pinch_env.model.traits import BAND_FIELDS, divides_tones


def refuse(scenario: Scenario) -> None:
    """For the methods that score every candidate."""
    if divides_tones(scenario):
        raise ValueError("access 'ofdma' takes too long to score for this method; use search")


def place(problem: Problem, search: Callable[[Problem], Placement]) -> Array:
    spread = under_orthogonal(problem)
    flat = dataclasses.replace(spread, scenario=with_defaults(spread.scenario, BAND_FIELDS))
    found = [search(spread).positions, search(flat).positions]
    clusters = within(problem.scenario, splits(problem.scenario, problem.devices), *problem.limits)
    return _best(problem, found + [any_system.refine(spread, start) for start in clusters])


def refine(problem: Problem, start: Array) -> Array:
    return _best(problem, [start, any_system.refine(under_orthogonal(problem), start)])


def under_orthogonal(problem: Problem) -> Problem:
    return dataclasses.replace(problem, scenario=problem.scenario.replace(access="orthogonal"))


def _best(problem: Problem, placements: list[Array]) -> Array:
    return placements[merits_of(problem, np.array(placements)).argmax()]
