"""Reward shaping: the reward of each pass of the phase-aware wrappers."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import MeasuredView, TrackingView
from pinch_env.envs.under_test import UnderTestEnv
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.rates import score
from pinch_env.model.rewards import reward
from pinch_env.model.scenario import Scenario
from pinch_env.model.symmetry import unlike_treatment
from pinch_env.model.truth import sample_realisations
from pinch_env.passes.memory import Memory
from pinch_env.passes.settings import Passes
from pinch_env.passes.state import PassState
from pinch_env.passes.wave.state import start_passes
from pinch_env.wrappers.inner import check_spaces, check_unchanged

_NAME = "PhaseAware"
_REALISATIONS = 32  # for each drop
_FIRST_SLOT_SHARE = 0.4  # of the first placement's gain: the part that outlasts later trials
_GAIN_SCALE = 8


def _check_scenario(scenario: Scenario) -> None:
    if scenario.power_control:
        raise ValueError(
            "PhaseAware cannot take power_control, since its passes only move antennas: use "
            "baselines.AutoAlign, whose action has the powers"
        )
    if cause := unlike_treatment(scenario):
        raise ValueError(
            "PhaseAware sorts the devices by x, so its agent could not tell them apart, as it "
            f"must under {cause}: use baselines.AutoAlign, which keeps them in their order"
        )


class Shaping:
    """Runs the passes of one env step, and rewards each with its gain in the objective."""

    def __init__(self, env: Any, passes: Passes) -> None:
        check_spaces(env, _NAME)
        _check_scenario(env.unwrapped.scenario)
        if passes.features == "look-ahead" and env.unwrapped.motion is None:
            raise ValueError("features 'look-ahead' need the tracking task")
        if passes.measured and not getattr(env.unwrapped.motion, "pilots", False):
            raise ValueError("measured passes need the tracking task with pilots=True")
        self._env, self._base, self._passes = env, env.unwrapped, passes
        self._wrapped = env is not env.unwrapped
        self._under_test = isinstance(self._base, UnderTestEnv) and self._base.withholds_truth
        self._task = self._base.task
        self._open_room: tuple[Any, Any] = None, None
        self.state: PassState | None = None
        self._memory: tuple[Any, Any] = None, None  # a task, and what its episode has shown

    def begin(self, observations: Array) -> Array:
        if self._task is not self._base.task:
            _check_scenario(self._base.task.scenario)
        self._task = self._base.task
        # A site is learnt from the env's rewards alone, so the plan scores all earlier passes.
        self._by_reports = self._under_test or self._task.given.site is not None
        if self._wrapped:
            check_unchanged(self._env, _NAME, "observation", observations, self._task.observe())
        self._observations = observations
        self.state = self.state_of(observations)
        self._level = self._baseline(self.state)
        return self.state.observe()

    def state_of(self, observations: Array) -> PassState:
        task, view = self._task, self._task.view(observations)
        if self._passes.measured:
            if self._memory[0] is not task:
                self._memory = task, Memory(task.scenario)
            view = self._memory[1].with_incumbent(view)
        return start_passes(task.scenario, self._passes, view)

    def move(self, actions: Array) -> PassState:
        if self.state is None:
            raise ResetNeeded("call reset() before step()")
        self.state.move(actions)
        return self.state

    def gain(self, state: PassState) -> Array:
        previous, self._level = self._level, self._rate(state)
        return self._level - previous

    def env_actions(self, state: PassState) -> Array:
        self.state = None
        return self._task.actions_for(self._observations, state.positions)

    def last_gain(self, state: PassState, rewards: Any) -> Array:
        if self._wrapped:
            tolerance = 1e-6 * self._task.scenario.area_length  # observations are float32
            check_unchanged(
                self._env, _NAME, "action", self._task.served, state.positions, tolerance
            )
            check_unchanged(self._env, _NAME, "reward", rewards, self._task.rewards, 1e-4)
        return self._last_level(state, rewards) - self._level

    def _last_level(self, state: PassState, rewards: Any) -> Array:
        return rewards

    def _rate(self, state: PassState) -> Array:
        combining = ALIGNED if state.ignores_phase else COHERENT
        value = self._value(self._task.scenario, state.positions, combining)
        if isinstance(view := state.view, TrackingView):
            return value - view.motion.move_cost * abs(state.positions - view.antennas).sum(axis=1)
        return value

    def _baseline(self, state: PassState) -> Array:
        """The value from which the first pass's gain counts. It must not depend on any action.

        In tracking the passes start where earlier actions left the antennas, so that start cannot
        serve.
        """
        task = self._task
        if task.motion is None:
            return self._rate(state)
        if self._open_room[0] is not task.scenario:  # pillars would only add noise to the baseline
            self._open_room = task.scenario, task.scenario.replace(pillars=())
        room = self._open_room[1]
        devices = task.reported if self._by_reports else task.truth.devices
        return self._value(room, above_devices(room, devices), ALIGNED)

    def _value(self, scenario: Scenario, positions: Array, combining: int) -> Array:
        """The true objective; or the model's, where each pass would else be a free trial."""
        if self._by_reports:
            return reward(scenario, score(scenario, self._task.reported, positions, combining))
        return reward(scenario, self._task.truth.score(scenario, positions, combining))


class ExpectedValueShaping(Shaping):
    """Rewards the mean objective over sampled realisations: the same aim, with less noise."""

    def _baseline(self, state: PassState) -> Array:
        task = self._task
        self._realisations = sample_realisations(
            task.scenario, task.reported, _REALISATIONS, self._base.np_random
        )
        return self._rate(state)

    def _rate(self, state: PassState) -> Array:
        combining = ALIGNED if state.ignores_phase else COHERENT
        positions = state.positions.repeat(_REALISATIONS, axis=0)
        scored = self._realisations.score(self._task.scenario, positions, combining)
        return reward(self._task.scenario, scored).reshape(-1, _REALISATIONS).mean(axis=1)

    def _last_level(self, state: PassState, rewards: Any) -> Array:
        return self._rate(state)


class BestSoFarShaping(Shaping):
    """With pilots: rewards at once what a new best placement brings in the rest of the episode."""

    def _baseline(self, state: PassState) -> Array:
        self._best = self._true_reward(state)
        return np.zeros_like(self._best)

    def _rate(self, state: PassState) -> Array:
        return self._lasting_gain(state, self._true_reward(state))

    def _true_reward(self, state: PassState) -> Array:
        scenario = self._task.scenario
        return reward(scenario, self._task.truth.score(scenario, state.positions))

    def _last_level(self, state: PassState, rewards: Any) -> Array:
        # the env may have reset by now, so its truth cannot be used
        return self._lasting_gain(state, rewards)

    def _lasting_gain(self, state: PassState, values: Array) -> Array:
        """The gain over the best so far. A positive one counts again for every slot to come."""
        assert isinstance(state.view, MeasuredView)
        slots, incumbent = state.view.motion.episode_slots, state.view.incumbent
        gain = values - self._best
        lasting = np.where(incumbent.slot, np.maximum(gain, 0), _FIRST_SLOT_SHARE * gain)
        return (gain + lasting * (slots - 1 - incumbent.slot)) * _GAIN_SCALE / slots
