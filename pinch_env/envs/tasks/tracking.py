"""The rules of tracking, for devices that walk by random waypoint."""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.envs.tasks.base import Info, Task, replace_rows
from pinch_env.envs.tasks.own_drops import Drops
from pinch_env.envs.tasks.view import TrackingView
from pinch_env.model.channel import pilots
from pinch_env.model.geometry.drops import add_error, decode_devices, encode_devices
from pinch_env.model.geometry.motion import SPEED, WAYPOINT, Motion, draw_legs, walk
from pinch_env.model.geometry.placement import above_devices, rising, settle_rows
from pinch_env.model.physics import antenna_count, limits_of
from pinch_env.model.rates import Score, serve, serve_measured
from pinch_env.model.scenario import Scenario

_LEAST_MOVE = 2e-7  # in room lengths; a shorter move is only the rounding of an observation


class TrackingTask(Task):
    ends_by_truncation = True
    motion: Motion

    def __init__(
        self, scenario: Scenario, motion: Motion, count: int = 1, drops: Drops = None
    ) -> None:
        if scenario.num_listeners:
            raise ValueError("num_listeners is for the placement task, and cannot go with tracking")
        if scenario.as_built.bandwidth_hz and motion.pilots:
            raise ValueError("bandwidth_hz cannot go with pilots, which measure a flat channel")
        self._state_size = 5 * scenario.num_devices + antenna_count(scenario)
        pilot_size = pilots.pilot_size(scenario) if motion.pilots else 0
        super().__init__(scenario, count, self._state_size + pilot_size, drops)
        if motion.pilots:
            pilots.check(self.scenario)
            pilots.check(self.as_built)
        self._pilots, self._receiver = np.zeros((count, pilot_size)), pilots.Receiver()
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
        self._legs = self._reported_legs = np.zeros((count, scenario.num_devices, 3))
        self._slot = np.zeros(count, np.int64)

    def rebuilt(self, scenario: Scenario, motion: Motion) -> Task:
        task = self._with_settings(scenario, motion)
        task._receiver = self._receiver  # a new receiver would repeat the pilot noise
        return task

    def _with_settings(self, scenario: Scenario, motion: Motion) -> "TrackingTask":
        return TrackingTask(scenario, motion, self.count, self.drops)

    def reset(self, rng: np.random.Generator, devices: Array | None, rows: Array | None) -> None:
        self._drop(rng, devices, rows)
        self._slot = replace_rows(self._slot, np.zeros_like(self._slot), rows)
        self._start_walks(rng, rows)
        if self.as_built.antenna_error_std:
            unmoved = np.zeros(self._antennas.shape, np.int64)
            old = unmoved if self.truth.moves is None else self.truth.moves
            self.truth.moves = replace_rows(old, unmoved, rows)
        if self.motion.pilots:
            self._receiver.start_episode(rng)
            self._pilots = replace_rows(self._pilots, np.zeros_like(self._pilots), rows)
        start = above_devices(self.scenario, self.reported)
        self._antennas = replace_rows(self._antennas, start, rows)

    def reset_info(self) -> Info:
        return super().reset_info() | {"positions": self._antennas.copy()}

    def step(self, rng: np.random.Generator, actions: Array) -> tuple[Array, Array, Info]:
        if self.scenario.power_control:
            actions = self._take_powers(actions)
        positions = self._antennas + actions * self.reach
        self._settle(positions)
        if self.truth.moves is not None:
            least = _LEAST_MOVE * self.scenario.area_length
            self.truth.moves = self.truth.moves + (abs(positions - self._antennas) > least)
        if self.motion.pilots:
            channel, snr = self.truth.channel(self.as_built).matrix(positions)
            self._pilots = pilots.encode(self.scenario, self._receiver.measure(channel))
            scored = serve(self.as_built, channel, snr, self.powers)
        else:
            scored = self.truth.score(self.as_built, positions, powers=self.powers)
        value, info = self._record(positions, scored)
        self.costs = self.motion.move_cost * abs(positions - self._antennas).sum(axis=1)
        self.rewards, self._antennas = value - self.costs, positions
        self._slot += 1
        self._walk(rng)
        return self.rewards, self._slot >= self.motion.episode_slots, info

    def observed_score(self) -> Score:
        if not self.motion.pilots:
            return super().observed_score()
        observed = self._pilots.astype(np.float32)
        return serve_measured(self.scenario, pilots.decode(self.scenario, observed), self.powers)

    def observe(self) -> Array:
        parts = [
            encode_devices(self.scenario, self.reported),
            2 * self._antennas / self.scenario.area_length - 1,
            encode_devices(self.scenario, self._reported_legs[..., WAYPOINT].copy()),
            2 * self._reported_legs[..., SPEED] / (self.motion.max_device_speed or 1.0) - 1,
            self._pilots,
        ]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def antennas_in(self, observations: Array) -> Array:
        first = 2 * self.scenario.num_devices
        scaled = observations[:, first : first + antenna_count(self.scenario)].astype(np.float64)
        positions = (scaled + 1) / 2 * self.scenario.area_length
        self._settle(positions)  # restores the spacing and step that float32 rounded
        return positions

    def view(self, observations: Array) -> TrackingView:
        observations, measured = np.split(observations, [self._state_size], axis=1)
        antennas, count = self.antennas_in(observations), self.scenario.num_devices
        waypoints = decode_devices(self.scenario, observations[:, -3 * count : -count])
        speeds = (
            (observations[:, -count:].astype(np.float64) + 1) / 2 * self.motion.max_device_speed
        )
        lower, upper = limits_of(self.scenario)
        return TrackingView(
            devices=decode_devices(self.scenario, observations[:, : 2 * count]),
            lower=np.maximum(antennas - self.reach, lower),
            upper=np.minimum(antennas + self.reach, upper),
            motion=self.motion,
            antennas=antennas,
            waypoints=waypoints,
            speeds=speeds,
            pilots=pilots.decode(self.scenario, measured) if self.motion.pilots else measured,
        )

    def _moves_for(self, observations: Array, positions: Array) -> Array:
        return np.clip(
            (rising(self.scenario, positions) - self.antennas_in(observations)) / self.reach, -1, 1
        )

    def _start_walks(self, rng: np.random.Generator, rows: Array | None) -> None:
        # The waypoints' errors come from a spawned stream, so that they change no walk.
        if self.as_built.position_error_std:
            self._waypoint_rng = rng.spawn(1)[0]
        legs = draw_legs(self.as_built, self.motion, rng, self.truth.devices)
        self._set_legs(replace_rows(self._legs, legs, rows))

    def _walk(self, rng: np.random.Generator) -> None:
        self.truth.devices, legs = walk(
            self.as_built, self.motion, rng, self.truth.devices, self._legs
        )
        self.reported = add_error(self._reporting, rng, self.truth.devices)
        self._set_legs(legs)

    def _set_legs(self, legs: Array) -> None:
        """Stores the legs, and their reported form, whose waypoints have position error.

        An exact waypoint would give away the device's position on arrival. The error is drawn once
        for each leg, since fresh draws could be averaged away.
        """
        reported = legs
        if self.as_built.position_error_std:
            reported = legs.copy()
            reported[..., WAYPOINT] = add_error(
                self._reporting, self._waypoint_rng, legs[..., WAYPOINT]
            )
            has_begun = (self._slot > 0)[:, None, None]
            going_on = has_begun & (legs == self._legs).all(axis=2, keepdims=True)
            reported = np.where(going_on, self._reported_legs, reported)
        self._legs, self._reported_legs = legs, reported

    def _settle(self, positions: Array) -> None:
        settle_rows(self.physics, positions.reshape(-1, self.scenario.num_antennas))
