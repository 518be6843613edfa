"""`align` in tracking: moves toward where the devices will be, and then aligns the phases."""

import numpy as np

from baselines.solvers.align.passes import aligned
from baselines.solvers.align.tuning import Route, Trials, route_for, tuned_trials
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import TrackingView, View
from pinch_env.model.channel.paths import magnitude_gradient
from pinch_env.model.geometry.placement import above_devices, within
from pinch_env.model.scenario import hides_anything
from pinch_env.passes.memory import Memory
from pinch_env.passes.settings import MEASURED_PASSES, Passes
from pinch_env.passes.wave.look_ahead import LATER, Later, look_ahead

_OPEN_PASSES = Passes(0, (16, 16, 16, 8, 2, 0.3), 257, features="wave")
SHORT_PASSES = Passes(0, (4, 4, 2, 1, 0.3), 65, features="wave")


class Tracker:
    """Gives, slot by slot, where the antennas (B, W·N) go."""

    def __init__(
        self, scenario: Scenario, route: Route | None = None, trials: Trials | None = None
    ) -> None:
        self._scenario, self._memory = scenario, Memory(scenario)
        self._route, self._trials = route, trials or tuned_trials()

    def __call__(self, view: View) -> Array:
        assert view.tracking is not None
        motion, scenario = view.tracking.motion, self._scenario
        if tries_placements(scenario, motion):
            return _trial(scenario, self._memory.with_incumbent(view), self._trials)
        return _follow(scenario, view, self._route or route_for(scenario, motion))


def tries_placements(scenario: Scenario, motion: Motion) -> bool:
    """Whether `align` compares the rates that the pilots measure, and keeps the best placement."""
    return motion.pilots and hides_anything(scenario) and not motion.max_device_speed


def _trial(scenario: Scenario, view: View, trials: Trials) -> Array:
    """Places by the reports in the first slot, then makes trials, and at last keeps the best."""
    assert view.tracking is not None and view.incumbent is not None
    slot = view.incumbent.slot[0]
    if not slot:
        return aligned(scenario, view._replace(incumbent=None))
    if slot >= trials.trial_part * view.tracking.motion.episode_slots:
        return view.incumbent.positions
    if slot < trials.walk_part * view.tracking.motion.episode_slots:
        last = {"positions": view.tracking.antennas, "channel": view.tracking.pilots}
        view = view._replace(incumbent=view.incumbent._replace(**last))  # type: ignore[arg-type]
    return aligned(scenario, view, trials, MEASURED_PASSES)


def _follow(scenario: Scenario, view: View, route: Route) -> Array:
    tracking = view.tracking
    assert tracking is not None
    motion = tracking.motion
    way = _way(scenario, tracking, view.devices, route)
    way = np.sign(way) * np.maximum(abs(way) - route.dead_band, 0)
    limit = min(route.speed_share, 1) * motion.antenna_speed * motion.slot_seconds
    stop = tracking.antennas + np.clip(route.gain * way, -limit, limit)
    there = tracking._replace(antennas=within(scenario, stop, view.lower, view.upper))
    passes = SHORT_PASSES if scenario.pillars else _OPEN_PASSES
    penalty = route.move_penalty * motion.move_cost
    return aligned(scenario, view._replace(tracking=there), passes=passes, penalty=penalty)


def _way(scenario: Scenario, tracking: TrackingView, devices: Array, route: Route) -> Array:
    """Metres to each antenna's goal."""
    future = tracking.predicted(devices, np.array([max(route.look_ahead_s, 0)]))[:, 0]
    goal = above_devices(scenario, future)
    # The goal is drawn toward nearby devices, since an antenna between them serves all better.
    offsets = (future[:, None, :, 0] - goal[..., None]) / scenario.height
    goal = goal + route.gradient_weight * scenario.height * magnitude_gradient(offsets).mean(axis=2)
    order = np.broadcast_to(np.arange(scenario.num_devices), devices.shape[:2])
    later = look_ahead(scenario, tracking, devices, order)[..., LATER]
    later = later.reshape(*later.shape[:3], -1, len(Later))
    clearer = (later[..., Later.RIGHT] - later[..., Later.LEFT]) * (later[..., Later.ALONE] + 1)
    return goal - tracking.antennas + route.sight_weight * clearer.mean(axis=3).sum(axis=2)
