"""What each pass of the phase-aware wrappers is paid."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from pinch_env._support.checks import Array
from pinch_env.envs.under_test import JudgedEnv
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.hidden.truth import likely_rooms
from pinch_env.model.rates import score
from pinch_env.model.scenario import Scenario
from pinch_env.wrappers.inner import check_spaces, check_unchanged
from pinch_env.wrappers.memory import Memory
from pinch_env.wrappers.pass_state import Draft
from pinch_env.wrappers.passes import Passes
from pinch_env.wrappers.wave.pass_state import make_draft

_REHEARSALS = 32  # rooms for each drop
_FIRST_SLOT_SHARE = 0.4  # of the first placement's gain, which later tries do not replace
_WORTH_SCALE = 8


class Shaping:
    """The drafts of one env step, and the rewards of their passes."""

    def __init__(self, env: Any, passes: Passes) -> None:
        check_spaces(env)
        if passes.features == "look-ahead" and env.unwrapped.motion is None:
            raise ValueError("features 'look-ahead' need the tracking task")
        if passes.measured and not getattr(env.unwrapped.motion, "pilots", False):
            raise ValueError("measured passes need the tracking task with pilots=True")
        self._env, self._base, self._passes = env, env.unwrapped, passes
        self._wrapped = env is not env.unwrapped
        self._by_reports = isinstance(self._base, JudgedEnv) and self._base.withholds_truth
        self._open_room: tuple[Any, Any] = None, None
        self.draft: Draft | None = None
        self._memory: tuple[Any, Any] = None, None  # a task, and what its episode has shown

    def begin(self, observations: Array) -> Array:
        self._task = self._base.task
        if self._wrapped:
            check_unchanged(self._env, "observation", observations, self._task.observe())
        self._observations = observations
        self.draft = self.draft_of(observations)
        self._level = self._baseline(self.draft)
        return self.draft.observe()

    def draft_of(self, observations: Array) -> Draft:
        task, view = self._task, self._task.view(observations)
        if self._passes.measured:
            if self._memory[0] is not task:
                self._memory = task, Memory(task.scenario)
            view = self._memory[1].recalled(view)
        return make_draft(task.scenario, self._passes, view)

    def move(self, actions: Array) -> Draft:
        if self.draft is None:
            raise ResetNeeded("call reset() before step()")
        self.draft.move(actions)
        return self.draft

    def gain(self, draft: Draft) -> Array:
        previous, self._level = self._level, self._rate(draft)
        return self._level - previous

    def env_actions(self, draft: Draft) -> Array:
        self.draft = None
        return self._task.actions_for(self._observations, draft.positions)

    def last_gain(self, draft: Draft, rewards: Any) -> Array:
        if self._wrapped:
            tolerance = 1e-6 * self._task.scenario.area_length  # observations are float32
            check_unchanged(self._env, "action", self._task.served, draft.positions, tolerance)
            check_unchanged(self._env, "reward", rewards, self._task.rewards, 1e-4)
        return self._last_level(draft, rewards) - self._level

    def _last_level(self, draft: Draft, rewards: Any) -> Array:
        return rewards

    def _rate(self, draft: Draft) -> Array:
        combining = ALIGNED if draft.ignores_phase else COHERENT
        value = self._value(self._task.scenario, draft.positions, combining)
        if course := draft.view.course:
            return value - course.motion.move_cost * abs(draft.positions - course.antennas).sum(1)
        return value

    def _baseline(self, draft: Draft) -> Array:
        """It must not depend on any action. In tracking a draft starts where actions left off."""
        task = self._task
        if task.motion is None:
            return self._rate(draft)
        if self._open_room[0] is not task.scenario:  # shadows would only add noise
            self._open_room = task.scenario, task.scenario.replace(pillars=())
        room = self._open_room[1]
        devices = task.reported if self._by_reports else task.truth.devices
        return self._value(room, above_devices(room, devices), ALIGNED)

    def _value(self, scenario: Scenario, positions: Array, combining: int) -> Array:
        """An agent that is being scored gets the model's, or each pass would be a free trial."""
        if self._by_reports:
            return score(scenario, self._task.reported, positions, combining).value
        return self._task.truth.score(scenario, positions, combining).value


class Rehearsing(Shaping):
    """Pays a placement's mean over rooms that fit the reports: the same aim, with less noise."""

    def _baseline(self, draft: Draft) -> Array:
        task = self._task
        self._rooms = likely_rooms(task.scenario, task.reported, _REHEARSALS, self._base.np_random)
        return self._rate(draft)

    def _rate(self, draft: Draft) -> Array:
        combining = ALIGNED if draft.ignores_phase else COHERENT
        positions = draft.positions.repeat(_REHEARSALS, axis=0)
        values = self._rooms.score(self._task.scenario, positions, combining).value
        return values.reshape(-1, _REHEARSALS).mean(axis=1)

    def _last_level(self, draft: Draft, rewards: Any) -> Array:
        return self._rate(draft)


class Finding(Shaping):
    """Pays at once what a better measured placement will bring in the rest of the episode."""

    def _baseline(self, draft: Draft) -> Array:
        self._best = self._task.truth.score(self._task.scenario, draft.positions).value
        return np.zeros_like(self._best)

    def _rate(self, draft: Draft) -> Array:
        return self._worth(
            draft, self._task.truth.score(self._task.scenario, draft.positions).value
        )

    def _last_level(self, draft: Draft, rewards: Any) -> Array:
        return self._worth(draft, rewards)  # the env may have begun another room by now

    def _worth(self, draft: Draft, values: Array) -> Array:
        """The gain over the best so far. One that beats it is won again in every slot to come."""
        course, recall = draft.view.course, draft.view.recall
        assert course is not None and recall is not None
        slots, gain = course.motion.episode_slots, values - self._best
        lasting = np.where(recall.slot, np.maximum(gain, 0), _FIRST_SLOT_SHARE * gain)
        return (gain + lasting * (slots - 1 - recall.slot)) * _WORTH_SCALE / slots
