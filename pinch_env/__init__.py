"""The uplink pinching-antenna model and its Gymnasium environments."""

import gymnasium

from pinch_env.drops import sample_drops
from pinch_env.link import Link, evaluate
from pinch_env.motion import Motion
from pinch_env.placement import project
from pinch_env.scenario import Scenario

__version__ = "0.1.0"
__all__ = ["Link", "Motion", "Scenario", "evaluate", "project", "sample_drops"]

gymnasium.register(
    "PinchingUplink-v0",
    entry_point="pinch_env.uplink:UplinkEnv",
    vector_entry_point="pinch_env.uplink:UplinkVectorEnv",
)
gymnasium.register(
    "PinchingUplinkTracking-v0",
    entry_point="pinch_env.tracking:TrackingEnv",
    vector_entry_point="pinch_env.tracking:TrackingVectorEnv",
)
