"""The pinching-antenna model and its Gymnasium environments."""

import gymnasium

from pinch_env import constraints, objectives, propagation
from pinch_env.model.evaluation import evaluate
from pinch_env.model.geometry.drops import sample_drops
from pinch_env.model.geometry.motion import Motion
from pinch_env.model.geometry.placement import project
from pinch_env.model.geometry.sites import STANDARD_PILLARS, sample_site
from pinch_env.model.objectives.hook import Constraint, Objective
from pinch_env.model.objectives.link import Link
from pinch_env.model.scenario import Scenario

__version__ = "0.5.0"
__all__ = [
    "Constraint",
    "Link",
    "Motion",
    "Objective",
    "Scenario",
    "constraints",
    "evaluate",
    "objectives",
    "project",
    "propagation",
    "sample_drops",
    "sample_site",
]

_MIMO = {"num_devices": 4, "num_waveguides": 4, "num_antennas": 2, "access": "mmse"}
_FADING = _MIMO | {"position_error_std": 0.1, "rician_k_db": 10.0}


def _register(env_id: str, env: str, **settings: object) -> None:
    # The envs check their own use. A wrapper from `make` would swallow `env.scenario = ...`.
    gymnasium.register(
        env_id,
        entry_point=f"pinch_env.envs.{env}Env",
        vector_entry_point=f"pinch_env.envs.{env}VectorEnv",
        order_enforce=False,
        disable_env_checker=True,
        kwargs=settings,
    )


_register("PinchingUplink-v0", "uplink:Uplink")
_register("PinchingUplinkTracking-v0", "tracking:Tracking")
_register("PinchingLarge-v0", "uplink:Uplink", scenario={"num_devices": 8})
_register("PinchingMIMO-v0", "uplink:Uplink", scenario=_MIMO)
_register(
    "PinchingDownlink-v0",
    "uplink:Uplink",
    scenario={"num_devices": 4, "num_waveguides": 4, "num_antennas": 4, "access": "mmse"}
    | {"objective": "sum-rate", "direction": "downlink"},
)
_register("PinchingError-v0", "uplink:Uplink", scenario={"position_error_std": 0.05})
_register("PinchingFading-v0", "uplink:Uplink", scenario=_FADING)
_register(
    "PinchingWarehouse-v0",
    "tracking:Tracking",
    scenario={"pillars": [[6, 2, 1], [12, -2, 1], [18, 2, 1], [24, -2, 1]]},
    motion={"antenna_speed": 1.0, "move_cost": 0.5, "episode_slots": 200},
)
_register(
    "PinchingPilots-v0",
    "tracking:Tracking",
    scenario=_FADING,
    motion={"min_device_speed": 0.0, "max_device_speed": 0.0, "slot_seconds": 1.0}
    | {"episode_slots": 32, "pilots": True},
)
_register("PinchingSite-v0", "uplink:Uplink", scenario={"site": {"pillars": STANDARD_PILLARS}})
_DOWNLINK = {"direction": "downlink", "num_listeners": 1, "access": "tdma"}
_register(
    "PinchingSecrecy-v0",
    "uplink:Uplink",
    scenario=_DOWNLINK | {"num_devices": 2, "num_antennas": 4, "access": "secrecy"},
)
_register(
    "PinchingSensing-v0",
    "uplink:Uplink",
    scenario=_DOWNLINK
    | {"num_devices": 1, "num_waveguides": 2, "num_antennas": 2, "tx_power_dbm": 30.0}
    | {"constraints": ["min-received:dbm=-42"]},
)
_register(
    "PinchingHarvesting-v0",
    "uplink:Uplink",
    scenario=_DOWNLINK
    | {"num_devices": 1, "num_antennas": 4, "tx_power_dbm": 30.0, "noise_dbm": -60.0}
    | {"objective": "harvested-power", "constraints": ["min-rate:rate=5.5"]},
)
_register("PinchingWideband-v0", "uplink:Uplink", scenario={"bandwidth_hz": 100e6})
