"""Chooses between the two tasks: a `Motion` means tracking, None means one placement."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from pinch_env._support.checks import Array, one_of
from pinch_env.envs.tasks.base import Task
from pinch_env.envs.tasks.own_drops import Drops
from pinch_env.envs.tasks.placement import UplinkTask
from pinch_env.envs.tasks.tracking import TrackingTask
from pinch_env.envs.tracking import TrackingVectorEnv
from pinch_env.envs.uplink import UplinkVectorEnv
from pinch_env.model.geometry.motion import Motion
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


def standard_ids() -> list[str]:
    specs = gymnasium.registry.values()
    return [s.id for s in specs if not s.namespace and str(s.entry_point).startswith("pinch_env.")]


def standard_task(env_id: str) -> tuple[Scenario, Motion | None]:
    one_of("env", env_id := env_id.removeprefix("pinch_env:"), standard_ids())
    env: Any = gymnasium.make(env_id).unwrapped
    return env.scenario, env.motion
