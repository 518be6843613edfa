"""Chooses between the two tasks: a `Motion` means tracking, None means one placement."""

from collections.abc import Callable

import numpy as np
from gymnasium.vector import VectorEnv

from pinch_env._support.checks import Array
from pinch_env.envs.own_drops import Drops
from pinch_env.envs.task import Task
from pinch_env.envs.tracking import TrackingTask, TrackingVectorEnv
from pinch_env.envs.uplink import UplinkTask, UplinkVectorEnv
from pinch_env.model.motion import Motion
from pinch_env.model.scenario import Scenario


def make_task(scenario: Scenario, motion: Motion | None) -> Task:
    return UplinkTask(scenario) if motion is None else TrackingTask(scenario, motion)


def make_vector_env(
    scenario: Scenario, motion: Motion | None, num_envs: int, drops: Drops = None
) -> VectorEnv:
    if motion is None:
        return UplinkVectorEnv(num_envs, scenario, drops=drops)
    return TrackingVectorEnv(num_envs, scenario, motion, drops=drops)


def mean_rewards(
    env: VectorEnv, act: Callable[[Array], Array], seed: int, devices: Array | None = None
) -> Array:
    """Each env's mean reward per step over one episode."""
    observations, _ = env.reset(seed=seed, options={"devices": devices})
    total, steps, ended = np.zeros(env.num_envs), 0, False
    while not ended:
        observations, rewards, terminated, truncated, _ = env.step(act(observations))
        total += rewards
        steps += 1
        ended = (terminated | truncated).all()
    return total / steps
