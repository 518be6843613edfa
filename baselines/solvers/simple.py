"""Placements that follow from the geometry alone, with no optimisation."""

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.powers.placed import powers_for
from pinch_env import Scenario, project
from pinch_env.model.channel import as_fixed_array
from pinch_env.model.geometry.placement import above_devices, rising
from pinch_env.model.physics import antenna_count, limits_of
from pinch_env.model.traits import rule_of


def place_above_devices(problem: Problem) -> Placement:
    return Placement(above_devices(problem.scenario, problem.devices))


def place_uniformly(problem: Problem) -> Placement:
    """Antennas at the middles of N equal parts of each waveguide."""
    scenario = problem.scenario
    middles = (np.arange(scenario.num_antennas) + 0.5) / scenario.num_antennas
    wanted = np.tile(middles, scenario.num_waveguides) * scenario.area_length
    return Placement(project(scenario, wanted))


def place_at_random(problem: Problem) -> Placement:
    """Uniform positions, moved to the nearest feasible placement."""
    lower, upper = limits_of(problem.scenario)
    wanted = problem.method_rng().uniform(lower, upper, len(lower))
    return Placement(project(problem.scenario, rising(problem.scenario, wanted)))


def array_at_wall(problem: Problem) -> Placement:
    """The paper's scheme (c): a fixed array at x = 0, Δ, 2Δ, … in place of each waveguide."""
    return _array_at(problem, 0.0)


def array_at_mid_room(problem: Problem) -> Placement:
    """The same arrays where a designer would put them."""
    return _array_at(problem, problem.scenario.area_length / 2)


def check_array(scenario: Scenario) -> None:
    if rule_of(scenario).own:
        raise ValueError("a fixed array has W·N receivers, which an own scheme does not expect")
    try:
        as_fixed_array(scenario)
    except ValueError as error:
        raise ValueError(f"a fixed array counts each antenna as a waveguide: {error}") from None


def without_waveguide(scenario: Scenario) -> Scenario:
    """The scenario without the limits that a waveguide puts on positions."""
    if scenario.segmented or scenario.position_step:
        return scenario.replace(segmented=False, position_step=None)
    return scenario


def _array_at(problem: Problem, x: float) -> Placement:
    """Every antenna has a receiver of its own. The powers are the best, if they can be chosen."""
    scenario = problem.scenario
    positions = project(without_waveguide(scenario), np.full(antenna_count(scenario), x))
    if not scenario.power_control:
        return Placement(positions)
    return Placement(positions, powers=powers_for([problem], positions[None], fixed_array=True)[0])
