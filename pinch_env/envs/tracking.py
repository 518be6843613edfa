"""`PinchingUplinkTracking-v0`: antennas of limited speed follow walking devices."""

import math
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from pinch_env._support.checks import Array, field_names, known_keys
from pinch_env.envs.own_drops import Drops
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.task import Info, Task, View, replace_rows
from pinch_env.envs.vector import NativeVectorEnv, checked_num_envs
from pinch_env.model.drops import add_error, decode_devices, encode_devices
from pinch_env.model.motion import SPEED, WAYPOINT, Motion, draw_legs, resolve_motion, walk
from pinch_env.model.placement import above_devices, rising, settle_rows
from pinch_env.model.scenario import Scenario, antenna_count, resolve_scenario


class TrackingTask(Task):
    ends_by_truncation = True
    motion: Motion

    def __init__(
        self, scenario: Scenario, motion: Motion, count: int = 1, drops: Drops = None
    ) -> None:
        super().__init__(scenario, count, 5 * scenario.num_devices + antenna_count(scenario), drops)
        self.motion = motion
        self.reach = motion.antenna_speed * motion.slot_seconds
        if step := scenario.position_step:
            if self.reach * (1 + 1e-12) < step:
                raise ValueError(
                    f"position_step {step:g} m exceeds the {self.reach:g} m that an antenna can "
                    "move in a slot (antenna_speed × slot_seconds)"
                )
            self.reach = step * math.floor(self.reach / step * (1 + 1e-12))
        self._antennas = np.zeros((count, antenna_count(scenario)))
        self._legs = np.zeros((count, scenario.num_devices, 3))
        self._slot = np.zeros(count, np.int64)

    def rebuilt(self, scenario: Scenario, motion: Motion) -> Task:
        return TrackingTask(scenario, motion, self.count, self.drops)

    def reset(self, rng: np.random.Generator, devices: Array | None, rows: Array | None) -> None:
        self._drop(rng, devices, rows)
        legs = draw_legs(self.scenario, self.motion, rng, self.devices)
        start = above_devices(self.scenario, self.reported)
        self._legs = replace_rows(self._legs, legs, rows)
        self._antennas = replace_rows(self._antennas, start, rows)
        self._slot = replace_rows(self._slot, np.zeros_like(self._slot), rows)

    def reset_info(self) -> Info:
        return super().reset_info() | {"positions": self._antennas.copy()}

    def step(self, rng: np.random.Generator, actions: Array) -> tuple[Array, Array, Info]:
        positions = self._antennas + actions * self.reach
        self._settle(positions)
        value, info = self._serve(positions)
        self.rewards = value - self.motion.move_cost * abs(positions - self._antennas).sum(axis=1)
        self._antennas = positions
        self.devices, self._legs = walk(self.scenario, self.motion, rng, self.devices, self._legs)
        self.reported = add_error(self.scenario, rng, self.devices)
        self._slot += 1
        return self.rewards, self._slot >= self.motion.episode_slots, info

    def observe(self) -> Array:
        parts = [
            encode_devices(self.scenario, self.reported),
            2 * self._antennas / self.scenario.area_length - 1,
            encode_devices(self.scenario, self._legs[..., WAYPOINT].copy()),
            2 * self._legs[..., SPEED] / (self.motion.max_device_speed or 1.0) - 1,
        ]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def antennas_in(self, observations: Array) -> Array:
        first = 2 * self.scenario.num_devices
        scaled = observations[:, first : first + antenna_count(self.scenario)].astype(np.float64)
        positions = (scaled + 1) / 2 * self.scenario.area_length
        self._settle(positions)  # undoes what float32 did to spacing and step
        return positions

    def view(self, observations: Array) -> View:
        antennas = self.antennas_in(observations)
        return View(
            decode_devices(self.scenario, observations[:, : 2 * self.scenario.num_devices]),
            np.maximum(antennas - self.reach, 0.0),
            np.minimum(antennas + self.reach, self.scenario.area_length),
        )

    def actions_for(self, observations: Array, positions: Array) -> Array:
        return np.clip(
            (rising(self.scenario, positions) - self.antennas_in(observations)) / self.reach, -1, 1
        )

    def _settle(self, positions: Array) -> None:
        settle_rows(self.physics, positions.reshape(-1, self.scenario.num_antennas))


def _resolve(
    scenario: Scenario | None, motion: Motion | None, fields: dict[str, Any]
) -> tuple[Scenario, Motion]:
    known_keys("argument", fields, field_names(Scenario) + field_names(Motion))
    moving = {name: fields.pop(name) for name in field_names(Motion) if name in fields}
    return resolve_scenario(scenario, fields), resolve_motion(motion, moving)


class TrackingEnv(SingleEnv):
    """Keep the minimum rate high while the devices walk by random waypoint.

    In a slot the antennas move, the observed devices are served, and then the devices walk.

    ## Action space
    | Index | Meaning                                                   | Min | Max |
    |-------|-----------------------------------------------------------|-----|-----|
    | n     | antenna n moves by a · `antenna_speed` · `slot_seconds`   | −1  | 1   |

    Antennas keep their order and spacing: those that would collide stop side by side.

    ## Observation space
    | Entries | Meaning                                              | Min | Max |
    |---------|------------------------------------------------------|-----|-----|
    | 2M      | reported devices, scaled as in `PinchingUplink-v0`   | −1  | 1   |
    | W·N     | antennas: 2x/`area_length` − 1                       | −1  | 1   |
    | 2M      | waypoints, scaled like the devices                   | −1  | 1   |
    | M       | walking speeds: 2v/`max_device_speed` − 1            | −1  | 1   |

    Without position error this is the whole state.

    ## Reward
    The slot's objective in bit/s/Hz, less `move_cost` times the metres moved by all antennas.

    ## Start
    As in `PinchingUplink-v0`, with the antennas above the devices.

    ## End
    After `episode_slots` steps, with `truncated=True`.

    ## Info
    `devices` (true positions) and `positions`; after a step these are of the slot just served,
    with its `min_rate`, `rates`, `shares` and `snr`.

    ## Arguments
    `scenario`, `motion`, any field of either, `drops`, and `render_mode` ("rgb_array" or "human").
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        motion: Motion | None = None,
        render_mode: str | None = None,
        drops: Drops = None,
        **fields: Any,
    ) -> None:
        scenario, motion = _resolve(scenario, motion, fields)
        super().__init__(TrackingTask(scenario, motion, 1, drops), render_mode)


class TrackingVectorEnv(NativeVectorEnv):
    """`TrackingEnv` for `num_envs` rooms at once."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | None = None,
        motion: Motion | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.SAME_STEP,
        render_mode: str | None = None,
        drops: Drops = None,
        **fields: Any,
    ) -> None:
        scenario, motion = _resolve(scenario, motion, fields)
        task = TrackingTask(scenario, motion, checked_num_envs(scenario, num_envs), drops)
        super().__init__(task, autoreset_mode, render_mode)
