"""`conventional`: the paper's scheme (c), a fixed array at x = 0, Δ, 2Δ, … for each waveguide.

Every antenna has a receiver of its own. The access rule and the pillars are the scenario's.
"""

import numpy as np

from baselines.interface import Placement, Problem
from pinch_env import Scenario, project
from pinch_env.model.access import rule_of
from pinch_env.model.rates import as_fixed_array
from pinch_env.model.scenario import antenna_count


def check(scenario: Scenario) -> None:
    if rule_of(scenario).own:
        raise ValueError("a fixed array has W·N receivers, which an own rule does not expect")
    try:
        as_fixed_array(scenario)
    except ValueError as error:
        raise ValueError(f"a fixed array counts each antenna as a waveguide: {error}") from None


def place(problem: Problem) -> Placement:
    return array_at(problem.scenario, 0.0)


def array_at(scenario: Scenario, x: float) -> Placement:
    """A fixed array around x. It has no waveguide, and so no segments."""
    whole = scenario.replace(segmented=False) if scenario.segmented else scenario
    return Placement(project(whole, np.full(antenna_count(scenario), x)))
