"""Controllers that look at one slot, made of placement methods."""

import numpy as np

from baselines.methods.agent import Agent
from baselines.methods.base import PlacementMethod
from baselines.methods.problem import Problem
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tracking import TrackingTask
from pinch_env.model.scenario import antenna_count


def stay_put(scenario: Scenario, motion: Motion, seed: int) -> Agent:
    return Agent(lambda observation: np.zeros(antenna_count(scenario)))


def each_slot(method: PlacementMethod, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    """Solve every slot anew. The method is told each antenna's reach, and is held to it."""
    task = TrackingTask(scenario, motion)

    def act(observation: Array) -> Array:
        view = task.view(observation[None])
        problem = Problem(scenario, view.devices[0], seed, (view.lower[0], view.upper[0]))
        [placement] = method.place([problem])
        return task.actions_for(observation[None], placement.positions[None])[0]

    return Agent(act)
