"""`conventional`: the paper's scheme (c), a fixed array at x = 0, Δ, 2Δ, … for each waveguide.

Every antenna has a receiver of its own. The access rule and the pillars are the scenario's.
"""

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.powers.placed import powers_for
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
    return array_at(problem, 0.0)


def array_at(problem: Problem, x: float) -> Placement:
    """A fixed array around x, with its best powers if those can be chosen."""
    scenario = problem.scenario
    positions = project(without_waveguide(scenario), np.full(antenna_count(scenario), x))
    if not scenario.power_control:
        return Placement(positions)
    return Placement(positions, powers=powers_for([problem], positions[None], fixed_array=True)[0])


def without_waveguide(scenario: Scenario) -> Scenario:
    """The scenario without the limits that a waveguide puts on positions."""
    if scenario.segmented or scenario.position_step:
        return scenario.replace(segmented=False, position_step=None)
    return scenario
