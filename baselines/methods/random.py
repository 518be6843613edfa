"""`random`: uniform positions, moved to the nearest feasible placement."""

from baselines.methods.problem import Placement, Problem
from pinch_env import project
from pinch_env.model.placement import rising
from pinch_env.model.scenario import antenna_count


def place(problem: Problem) -> Placement:
    scenario = problem.scenario
    positions = problem.method_rng().uniform(0, scenario.area_length, antenna_count(scenario))
    return Placement(project(scenario, rising(scenario, positions)))
