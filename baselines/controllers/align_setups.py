"""The set-ups of `align` in tracking, and the choice of one on validation episodes."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from baselines.agent import Agent
from baselines.controllers.align import SHORT_PASSES, Tracker
from baselines.controllers.one_slot import toward
from baselines.solvers.align.per_task import best_of, is_tuned, remembered, validation_drops
from baselines.solvers.align.power_mean import PowerMean
from baselines.solvers.align.setups import ByPowerMean, Setup, power_mean_for, setup_for
from baselines.solvers.align.tuning import Route, route_for
from baselines.solvers.powers.best import attainable_at
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.tracking import TrackingTask
from pinch_env.envs.tasks.view import View, whole_waveguide
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.geometry.placement import within

Controller = Callable[[View], Array]  # a slot's view -> where the antennas (B, W·N) go
NewController = Callable[[Scenario], Controller]  # for each episode

_MOST_EPISODES, _MOST_SLOTS = 48, 64
_VALIDATION_SLOTS = 1024  # in all episodes together
_HIGH_PENALTY = 4.0  # a factor on the tuned penalty


def _stay(scenario: Scenario) -> Controller:
    return _antennas


def _antennas(view: View) -> Array:
    assert view.tracking is not None
    return view.tracking.antennas


def _to_first_placement(setup: Setup, scenario: Scenario) -> Controller:
    """For standing devices: one goal, from the first reports."""
    goals: list[Array] = []

    def place(view: View) -> Array:
        if not goals:
            goals.append(setup(scenario, view))
        return within(scenario, goals[0], view.lower, view.upper)

    return place


def _to_each_placement(setup: Setup, scenario: Scenario) -> Controller:
    return lambda view: within(scenario, setup(scenario, view), view.lower, view.upper)


def _anywhere(setup: Setup, scenario: Scenario, view: View) -> Array:
    return setup(scenario, whole_waveguide(scenario, view.devices))


def _toward_power_mean(
    mean: PowerMean, share: float, penalty: float, scenario: Scenario, view: View
) -> Array:
    """Goes a `share` of the way to the power mean's start, and then makes fine passes."""
    assert view.tracking is not None
    now, motion = view.tracking.antennas, view.tracking.motion
    if share:
        way = np.sort(mean.start(scenario, view.devices).reshape(-1, scenario.num_antennas))
        limit = Route.speed_share * motion.antenna_speed * motion.slot_seconds
        now = now + np.clip(share * (way.reshape(now.shape) - now), -limit, limit)
    start = within(scenario, now, view.lower, view.upper)
    there = view._replace(tracking=view.tracking._replace(antennas=start))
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
