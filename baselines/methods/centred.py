"""`centred`: the fixed arrays of `conventional` at mid-room, where a designer would put them."""

import numpy as np

from baselines.methods.problem import Placement, Problem
from pinch_env import project
from pinch_env.model.scenario import antenna_count


def place(problem: Problem) -> Placement:
    scenario = problem.scenario
    return Placement(project(scenario, np.full(antenna_count(scenario), scenario.area_length / 2)))
