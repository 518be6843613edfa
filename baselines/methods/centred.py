"""`centred`: the fixed arrays of `conventional` at mid-room, where a designer would put them."""

from baselines.methods.conventional import array_at
from baselines.methods.problem import Placement, Problem


def place(problem: Problem) -> Placement:
    return array_at(problem.scenario, problem.scenario.area_length / 2)
