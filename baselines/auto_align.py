"""Wrappers behind which an agent places antennas roughly, and `align` does the phases."""

import dataclasses
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from baselines.solvers import align
from baselines.solvers.align.fine import fine_passes
from pinch_env import Scenario
from pinch_env._support.checks import Array, real_number, whole_number
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.tasks.base import Info, Task
from pinch_env.envs.tasks.view import View
from pinch_env.envs.vector import NativeVectorEnv
from pinch_env.model.geometry.placement import above_all
from pinch_env.model.physics import antenna_count
from pinch_env.model.powers import controlled_count, powers_of
from pinch_env.model.traits import wanted_count
from pinch_env.passes.state import as_moves
from pinch_env.wrappers.inner import check_spaces, check_unchanged
from pinch_env.wrappers.phase_aware import forwarded

_ROUNDING = 1e-6  # of the room's length, since observations are float32


@dataclasses.dataclass(frozen=True)
class Offsets:
    """The actions of `AutoAlign`: each antenna's offset from its place above a device."""

    reach: float
    choices: int | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "reach", real_number("reach", self.reach, 1e-6, 1e4))
        if self.choices is not None:
            object.__setattr__(self, "choices", whole_number("choices", self.choices, 2, 1024))

    def spaces(self, task: Task) -> tuple[spaces.Box, spaces.Space]:
        """The observation and action space of one env."""
        align.check(task.scenario)
        [entries], [size] = task.action_space.shape, task.observation_space.shape
        observations = spaces.Box(-1.0, 1.0, (size + 2 * antenna_count(task.scenario),), np.float32)
        if self.choices is None:
            return observations, spaces.Box(-1.0, 1.0, (entries,), np.float32)
        return observations, spaces.MultiDiscrete([self.choices] * entries)

    def place(self, scenario: Scenario, view: View, actions: Array) -> tuple[Array, Array | None]:
        """Positions (B, W·N), and the powers under power control."""
        origins = above_all(scenario, view.devices[:, : wanted_count(scenario)])
        batch, antennas = origins.shape
        shape = batch, antennas + controlled_count(scenario)
        moves = as_moves(actions, shape, self.choices, "AutoAlign(choices=...)")
        positions = fine_passes(scenario, view, origins + self.reach * moves[:, :antennas])
        if not scenario.power_control:
            return positions, None
        return positions, powers_of(scenario, moves[:, antennas:])


def with_origins(scenario: Scenario, observations: Array, devices: Array) -> Array:
    """Adds, for each antenna, the x from which its offset counts and the y of the device there."""
    devices = devices[:, : wanted_count(scenario)]
    x = above_all(scenario, devices)
    nearest = abs(devices[:, None, :, 0] - x[..., None]).argmin(axis=2)
    y = np.take_along_axis(devices[..., 1], nearest, axis=1)
    origins = np.stack([2 * x / scenario.area_length - 1, 2 * y / scenario.area_width], axis=-1)
    parts = observations, origins.reshape(len(x), -1).clip(-1, 1)
    return np.concatenate(parts, axis=1, dtype=np.float32)


class _Translator:
    """Turns a batch of the env's observations into the wrapper's, and actions the other way."""

    def __init__(self, env: Any, offsets: Offsets) -> None:
        check_spaces(env, "AutoAlign")
        self._env, self._offsets = env, offsets
        self._wrapped = env is not env.unwrapped
        self._latest: tuple[Task, Array, View] | None = None

    def observe(self, observations: Array) -> Array:
        task = self._env.unwrapped.task
        if self._wrapped:
            check_unchanged(self._env, "AutoAlign", "observation", observations, task.observe())
        self._latest = task, observations, (view := task.view(observations))
        return with_origins(task.scenario, observations, view.devices)

    def final(self, observations: Array) -> Array:
        """The observations that end the episodes of the latest step."""
        assert self._latest is not None
        task = self._latest[0]
        return with_origins(task.scenario, observations, task.view(observations).devices)

    def env_actions(self, actions: Array) -> Array:
        if self._latest is None:
            raise ResetNeeded("call reset() before step()")
        task, observations, view = self._latest
        self._sent, self._sent_powers = self._offsets.place(task.scenario, view, actions)
        return task.actions_for(observations, self._sent, self._sent_powers)

    def check_served(self, info: Info) -> None:
        """Refuses an inner wrapper that changed the actions, in the envs that made a step."""
        if self._wrapped and self._latest is not None and "min_rate" in info:
            task, rows = self._latest[0], info.get("_min_rate", slice(None))
            tolerance = _ROUNDING * task.scenario.area_length
            served, sent = task.served[rows], self._sent[rows]
            check_unchanged(self._env, "AutoAlign", "action", served, sent, tolerance)
            if task.powers is not None and self._sent_powers is not None:
                used, sent = task.powers[rows], self._sent_powers[rows]
                tolerance = _ROUNDING * task.scenario.power_range_db
                check_unchanged(self._env, "AutoAlign", "action", used, sent, tolerance)


class AutoAlign(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Lets an agent say roughly where each antenna goes. `align`'s fine passes do the rest.

    An action is each antenna's offset from where `above-devices` puts it, so an action of zero is
    `above-devices+align`. The passes read only the plan. Rewards and infos are the env's. The
    observation gains two entries for each antenna: the x from which its offset counts, and the y of
    the device there, both scaled as the devices are. Under `power_control` the powers follow the
    offsets, as they follow the positions in the env: 1 is full power. A listener who should
    hear well, such as a radar's target, counts as a device here.

    Args:
        env: From `gym.make`, with no wrapper that changes observations or actions.
        reach: The offset of an action of ±1, m.
        choices: The number of evenly spaced offsets that an antenna picks from. None gives
            continuous actions.

    Example:
        >>> env = AutoAlign(gymnasium.make("PinchingSite-v0"))
        >>> env.reset(seed=0)[0].shape, env.action_space.shape
        ((12,), (3,))
    """

    scenario, motion = forwarded("scenario"), forwarded("motion")

    def __init__(self, env: gymnasium.Env, reach: float = 6.0, choices: int | None = None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, reach=reach, choices=choices)
        super().__init__(env)
        if not isinstance(base := env.unwrapped, SingleEnv):
            raise ValueError(f"AutoAlign wraps a single pinch_env environment, got {base}")
        self.offsets = Offsets(reach, choices)
        self.observation_space, self.action_space = self.offsets.spaces(base.task)
        self._translator = _Translator(env, self.offsets)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._translator.observe(observation[None])[0], info

    def step(self, action: Array) -> tuple[Array, Any, bool, bool, Info]:
        [env_action] = self._translator.env_actions(np.asarray(action)[None])
        observation, reward, terminated, truncated, info = self.env.step(env_action)
        self._translator.check_served(info)
        return self._translator.observe(observation[None])[0], reward, terminated, truncated, info


class AutoAlignVector(VectorWrapper):
    """`AutoAlign` for a native vector env, in any autoreset mode. It is far quicker for each env.

    Args:
        env: From `gym.make_vec`, in its default vectorisation mode.
        reach: As for `AutoAlign`.
        choices: As for `AutoAlign`.

    Example:
        >>> envs = AutoAlignVector(gymnasium.make_vec("PinchingSite-v0", num_envs=8))
        >>> envs.reset(seed=0)[0].shape
        (8, 12)
    """

    scenario, motion = forwarded("scenario"), forwarded("motion")

    def __init__(self, env: VectorEnv, reach: float = 6.0, choices: int | None = None) -> None:
        super().__init__(env)
        if not isinstance(base := env.unwrapped, NativeVectorEnv):
            raise ValueError(
                "AutoAlignVector wraps a native pinch_env vector env; under sync or async "
                "vectorisation, wrap each env in AutoAlign"
            )
        self.offsets = Offsets(reach, choices)
        observations, actions = self.offsets.spaces(base.task)
        self.single_observation_space, self.single_action_space = observations, actions
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(actions, self.num_envs)
        self._translator = _Translator(env, self.offsets)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._translator.observe(observations), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        observations, rewards, terminated, truncated, info = self.env.step(
            self._translator.env_actions(actions)
        )
        self._translator.check_served(info.get("final_info", info))
        if "final_obs" in info:
            info["final_obs"] = self._translator.final(info["final_obs"])
        return self._translator.observe(observations), rewards, terminated, truncated, info
