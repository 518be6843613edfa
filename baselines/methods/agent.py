"""An agent of any RL library, and its episode in an environment."""

import dataclasses
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from baselines.methods.sb3_predict import EpisodeActor, is_predict, without_model
from pinch_env._support.checks import Array, true_or_false
from pinch_env.envs.judged import JudgedEnv
from pinch_env.envs.single import SingleEnv

_MAX_STEPS_PER_SLOT = 10_000


@dataclasses.dataclass(frozen=True)
class Agent:
    """Your agent, as a method for `sweep` and `benchmark`, in placement or tracking.

    Args:
        act: `act(observation) -> action`, for one observation. Or an SB3 model's `predict`,
            which then acts deterministically, and keeps a recurrent state through each episode.
        wrapper: `wrapper(env) -> env`: all that stood between the agent and `gym.make`.
        reset: `reset()` is called before each episode, to clear what `act` remembers.
        uses_search: Say True if it scores placements to choose one, and tables mark it so.

    The score is the env's own reward, whatever the wrappers make of it. They may not change
    the task. Where the scenario hides anything, the rewards and infos that they see are worked
    out from the observations alone.
    """

    act: Callable[[Any], Any]
    wrapper: Callable[[gymnasium.Env], gymnasium.Env] | None = None
    reset: Callable[[], object] | None = None
    uses_search: bool = False

    def __post_init__(self) -> None:
        if not callable(self.act):
            raise ValueError(f"act must be a function of an observation, got {self.act!r:.60}")
        if self.wrapper is not None and not callable(self.wrapper):
            raise ValueError(f"wrapper must be a function of an env, got {self.wrapper!r:.60}")
        if self.reset is not None and not callable(self.reset):
            raise ValueError(f"reset must be a function of no arguments, got {self.reset!r:.60}")
        true_or_false("uses_search", self.uses_search)
        if is_predict(self.act):
            object.__setattr__(self, "act", without_model(self.act))


def play(
    agent: Agent, env: SingleEnv, seed: int, options: dict[str, Any]
) -> list[dict[str, Array]]:
    """The info of each step of the bare `env` in one episode, with its `reward`."""
    judged = JudgedEnv(env.task, seed, options.get("devices"))
    outer = agent.wrapper(judged) if agent.wrapper else judged
    if getattr(outer, "unwrapped", None) is not judged:
        raise ValueError("wrapper(env) must wrap the env that it is given, and return it")
    if agent.reset is not None:
        agent.reset()
    act = EpisodeActor(agent.act) if is_predict(agent.act) else agent.act
    observation, _ = outer.reset(seed=seed, options=judged.begin())
    steps, slots = judged.steps, judged.slots
    for _ in range(slots * _MAX_STEPS_PER_SLOT):
        action = act(observation)
        _refuse_action_with_state(action, outer)
        observation, _, terminated, truncated, _ = outer.step(action)
        if terminated or truncated or len(steps) == slots:
            break
    if len(steps) < slots:
        raise ValueError(f"the wrapper ended the episode after {len(steps)} of {slots} slots")
    judged.end()
    return steps


def _refuse_action_with_state(action: Any, env: gymnasium.Env) -> None:
    match action:
        case tuple((np.ndarray(), tuple() | None)) if env.action_space.shape is not None:
            raise ValueError(
                "act returned (action, state), as SB3's predict does, and not the action alone: "
                "write Agent(model.predict), which acts deterministically and keeps the state"
            )
