"""`above-devices`: each antenna right above a device."""

from baselines.interface import Placement, Problem
from pinch_env.model.geometry.placement import above_devices


def place(problem: Problem) -> Placement:
    return Placement(above_devices(problem.scenario, problem.devices))
