"""Controllers for the tracking task, made of placement methods."""

from collections.abc import Callable

import numpy as np

from baselines.methods.base import Controller
from baselines.methods.problem import Placement, Problem
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tracking import TrackingTask


def stay_put(scenario: Scenario, motion: Motion, seed: int) -> Controller:
    return lambda observations: np.zeros((1, scenario.num_antennas))


def each_slot(
    place: Callable[[Problem], Placement], scenario: Scenario, motion: Motion, seed: int
) -> Controller:
    """Solve every slot anew. The method is told each antenna's reach, and is held to it."""
    task = TrackingTask(scenario, motion)

    def control(observations: Array) -> Array:
        devices, lower, upper = task.view(observations)
        placement = place(Problem(scenario, devices[0], seed, (lower[0], upper[0])))
        return task.actions_for(observations, placement.positions[None])

    return control
