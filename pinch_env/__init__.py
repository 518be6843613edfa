"""The uplink pinching-antenna model and its Gymnasium environments."""

import functools

import gymnasium

from pinch_env._support import moved
from pinch_env.model.drops import sample_drops
from pinch_env.model.link import Link, evaluate
from pinch_env.model.motion import Motion
from pinch_env.model.placement import project
from pinch_env.model.scenario import Scenario

__version__ = "0.1.0"
__all__ = ["Link", "Motion", "Scenario", "evaluate", "project", "sample_drops"]

__getattr__ = functools.partial(moved.moved_attribute, __name__)
moved.forward_imports()

gymnasium.register(
    "PinchingUplink-v0",
    entry_point="pinch_env.envs.uplink:UplinkEnv",
    vector_entry_point="pinch_env.envs.uplink:UplinkVectorEnv",
)
gymnasium.register(
    "PinchingUplinkTracking-v0",
    entry_point="pinch_env.envs.tracking:TrackingEnv",
    vector_entry_point="pinch_env.envs.tracking:TrackingVectorEnv",
)
