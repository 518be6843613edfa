"""An agent of any RL library, and its episode in an environment."""

import dataclasses
from collections.abc import Callable
from typing import Any

import gymnasium

from pinch_env._support.checks import Array
from pinch_env.envs.single import SingleEnv

_MAX_STEPS_PER_SLOT = 10_000


@dataclasses.dataclass(frozen=True)
class Agent:
    """Your agent, as a method for `sweep` and `benchmark`, in placement or tracking.

    Args:
        act: `act(observation) -> action`, for one observation.
        wrapper: `wrapper(env) -> env`: all that stood between the agent and `gym.make`.

    The score is the env's own reward, whatever the wrappers make of it.
    """

    act: Callable[[Any], Any]
    wrapper: Callable[[gymnasium.Env], gymnasium.Env] | None = None

    def __post_init__(self) -> None:
        if not callable(self.act):
            raise ValueError(f"act must be a function of an observation, got {self.act!r:.60}")
        if self.wrapper is not None and not callable(self.wrapper):
            raise ValueError(f"wrapper must be a function of an env, got {self.wrapper!r:.60}")


def play(
    agent: Agent, env: SingleEnv, seed: int, options: dict[str, Any]
) -> list[dict[str, Array]]:
    """The info of each step of the bare `env` in one episode, with its `reward`."""
    slots = env.motion.episode_slots if env.motion else 1
    steps: list[dict[str, Array]] = []
    env.record = steps
    outer = agent.wrapper(env) if agent.wrapper else env
    if getattr(outer, "unwrapped", None) is not env:
        raise ValueError("wrapper(env) must wrap the env that it is given, and return it")
    observation, _ = outer.reset(seed=seed, options=options)
    for _ in range(slots * _MAX_STEPS_PER_SLOT):
        observation, _, terminated, truncated, _ = outer.step(agent.act(observation))
        if terminated or truncated or len(steps) >= slots:
            break
    if len(steps) < slots:
        raise ValueError(f"the wrapper ended the episode after {len(steps)} of {slots} slots")
    return steps[:slots]
