"""`align` in tracking: head for where the devices will be, then bring the phases into line."""

import numpy as np

from baselines.methods.align.rule import aligned
from baselines.methods.align.tuning import Route, route_for
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.task import Course, View
from pinch_env.model.placement import above_devices, within
from pinch_env.wrappers.look_ahead import LATER, Later, look_ahead
from pinch_env.wrappers.passes import Passes

_OPEN_PASSES = Passes(0, (16, 16, 16, 8, 2, 0.3), 257, features="wave")
_SHORT_PASSES = Passes(0, (4, 4, 2, 1, 0.3), 65, features="wave")


def tracked(scenario: Scenario, view: View, route: Route | None = None) -> Array:
    """Where the antennas (B, W·N) go in this slot."""
    course = view.course
    assert course is not None
    motion = course.motion
    route = route or route_for(scenario)
    way = _way(scenario, course, view.devices, route)
    way = np.sign(way) * np.maximum(abs(way) - route.slack, 0)
    limit = min(route.pace, 1) * motion.antenna_speed * motion.slot_seconds
    stop = course.antennas + np.clip(route.share * way, -limit, limit)
    there = course._replace(antennas=within(scenario, stop, view.lower, view.upper))
    passes = _SHORT_PASSES if scenario.pillars else _OPEN_PASSES
    toll = route.toll * motion.move_cost
    return aligned(scenario, view._replace(course=there), passes=passes, toll=toll)


def _way(scenario: Scenario, course: Course, devices: Array, route: Route) -> Array:
    """Metres to each antenna's goal."""
    future = course.predicted(devices, np.array([max(route.lead, 0)]))[:, 0]
    goal = above_devices(scenario, future)
    # Between devices that stand close, an antenna serves them all better.
    offsets = (future[:, None, :, 0] - goal[..., None]) / scenario.height
    goal = goal + route.pull * scenario.height * (offsets / (1 + offsets**2) ** 1.5).mean(axis=2)
    order = np.broadcast_to(np.arange(scenario.num_devices), devices.shape[:2])
    later = look_ahead(scenario, course, devices, order)[..., LATER]
    later = later.reshape(*later.shape[:3], -1, len(Later))
    brighter = (later[..., Later.RIGHT] - later[..., Later.LEFT]) * (later[..., Later.ALONE] + 1)
    return goal - course.antennas + route.light * brighter.mean(axis=3).sum(axis=2)
