"""The settings of the tracking task, and the devices' random-waypoint walk."""

import dataclasses
from typing import Any

import numpy as np

from pinch_env._support.checks import (
    Array,
    field_names,
    known_keys,
    real_number,
    setting,
    true_or_false,
    whole_number,
    with_documented_fields,
)
from pinch_env.model.geometry.drops import clear_of_pillars, draw_devices
from pinch_env.model.scenario import Scenario

WAYPOINT, SPEED = slice(0, 2), 2  # columns of a leg: one straight part of a device's walk
_MAX_SLOTS = 10**6  # a comparison holds every slot of an episode in memory


@with_documented_fields
@dataclasses.dataclass(frozen=True)
class Motion:
    """How devices and antennas move in the tracking task.

    Example:
        >>> Motion(antenna_speed=1.0, move_cost=0.5).episode_slots
        100
    """

    slot_seconds: float = setting(0.1, "length of a slot, s")
    episode_slots: int = setting(100, "slots in an episode")
    antenna_speed: float = setting(2.0, "top speed of an antenna, m/s")
    min_device_speed: float = setting(0.5, "least walking speed, m/s")
    max_device_speed: float = setting(1.5, "greatest walking speed, m/s")
    move_cost: float = setting(0.0, "reward lost per metre that an antenna moves")
    pilots: bool = setting(False, "observe the channel that was measured in the slot before")

    def __post_init__(self) -> None:
        object.__setattr__(self, "pilots", true_or_false("pilots", self.pilots))
        slots = whole_number("episode_slots", self.episode_slots, 1, _MAX_SLOTS)
        object.__setattr__(self, "episode_slots", slots)
        for name, low in (
            ("slot_seconds", 1e-6),
            ("antenna_speed", 1e-6),
            ("min_device_speed", 0.0),
            ("max_device_speed", 0.0),
            ("move_cost", 0.0),
        ):
            object.__setattr__(self, name, real_number(name, getattr(self, name), low, 1e4))
        if self.min_device_speed > self.max_device_speed:
            raise ValueError(
                f"min_device_speed {self.min_device_speed:g} exceeds "
                f"max_device_speed {self.max_device_speed:g}"
            )


def resolve_motion(motion: Motion | None, fields: dict[str, Any]) -> Motion:
    """The given or default motion, with the given fields changed."""
    if isinstance(motion, dict):  # as an EnvSpec comes back from JSON
        motion, fields = None, motion | fields
    if motion is not None and not isinstance(motion, Motion):
        raise ValueError(f"motion must be a pinch_env.Motion, got {type(motion).__name__}")
    known_keys("motion field", fields, field_names(Motion))
    return dataclasses.replace(motion or Motion(), **fields)


def draw_legs(
    scenario: Scenario,
    motion: Motion,
    rng: np.random.Generator,
    devices: Array,
    needed: Array | None = None,
) -> Array:
    """A waypoint and a speed for each device: (B, M, 3). The way there passes no pillar."""
    waypoints = draw_devices(scenario, rng, len(devices))
    if scenario.as_built.pillars:
        starts = devices if needed is None else np.where(needed, devices, np.nan)
        clear_of_pillars(scenario, starts, waypoints)
    speeds = rng.uniform(motion.min_device_speed, motion.max_device_speed, waypoints.shape[:2])
    return np.dstack([waypoints, speeds])


def walk(
    scenario: Scenario, motion: Motion, rng: np.random.Generator, devices: Array, legs: Array
) -> tuple[Array, Array]:
    """Devices and legs one slot later. A device that arrives waits out the slot."""
    heading = legs[..., WAYPOINT] - devices
    distance = np.linalg.norm(heading, axis=-1, keepdims=True)
    stride = legs[..., SPEED, None] * motion.slot_seconds
    arrived = distance <= stride
    walked = devices + heading * stride / np.where(arrived, 1.0, distance)
    new_legs = draw_legs(scenario, motion, rng, legs[..., WAYPOINT], arrived)
    return np.where(arrived, legs[..., WAYPOINT], walked), np.where(arrived, new_legs, legs)
