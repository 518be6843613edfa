"""`align` in tracking: moves toward where the devices will be, and then aligns the phases.

Outside the registered tasks it has several set-ups, and chooses one on validation episodes.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from baselines.agent import Agent
from baselines.controllers.one_slot import toward
from baselines.solvers.align.passes import aligned
from baselines.solvers.align.per_task import best_of, is_tuned, remembered, validation_drops
from baselines.solvers.align.power_mean import PowerMean
from baselines.solvers.align.setups import ByPowerMean, Setup, power_mean_for, setup_for
from baselines.solvers.align.tuning import Route, Trials, route_for, tuned_trials
from baselines.solvers.powers.best import attainable_at
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.tracking import TrackingTask
from pinch_env.envs.tasks.view import MeasuredView, TrackingView, whole_waveguide
from pinch_env.model.channel.paths import magnitude_gradient
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.geometry.placement import above_devices, within
from pinch_env.model.traits import hides_anything
from pinch_env.passes.memory import Memory
from pinch_env.passes.settings import MEASURED_PASSES, Passes
from pinch_env.passes.wave.look_ahead import LATER, Later, look_ahead

_OPEN_PASSES = Passes(0, (16, 16, 16, 8, 2, 0.3), 257, features="wave")
SHORT_PASSES = Passes(0, (4, 4, 2, 1, 0.3), 65, features="wave")
Controller = Callable[[TrackingView], Array]  # a slot's view -> where the antennas (B, W·N) go
NewController = Callable[[Scenario], Controller]  # for each episode

_MOST_EPISODES, _MOST_SLOTS = 48, 64
_VALIDATION_SLOTS = 1024  # in all episodes together
_HIGH_PENALTY = 4.0  # a factor on the tuned penalty


class Tracker:
    """Gives, slot by slot, where the antennas (B, W·N) go."""

    def __init__(
        self, scenario: Scenario, route: Route | None = None, trials: Trials | None = None
    ) -> None:
        self._scenario, self._memory = scenario, Memory(scenario)
        self._route, self._trials = route, trials or tuned_trials()

    def __call__(self, view: TrackingView) -> Array:
        motion, scenario = view.motion, self._scenario
        if tries_placements(scenario, motion):
            return _trial(scenario, view, self._memory.with_incumbent(view), self._trials)
        return _follow(scenario, view, self._route or route_for(scenario, motion))


def tries_placements(scenario: Scenario, motion: Motion) -> bool:
    """Whether `align` compares the rates that the pilots measure, and keeps the best placement."""
    return motion.pilots and hides_anything(scenario) and not motion.max_device_speed


def _trial(scenario: Scenario, slot: TrackingView, view: MeasuredView, trials: Trials) -> Array:
    """Places by the reports in the first slot, then makes trials, and at last keeps the best."""
    served = view.incumbent.slot[0]
    if not served:
        return aligned(scenario, slot.replace(devices=view.devices))
    if served >= trials.trial_part * view.motion.episode_slots:
        return view.incumbent.positions
    if served < trials.walk_part * view.motion.episode_slots:
        last = view.incumbent._replace(positions=view.antennas, channel=view.pilots)
        view = dataclasses.replace(view, incumbent=last)
    return aligned(scenario, view, trials, MEASURED_PASSES)


def _follow(scenario: Scenario, view: TrackingView, route: Route) -> Array:
    motion = view.motion
    way = _way(scenario, view, route)
    way = np.sign(way) * np.maximum(abs(way) - route.dead_band, 0)
    limit = min(route.speed_share, 1) * motion.antenna_speed * motion.slot_seconds
    stop = view.antennas + np.clip(route.gain * way, -limit, limit)
    there = view.replace(antennas=within(scenario, stop, view.lower, view.upper))
    passes = SHORT_PASSES if scenario.pillars else _OPEN_PASSES
    penalty = route.move_penalty * motion.move_cost
    return aligned(scenario, there, passes=passes, penalty=penalty)


def _way(scenario: Scenario, view: TrackingView, route: Route) -> Array:
    """Metres to each antenna's goal."""
    devices = view.devices
    future = view.predicted(devices, np.array([max(route.look_ahead_s, 0)]))[:, 0]
    goal = above_devices(scenario, future)
    # The goal is drawn toward nearby devices, since an antenna between them serves all better.
    offsets = (future[:, None, :, 0] - goal[..., None]) / scenario.height
    goal = goal + route.gradient_weight * scenario.height * magnitude_gradient(offsets).mean(axis=2)
    order = np.broadcast_to(np.arange(scenario.num_devices), devices.shape[:2])
    later = look_ahead(scenario, view, order)[..., LATER]
    later = later.reshape(*later.shape[:3], -1, len(Later))
    clearer = (later[..., Later.RIGHT] - later[..., Later.LEFT]) * (later[..., Later.ALONE] + 1)
    return goal - view.antennas + route.sight_weight * clearer.mean(axis=3).sum(axis=2)


def _stay(scenario: Scenario) -> Controller:
    return _antennas


def _antennas(view: TrackingView) -> Array:
    return view.antennas


def _to_first_placement(setup: Setup, scenario: Scenario) -> Controller:
    """For standing devices: one goal, from the first reports."""
    goals: list[Array] = []

    def place(view: TrackingView) -> Array:
        if not goals:
            goals.append(setup(scenario, view))
        return within(scenario, goals[0], view.lower, view.upper)

    return place


def _to_each_placement(setup: Setup, scenario: Scenario) -> Controller:
    return lambda view: within(scenario, setup(scenario, view), view.lower, view.upper)


def _anywhere(setup: Setup, scenario: Scenario, view: TrackingView) -> Array:
    return setup(scenario, whole_waveguide(scenario, view.devices))


def _toward_power_mean(
    mean: PowerMean, share: float, penalty: float, scenario: Scenario, view: TrackingView
) -> Array:
    """Goes a `share` of the way to the power mean's start, and then makes fine passes."""
    now, motion = view.antennas, view.motion
    if share:
        way = np.sort(mean.start(scenario, view.devices).reshape(-1, scenario.num_antennas))
        limit = Route.speed_share * motion.antenna_speed * motion.slot_seconds
        now = now + np.clip(share * (way.reshape(now.shape) - now), -limit, limit)
    start = within(scenario, now, view.lower, view.upper)
    there = view.replace(antennas=start)
    return ByPowerMean(mean, 0.0, SHORT_PASSES).refined(scenario, there, start, penalty)


def _choices(scenario: Scenario, motion: Motion) -> list[NewController]:
    mean, route = power_mean_for(scenario), route_for(scenario, motion)
    standing = not motion.max_device_speed
    penalty = motion.move_cost / (motion.episode_slots if standing else 1)
    setups: list[Setup] = [functools.partial(_anywhere, setup_for(scenario))]
    shares = (0.0,) if standing else (0.0, Route.gain)
    setups += [functools.partial(_toward_power_mean, mean, share, penalty) for share in shares]
    follow = _to_first_placement if standing else _to_each_placement
    choices: list[NewController] = [Tracker, _stay]
    choices += [functools.partial(follow, setup) for setup in setups]
    if motion.move_cost and not standing:
        sparing = dataclasses.replace(
            route, gain=0.0, move_penalty=_HIGH_PENALTY * route.move_penalty
        )
        choices.append(functools.partial(Tracker, route=sparing))
    return choices


@remembered
def controller_for(scenario: Scenario, motion: Motion) -> NewController:
    if is_tuned(scenario, motion):
        return Tracker
    short = dataclasses.replace(motion, episode_slots=min(motion.episode_slots, _MOST_SLOTS))
    count = min(_MOST_EPISODES, _VALIDATION_SLOTS // short.episode_slots)
    drops = validation_drops(scenario)[:count]

    def rewards(new_controller: NewController) -> Array:
        task, rng = TrackingTask(scenario, short, len(drops)), random_stream("validation", 0, 3)
        task.reset(rng, drops.copy(), None)
        place, earned = new_controller(scenario), []
        for _ in range(short.episode_slots):
            observations = task.observe()
            positions = place(task.view(observations))
            # at full power, an objective such as the least power would not tell placements apart
            best = (
                attainable_at(scenario, task.truth, positions) if scenario.power_control else None
            )
            reward = task.step(rng, task.actions_for(observations, positions))[0]
            earned.append(reward if best is None else best - task.costs)
        return np.array(earned)

    return best_of(_choices(scenario, motion), rewards)


def agent(scenario: Scenario, motion: Motion, seed: int) -> Agent:
    rule = controller_for(scenario, motion)(scenario)
    return toward(scenario, motion, lambda view: rule(view)[0])
