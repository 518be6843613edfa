"""`align` in tracking: head for where the devices will be, then bring the phases into line."""

import numpy as np

from baselines.solvers.align.passes import aligned
from baselines.solvers.align.tuning import Route, Trials, route_for, tuned_trials
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import Course, View
from pinch_env.model.channel.paths import magnitude_gradient
from pinch_env.model.geometry.placement import above_devices, within
from pinch_env.model.scenario import hides_anything
from pinch_env.wrappers.memory import Memory
from pinch_env.wrappers.passes import MEASURED_PASSES, Passes
from pinch_env.wrappers.wave.look_ahead import LATER, Later, look_ahead

_OPEN_PASSES = Passes(0, (16, 16, 16, 8, 2, 0.3), 257, features="wave")
SHORT_PASSES = Passes(0, (4, 4, 2, 1, 0.3), 65, features="wave")


class Tracker:
    """Gives, slot by slot, where the antennas (B, W·N) go."""

    def __init__(
        self, scenario: Scenario, route: Route | None = None, tries: Trials | None = None
    ) -> None:
        self._scenario, self._memory = scenario, Memory(scenario)
        self._route, self._tries = route, tries or tuned_trials()

    def __call__(self, view: View) -> Array:
        assert view.course is not None
        motion, scenario = view.course.motion, self._scenario
        if tries_placements(scenario, motion):
            return _tried(scenario, self._memory.recalled(view), self._tries)
        return _followed(scenario, view, self._route or route_for(scenario, motion))


def tries_placements(scenario: Scenario, motion: Motion) -> bool:
    """Whether it compares the rates that the pilots measure, and keeps the best placement."""
    return motion.pilots and hides_anything(scenario) and not motion.max_device_speed


def _tried(scenario: Scenario, view: View, trials: Trials) -> Array:
    """A first placement by the reports, then tries, and at last the best measured."""
    assert view.course is not None and view.recall is not None
    slot = view.recall.slot[0]
    if not slot:
        return aligned(scenario, view._replace(recall=None))
    if slot >= trials.trial_part * view.course.motion.episode_slots:
        return view.recall.positions
    if slot < trials.walk_part * view.course.motion.episode_slots:
        last = {"positions": view.course.antennas, "channel": view.course.pilots}
        view = view._replace(recall=view.recall._replace(**last))  # type: ignore[arg-type]
    return aligned(scenario, view, trials, MEASURED_PASSES)


def _followed(scenario: Scenario, view: View, route: Route) -> Array:
    course = view.course
    assert course is not None
    motion = course.motion
    way = _way(scenario, course, view.devices, route)
    way = np.sign(way) * np.maximum(abs(way) - route.slack, 0)
    limit = min(route.pace, 1) * motion.antenna_speed * motion.slot_seconds
    stop = course.antennas + np.clip(route.share * way, -limit, limit)
    there = course._replace(antennas=within(scenario, stop, view.lower, view.upper))
    passes = SHORT_PASSES if scenario.pillars else _OPEN_PASSES
    toll = route.toll * motion.move_cost
    return aligned(scenario, view._replace(course=there), passes=passes, toll=toll)


def _way(scenario: Scenario, course: Course, devices: Array, route: Route) -> Array:
    """Metres to each antenna's goal."""
    future = course.predicted(devices, np.array([max(route.lead, 0)]))[:, 0]
    goal = above_devices(scenario, future)
    # Between devices that stand close, an antenna serves them all better.
    offsets = (future[:, None, :, 0] - goal[..., None]) / scenario.height
    goal = goal + route.pull * scenario.height * magnitude_gradient(offsets).mean(axis=2)
    order = np.broadcast_to(np.arange(scenario.num_devices), devices.shape[:2])
    later = look_ahead(scenario, course, devices, order)[..., LATER]
    later = later.reshape(*later.shape[:3], -1, len(Later))
    brighter = (later[..., Later.RIGHT] - later[..., Later.LEFT]) * (later[..., Later.ALONE] + 1)
    return goal - course.antennas + route.light * brighter.mean(axis=3).sum(axis=2)
