"""`random`: uniform positions, moved to the nearest feasible placement."""

from baselines.interface import Placement, Problem
from pinch_env import project
from pinch_env.model.geometry.placement import rising
from pinch_env.model.scenario import limits_of


def place(problem: Problem) -> Placement:
    scenario = problem.scenario
    lower, upper = limits_of(scenario)
    positions = problem.method_rng().uniform(lower, upper, len(lower))
    return Placement(project(scenario, rising(scenario, positions)))
