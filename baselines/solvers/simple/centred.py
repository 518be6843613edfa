"""`centred`: the fixed arrays of `conventional` at mid-room, where a designer would put them."""

from baselines.interface import Placement, Problem
from baselines.solvers.simple.conventional import array_at


def place(problem: Problem) -> Placement:
    return array_at(problem, problem.scenario.area_length / 2)
