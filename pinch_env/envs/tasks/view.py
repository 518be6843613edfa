"""What an observation tells a method that places antennas."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.geometry.motion import Motion
from pinch_env.model.physics import limits_of
from pinch_env.model.scenario import Scenario


@dataclasses.dataclass(slots=True)
class View:
    """The reported devices, and how far each antenna can go."""

    devices: Array  # (B, M, 2)
    lower: Array  # (B, W·N) the least position that each antenna can reach
    upper: Array  # (B, W·N) the greatest

    def replace(self, **changes: Array) -> Self:
        return dataclasses.replace(self, **changes)


@dataclasses.dataclass(slots=True)
class TrackingView(View):
    """One slot of the tracking task."""

    motion: Motion
    antennas: Array  # (B, W·N) present positions
    waypoints: Array  # (B, M, 2)
    speeds: Array  # (B, M) m/s
    pilots: Array  # (B, W, M) measured in the slot before; zero in the first, empty without pilots

    def predicted(self, devices: Array, seconds: Array) -> Array:
        """The devices after each of `seconds`, (B, T, M, 2), if they stop at their waypoints."""
        heading = self.waypoints - devices
        distance = np.linalg.norm(heading, axis=-1) + 1e-12
        part = np.minimum(1, seconds[:, None] * (self.speeds / distance)[:, None])
        return devices[:, None] + part[..., None] * heading[:, None]


class Incumbent(NamedTuple):
    """The best placement that an episode has measured so far."""

    positions: Array  # (B, W·N)
    channel: Array  # (B, W, M) as measured there; zero in the first slot
    value: Array  # (B,) the objective on that measurement
    slot: Array  # (B,) how many slots have been served


@dataclasses.dataclass(slots=True)
class MeasuredView(TrackingView):
    """A slot with pilots, and what the episode has shown: `devices` are the mean reports."""

    incumbent: Incumbent


def whole_waveguide(scenario: Scenario, devices: Array) -> View:
    """The view of drops (B, M, 2) in which every antenna can go anywhere that it may."""
    lower, upper = limits_of(scenario)[:, None].repeat(len(devices), axis=1)
    return View(devices, lower, upper)
