"""`uniform`: antennas at the middles of N equal parts of each waveguide."""

import numpy as np

from baselines.interface import Placement, Problem
from pinch_env import project


def place(problem: Problem) -> Placement:
    scenario = problem.scenario
    middles = (np.arange(scenario.num_antennas) + 0.5) / scenario.num_antennas
    return Placement(
        project(scenario, np.tile(middles, scenario.num_waveguides) * scenario.area_length)
    )
