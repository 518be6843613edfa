"""`informed` in tracking: strategies that know the true channel. In each episode the best counts.

No one strategy is best everywhere: good positions may be far away, and moves may cost too much.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from baselines.agent import Agent
from baselines.controllers import align, plan
from baselines.controllers.move_cost import narrowed
from baselines.controllers.one_slot import slot_problem, stay_put, toward
from baselines.interface import Problem
from baselines.solvers import informed, search
from baselines.solvers.elementwise.descent import MovePenalty
from baselines.solvers.search import ofdma
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.tracking import TrackingTask
from pinch_env.envs.tasks.view import TrackingView, View, whole_waveguide
from pinch_env.model.geometry.placement import within

Strategy = Callable[[TrackingTask], Agent]

_TRAVEL_PART = 0.5  # of an episode: a goal that takes longer to reach is not considered
_NEARLY_STANDING = 2.0  # heights that devices walk in an episode, at most
_LEAST_GAIN = 1e-4  # relative gain below which the search among standing devices ends


def check(scenario: Scenario) -> None:
    informed.check(scenario)
    ofdma.refuse(scenario)
    if scenario.power_control:
        raise ValueError(
            "informed cannot take power_control in tracking, where it chooses no powers and would "
            "be no ceiling: use search"
        )


def strategies(
    options: search.Options, scenario: Scenario, motion: Motion, seed: int
) -> list[Strategy]:
    def playing(kind: type[_Greedy]) -> Strategy:
        return lambda task: toward(scenario, motion, kind(options, task, seed))

    chosen = [playing(_Greedy)]
    walked = motion.max_device_speed * motion.slot_seconds * motion.episode_slots
    if walked <= _NEARLY_STANDING * scenario.height:
        chosen.append(playing(_Travelling))
    if motion.max_device_speed:
        chosen.append(lambda task: stay_put(scenario, motion, seed))
    # `align` has the same limit of size as `plan`
    if motion.max_device_speed and plan.takes(scenario):
        chosen += [playing(_Planning), lambda task: align.agent(scenario, motion, seed)]
    return chosen


class _Greedy:
    """The best placement within each slot's reach, less the cost of getting there."""

    def __init__(self, options: search.Options, task: TrackingTask, seed: int) -> None:
        self._options, self._task, self._seed = options, task, seed
        self._scenario, self._motion = task.as_built, task.motion
        self._slots_left = self._motion.episode_slots + 1
        self._settled_for: Array | None = None  # the devices for which no move gains

    def __call__(self, view: TrackingView) -> Array:
        self._slots_left -= 1
        return self._place(view.replace(devices=self._task.truth.devices))

    def _place(self, view: TrackingView, start: Array | None = None) -> Array:
        now = view.antennas[0]
        if self._settled_for is not None and np.array_equal(self._settled_for, view.devices):
            return now
        found = self._search(view, now if start is None else start, self._penalty(now))
        present = self._value(now, now)
        gain = self._value(found, now) - self._penalty(now).price * abs(found - now).sum() - present
        if gain <= _LEAST_GAIN * abs(present):
            self._settled_for = view.devices
        return found if gain > 0 else now

    def _penalty(self, origins: Array) -> MovePenalty:
        """The cost of a metre. Among standing devices it is spread over the slots that are left."""
        slots = 1 if self._motion.max_device_speed else self._slots_left
        return MovePenalty(self._motion.move_cost / slots, origins)

    def _problem(self, view: View) -> Problem:
        truth = dataclasses.replace(self._task.truth)
        # `informed` knows the error with which each antenna's next move ends
        if truth.moves is not None:
            truth.moves = truth.moves + 1
        return dataclasses.replace(slot_problem(self._scenario, view, self._seed), truth=truth)

    def _search(self, view: View, start: Array, penalty: MovePenalty) -> Array:
        return informed.place(self._problem(view), self._options, start, penalty).positions

    def _value(self, positions: Array, now: Array) -> float:
        truth = dataclasses.replace(self._task.truth)
        if truth.moves is not None:
            truth.moves = truth.moves + (positions != now)
        return truth.score(self._scenario, positions[None]).merit(self._scenario).item()


class _Travelling(_Greedy):
    """For devices that hardly move: goes to the best placement of the whole waveguide."""

    _goal: Array | None = None
    _arrived = False

    def _place(self, view: TrackingView, start: Array | None = None) -> Array:
        now, scenario = view.antennas[0], self._scenario
        if self._goal is None:
            radius = self._task.reach * max(1, int(_TRAVEL_PART * self._slots_left))
            anywhere = narrowed(scenario, whole_waveguide(scenario, view.devices), now, radius)
            penalty = MovePenalty(self._motion.move_cost / self._slots_left, now)
            self._goal = self._search(anywhere, now, penalty)
        if self._arrived:
            return super()._place(view)
        self._arrived = abs(self._goal - now).max() <= self._task.reach
        stop = within(scenario, self._goal, view.lower[0], view.upper[0])
        leeway = min(plan.leeway_of(scenario, plan.Options()), self._task.reach)
        # aligning phases on the way would use up the reach
        if not self._arrived and leeway > self._task.reach / 2:
            return stop
        return self._search(narrowed(scenario, view, stop, leeway), stop, self._penalty(stop))


class _Planning(_Greedy):
    """For walking devices: `plan`, on their true positions and the true channel."""

    def _place(self, view: TrackingView, start: Array | None = None) -> Array:
        near, penalty = plan.near_plan(self._scenario, view, plan.Options(), self._slots_left)
        return self._search(near, penalty.origins, penalty)
