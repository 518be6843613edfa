"""Tracking of recorded walks. The observed waypoint and speed come from the past alone."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array
from pinch_env.envs.tasks.base import replace_rows
from pinch_env.envs.tasks.own_drops import Drops, Walks
from pinch_env.envs.tasks.tracking import TrackingTask
from pinch_env.model.geometry.drops import add_error, checked_devices, clip_to_room
from pinch_env.model.geometry.motion import Motion
from pinch_env.model.scenario import Scenario

_MEMORY_SECONDS = 0.4  # the time over which a velocity is measured
_LEAD_SECONDS = 3.0  # the observed waypoint lies this far ahead, at that velocity
_MAX_MEMORY_SLOTS = 32


def tracking_task(
    scenario: Scenario, motion: Motion, count: int, drops: Drops, walks: ArrayLike | None
) -> TrackingTask:
    if walks is not None and drops is not None:
        raise ValueError("walks set where the devices start, and so cannot go with drops")
    if isinstance(drops, Walks):
        walks = drops.positions
    if walks is None:
        return TrackingTask(scenario, motion, count, drops)
    return ReplayTask(scenario, motion, count, checked_devices(scenario, walks, "walks"))


class ReplayTask(TrackingTask):
    def __init__(self, scenario: Scenario, motion: Motion, count: int, walks: Array) -> None:
        if walks.ndim != 4 or not len(walks) or walks.shape[1] < motion.episode_slots:
            raise ValueError(
                f"walks must have shape (E, {motion.episode_slots}, {scenario.num_devices}, 2), "
                f"a position for each of episode_slots, got {walks.shape}"
            )
        if motion.min_device_speed not in (0, Motion.min_device_speed):
            raise ValueError("min_device_speed cannot go with recorded walks, which set the speeds")
        if motion.pilots and not motion.max_device_speed:
            raise ValueError(
                "max_device_speed=0 tells the readers of pilots that devices stand, and so cannot "
                "go with recorded walks"
            )
        super().__init__(scenario, motion, count)
        self._walks, self._episode = walks, np.zeros(count, np.int64)
        memory = int(np.clip(round(_MEMORY_SECONDS / motion.slot_seconds), 1, _MAX_MEMORY_SLOTS))
        self._past = np.zeros((count, memory, scenario.num_devices, 2))

    def _with_settings(self, scenario: Scenario, motion: Motion) -> TrackingTask:
        return tracking_task(scenario, motion, self.count, None, self._walks)

    def reset(self, rng: np.random.Generator, devices: Array | None, rows: Array | None) -> None:
        if devices is not None:
            raise ValueError("the reset option `devices` cannot go with recorded walks")
        drawn = rng.integers(len(self._walks), size=self.count)
        self._episode = replace_rows(self._episode, drawn, rows)
        super().reset(rng, self._walks[self._episode, 0], rows)

    def _start_walks(self, rng: np.random.Generator, rows: Array | None) -> None:
        standing = self.reported[:, None].repeat(self._past.shape[1], axis=1)
        self._past = replace_rows(self._past, standing, rows)
        legs = np.dstack([self.reported, np.zeros(self.reported.shape[:2])])
        self._reported_legs = replace_rows(self._reported_legs, legs, rows)

    def _walk(self, rng: np.random.Generator) -> None:
        self._past = np.concatenate([self._past[:, 1:], self.reported[:, None]], axis=1)
        self.truth.devices = self._walks[
            self._episode, np.minimum(self._slot, self._walks.shape[1] - 1)
        ]
        self.reported = add_error(self._reporting, rng, self.truth.devices)
        seconds = np.minimum(self._slot, self._past.shape[1]) * self.motion.slot_seconds
        velocity = (self.reported - self._past[:, 0]) / seconds[:, None, None]
        waypoints = clip_to_room(self.scenario, self.reported + _LEAD_SECONDS * velocity)
        speeds = np.minimum(np.linalg.norm(velocity, axis=2), self.motion.max_device_speed)
        self._reported_legs = np.dstack([waypoints, speeds])
