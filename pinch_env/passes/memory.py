"""What the observations of an episode add up to: mean reports, and the best measured placement."""

from typing import Any

import numpy as np

from pinch_env._support.checks import Array, field_names
from pinch_env.envs.tasks.view import Incumbent, MeasuredView, TrackingView, View
from pinch_env.model.geometry.drops import clip_to_room
from pinch_env.model.rates import serve_measured
from pinch_env.model.rewards import reward
from pinch_env.model.scenario import Scenario


class Reports:
    """Averages each device's reports along its present leg.

    Attributes:
        devices: (B, M, 2) where the devices are now, by that average.
        counts: (B, M) how many reports it holds.
        stride: (B, M, 2) how far each has walked since the slot before.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._before: TrackingView | None = None

    def update(self, view: TrackingView, fresh: Array | bool = False) -> None:
        """Adds a slot's reports. `fresh` (B,) marks the envs in which an episode begins."""
        before, self._before = self._before, view
        if before is None or before.devices.shape != view.devices.shape:
            self.devices: Array = view.devices
            self.counts: Array = np.ones(view.devices.shape[:2])
            self.stride: Array = np.zeros_like(view.devices)
            return
        slot = np.array([view.motion.slot_seconds])
        expected = before.predicted(self.devices, slot)[:, 0]
        same_leg = (view.waypoints == before.waypoints).all(axis=2)
        self.counts = 1 + self.counts * (same_leg & ~np.reshape(fresh, (-1, 1)))
        self.stride = expected - self.devices
        mean = expected + (view.devices - expected) / self.counts[..., None]
        self.devices = clip_to_room(self._scenario, mean)


class Memory:
    """Keeps the mean reports and the incumbent. All-zero pilots mark the start of an episode."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.reports = scenario, Reports(scenario)
        self._incumbent: Incumbent | None = None

    def with_incumbent(self, view: View) -> MeasuredView:
        """Takes in the next slot's view, and returns it with mean reports and its `incumbent`."""
        if not (isinstance(view, TrackingView) and view.motion.pilots):
            raise ValueError("measured passes need the tracking task with pilots=True")
        fresh: Any = ~view.pilots.any(axis=(1, 2))
        self.reports.update(view, fresh)
        values = np.full(len(fresh), -np.inf)
        if not fresh.all():
            measured = serve_measured(self._scenario, view.pilots[~fresh])
            values[~fresh] = reward(self._scenario, measured)
        incumbent = Incumbent(view.antennas, view.pilots, values, 1 - fresh.astype(int))
        if (old := self._incumbent) is not None and len(old.value) == len(fresh):
            # The incumbent is dropped if the devices walk, or if its placement was measured anew.
            moved = abs(old.positions - view.antennas).max(axis=1) > self._scenario.wavelength / 100
            kept = (old.value > values) & moved & ~fresh & ~view.speeds.any(axis=1)
            incumbent = Incumbent(
                np.where(kept[:, None], old.positions, incumbent.positions),
                np.where(kept[:, None, None], old.channel, incumbent.channel),
                np.where(kept, old.value, values),
                (old.slot + 1) * ~fresh,
            )
        self._incumbent = incumbent
        fields = {name: getattr(view, name) for name in field_names(TrackingView)}
        return MeasuredView(**fields, incumbent=incumbent).replace(devices=self.reports.devices)
