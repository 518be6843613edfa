"""The phase-aware wrappers, for single and for vector envs.

One step of the wrapped env becomes `passes.count` steps. Each pays the rate gained by its move,
so together they pay the env's reward less a baseline that no action changes: the objective
of antennas above the devices, with their phases taken as aligned.
 The last carries the env's info.
"""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from pinch_env._support.checks import Array
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.task import Info
from pinch_env.envs.vector import NativeVectorEnv
from pinch_env.model.likely_rooms import likely_rooms
from pinch_env.model.placement import above_devices
from pinch_env.model.single_guide import ALIGNED, COHERENT
from pinch_env.wrappers.draft import Draft
from pinch_env.wrappers.inner import check_spaces, check_unchanged
from pinch_env.wrappers.memory import Memory
from pinch_env.wrappers.passes import Passes, pass_spaces, resolve_passes
from pinch_env.wrappers.wave_draft import make_draft

_FIRST_SLOT_SHARE = 0.4  # of the first placement's gain, which later tries do not replace
_WORTH_SCALE = 8


class _Shaping:
    """The drafts of one env step, and the rewards of their passes."""

    def __init__(self, env: Any, passes: Passes) -> None:
        check_spaces(env)
        if passes.features == "look-ahead" and env.unwrapped.motion is None:
            raise ValueError("features 'look-ahead' need the tracking task")
        if passes.measured and not getattr(env.unwrapped.motion, "pilots", False):
            raise ValueError("measured passes need the tracking task with pilots=True")
        self._env, self._base, self._passes = env, env.unwrapped, passes
        self._wrapped = env is not env.unwrapped
        self._open_room: tuple[Any, Any] = None, None
        self.draft: Draft | None = None
        self._memory: tuple[Any, Any] = None, None  # a task, and what its episode has shown
        self.rehearsals, self.values_finds = 0, False

    def begin(self, observations: Array) -> Array:
        self._task = self._base.task
        if self._wrapped:
            check_unchanged(self._env, "observation", observations, self._task.observe())
        self._observations = observations
        self.draft = self.draft_of(observations)
        if self.rehearsals:
            rng = self._base.np_random
            self._rooms = likely_rooms(
                self._task.scenario, self._task.reported, self.rehearsals, rng
            )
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
        if self.values_finds:  # the env may have begun another room by now
            return self._worth(draft, rewards) - self._level
        return self.gain(draft) if self.rehearsals else rewards - self._level

    def _rate(self, draft: Draft) -> Array:
        combining = ALIGNED if draft.ignores_phase else COHERENT
        task = self._task
        if self.values_finds:
            return self._worth(draft, task.truth.score(task.scenario, draft.positions).value)
        if self.rehearsals:
            positions = draft.positions.repeat(self.rehearsals, axis=0)
            values = self._rooms.score(task.scenario, positions, combining).value
            return values.reshape(-1, self.rehearsals).mean(axis=1)
        value = task.truth.score(task.scenario, draft.positions, combining).value
        if course := draft.view.course:
            return value - course.motion.move_cost * abs(draft.positions - course.antennas).sum(1)
        return value

    def _worth(self, draft: Draft, values: Array) -> Array:
        """The gain over the best so far. One that beats it is won again in every slot to come."""
        course, recall = draft.view.course, draft.view.recall
        assert course is not None and recall is not None
        slots, gain = course.motion.episode_slots, values - self._best
        lasting = np.where(recall.slot, np.maximum(gain, 0), _FIRST_SLOT_SHARE * gain)
        return (gain + lasting * (slots - 1 - recall.slot)) * _WORTH_SCALE / slots

    def _baseline(self, draft: Draft) -> Array:
        """It must not depend on any action. In tracking a draft starts where actions left off."""
        task = self._task
        if self.values_finds:
            self._best = task.truth.score(task.scenario, draft.positions).value
            return np.zeros_like(self._best)
        if task.motion is None:
            return self._rate(draft)
        if self._open_room[0] is not task.scenario:  # shadows would only add noise
            self._open_room = task.scenario, task.scenario.replace(pillars=())
        room = self._open_room[1]
        return task.truth.score(room, above_devices(room, task.truth.devices), ALIGNED).value


def _forwarded(name: str) -> property:
    """A setting of the env, so that assigning it on the wrapper is not lost."""
    return property(
        lambda self: getattr(self.unwrapped, name),
        lambda self, value: setattr(self.unwrapped, name, value),
    )


class PhaseAware(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Wraps `gym.make` of either environment, before any wrapper that changes its spaces."""

    scenario, motion = _forwarded("scenario"), _forwarded("motion")

    def __init__(self, env: gymnasium.Env, passes: Passes | None = None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, passes=passes)
        super().__init__(env)
        if not isinstance(base := env.unwrapped, SingleEnv):
            raise ValueError(f"PhaseAware wraps a pinch_env environment, got {base}")
        self.passes = resolve_passes(passes)
        self.observation_space, self.action_space = pass_spaces(base.scenario, self.passes)
        self._shaping = _Shaping(env, self.passes)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._shaping.begin(observation[None])[0], info

    def step(self, action: Array) -> tuple[Array, float, bool, bool, Info]:
        shaping = self._shaping
        draft = shaping.move(np.asarray(action)[None])
        if not draft.finished:
            return draft.observe()[0], shaping.gain(draft).item(), False, False, {}
        observation, reward, terminated, truncated, info = self.env.step(
            shaping.env_actions(draft)[0]
        )
        gain = shaping.last_gain(draft, reward).item()
        return shaping.begin(observation[None])[0], gain, terminated, truncated, info


class PhaseAwareVector(VectorWrapper):
    """Wraps the native `gym.make_vec` of either environment, in any autoreset mode.

    All envs go through the passes together, so a `reset_mask` must cover them all.
    """

    scenario, motion = _forwarded("scenario"), _forwarded("motion")

    def __init__(self, env: VectorEnv, passes: Passes | None = None) -> None:
        super().__init__(env)
        if not isinstance(base := env.unwrapped, NativeVectorEnv):
            raise ValueError(
                "PhaseAwareVector wraps a native pinch_env vector env; under sync or async "
                "vectorisation, wrap each env in PhaseAware"
            )
        self.passes = resolve_passes(passes)
        observations, actions = pass_spaces(base.scenario, self.passes)
        self.single_observation_space, self.single_action_space = observations, actions
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(actions, self.num_envs)
        self._base = base
        self._shaping = _Shaping(env, self.passes)
        self._ended = False

    def _rehearse(self, rooms: int) -> None:
        """Pay a placement's mean over rooms that fit the reports: the same aim, with less noise."""
        self._shaping.rehearsals = rooms

    def _value_finds(self) -> None:
        """Pay at once what a better measured placement will bring in the rest of the episode."""
        self._shaping.values_finds = True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError("PhaseAwareVector cannot reset only some envs with reset_mask")
        observations, info = self.env.reset(seed=seed, options=options)
        self._ended = False
        return self._shaping.begin(observations), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        shaping, base = self._shaping, self._base
        if self._ended:  # the env resets, or refuses to, as its mode says
            idle = np.zeros((self.num_envs, *base.task.action_space.shape))
            observations, rewards, terminated, truncated, info = self.env.step(idle)
            self._ended = False
            return shaping.begin(observations), rewards, terminated, truncated, info
        draft = shaping.move(actions)
        if not draft.finished:
            going = np.zeros(self.num_envs, bool)
            return draft.observe(), shaping.gain(draft), going, going.copy(), {}
        observations, rewards, terminated, truncated, info = self.env.step(
            shaping.env_actions(draft)
        )
        gains = shaping.last_gain(draft, rewards)
        if base.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended = bool((terminated | truncated).any())
        elif "final_obs" in info:
            info["final_obs"] = shaping.draft_of(info["final_obs"]).observe()
        return shaping.begin(observations), gains, terminated, truncated, info
