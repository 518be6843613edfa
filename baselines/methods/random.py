"""`random`: uniform positions, moved to the nearest feasible placement."""

import numpy as np

from baselines.methods.problem import Placement, Problem
from pinch_env import project


def place(problem: Problem) -> Placement:
    scenario = problem.scenario
    positions = problem.method_rng().uniform(0, scenario.area_length, scenario.num_antennas)
    return Placement(project(scenario, np.sort(positions)))
