"""The phase-aware wrappers, for single and for vector envs. docs/wrappers.md explains them."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from pinch_env._support.checks import Array
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.tasks.base import Info
from pinch_env.envs.vector import NativeVectorEnv
from pinch_env.passes.settings import Passes, pass_spaces, resolve_passes
from pinch_env.wrappers.shaping import Shaping


def forwarded(name: str) -> property:
    """A property that reads and sets the bare env's, so that assigning it on the wrapper works."""
    return property(
        lambda self: getattr(self.unwrapped, name),
        lambda self, value: setattr(self.unwrapped, name, value),
    )


class PhaseAware(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Splits each step of an env into passes, whose observations show the phases.

    The reward of a pass is what its move gains in the objective. So an episode's
    return is the env's, less a baseline that no action changes. The last pass carries the env's
    `info`.

    Args:
        env: From `gym.make`, with no wrapper that changes observations, actions or rewards.
        passes: The passes, their actions and their features. Default: `Passes()`.

    Example:
        >>> env = PhaseAware(gymnasium.make("PinchingUplink-v0"), Passes(choices=33))
        >>> env.action_space
        MultiDiscrete([33 33 33])
    """

    scenario, motion = forwarded("scenario"), forwarded("motion")

    def __init__(self, env: gymnasium.Env, passes: Passes | None = None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, passes=passes)
        super().__init__(env)
        if not isinstance(base := env.unwrapped, SingleEnv):
            raise ValueError(f"PhaseAware wraps a pinch_env environment, got {base}")
        self.passes = resolve_passes(passes)
        self.observation_space, self.action_space = pass_spaces(base.scenario, self.passes)
        self._shaping = Shaping(env, self.passes)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._shaping.begin(observation[None])[0], info

    def step(self, action: Array) -> tuple[Array, float, bool, bool, Info]:
        shaping = self._shaping
        state = shaping.move(np.asarray(action)[None])
        if not state.finished:
            return state.observe()[0], shaping.gain(state).item(), False, False, {}
        observation, reward, terminated, truncated, info = self.env.step(
            shaping.env_actions(state)[0]
        )
        gain = shaping.last_gain(state, reward).item()
        return shaping.begin(observation[None])[0], gain, terminated, truncated, info


class PhaseAwareVector(VectorWrapper):
    """`PhaseAware` for a native vector env, in any autoreset mode.

    All envs go through the passes together, so a `reset_mask` must cover them all.

    Args:
        env: From `gym.make_vec`, in its default vectorisation mode.
        passes: The passes, their actions and their features. Default: `Passes()`.

    Example:
        >>> envs = PhaseAwareVector(gymnasium.make_vec("PinchingUplink-v0", num_envs=8))
        >>> envs.reset(seed=0)[0].shape
        (8, 104)
    """

    scenario, motion = forwarded("scenario"), forwarded("motion")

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
        self._shaping = Shaping(env, self.passes)
        self._ended = False

    def _use_shaping(self, shaping: type[Shaping]) -> None:
        """Selects other rewards for the project's own training. Call it before the first reset."""
        self._shaping = shaping(self.env, self.passes)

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
        if self._ended:  # this step only resets the env, or raises, as its autoreset mode says
            idle = np.zeros((self.num_envs, *base.task.action_space.shape))
            observations, rewards, terminated, truncated, info = self.env.step(idle)
            self._ended = False
            return shaping.begin(observations), rewards, terminated, truncated, info
        state = shaping.move(actions)
        if not state.finished:
            going = np.zeros(self.num_envs, bool)
            return state.observe(), shaping.gain(state), going, going.copy(), {}
        observations, rewards, terminated, truncated, info = self.env.step(
            shaping.env_actions(state)
        )
        gains = shaping.last_gain(state, rewards)
        if base.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended = bool((terminated | truncated).any())
        elif "final_obs" in info:
            info["final_obs"] = shaping.state_of(info["final_obs"]).observe()
        return shaping.begin(observations), gains, terminated, truncated, info
