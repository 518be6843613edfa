"""`conventional`: the paper's scheme (c), a fixed array at x = 0, Δ, 2Δ, …"""

import numpy as np

from baselines.methods.problem import Placement, Problem
from pinch_env import project


def place(problem: Problem) -> Placement:
    return Placement(project(problem.scenario, np.zeros(problem.scenario.num_antennas)))
