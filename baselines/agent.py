"""An agent of any RL library, and its episode in an environment."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from pinch_env._support.checks import Array, true_or_false, whole_number
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.under_test import UnderTestEnv

_ARGUMENTS = {"state", "episode_start", "deterministic"}
_MAX_STEPS_PER_SLOT = 10_000
_MOST_PLACEMENTS = 2**53


def is_predict(function: Any) -> bool:
    """Whether it is the `predict` of a model or a policy, or a partial of one."""
    method = function.func if isinstance(function, functools.partial) else function
    if not inspect.ismethod(method) or method.__name__ != "predict":
        return False
    return inspect.signature(method).parameters.keys() >= _ARGUMENTS


def has_lost_normalizer(model: Any) -> bool:
    """Whether an SB3 model shows that it was trained behind a `VecNormalize`, and has none now."""
    if model.get_vec_normalize_env() is not None or model._last_original_obs is None:
        return False
    if not hasattr(model, "replay_buffer"):
        return True
    # An off-policy model keeps that observation in any case, so only a normalised one tells.
    seen = model._last_obs
    return isinstance(seen, np.ndarray) and not all(map(model.observation_space.contains, seen))


def without_model(predict: Callable[..., Any]) -> Callable[..., Any]:
    """The policy's own `predict`, since a model's envs and logs cannot go to a worker."""
    if isinstance(predict, functools.partial):
        return functools.partial(without_model(predict.func), *predict.args, **predict.keywords)
    model: Any = getattr(predict, "__self__", None)
    if not hasattr(model, "get_vec_normalize_env"):
        return predict
    if getattr(model.get_vec_normalize_env(), "norm_obs", False) or has_lost_normalizer(model):
        raise ValueError(
            "model.predict would miss the VecNormalize that the model was trained behind: give "
            "agents.benchmark.benchmark the model itself, with that env; or, if your wrapper "
            "normalises or only the rewards were normalised, write "
            "Agent(model.policy.predict, wrapper)"
        )
    # A subclass's own `predict` may do more than ask its policy.
    is_stock = predict.__module__.startswith(("stable_baselines3.", "sb3_contrib."))
    return model.policy.predict if is_stock else predict


class EpisodeActor:
    """Acts for one episode: deterministically, and with the state of a recurrent policy."""

    def __init__(self, predict: Callable[..., Any]) -> None:
        self._predict, self._state, self._starts = predict, None, True
        self._options = {"deterministic": True} | getattr(predict, "keywords", {})

    def __call__(self, observation: Any) -> Any:
        memory = {"state": self._state, "episode_start": np.array([self._starts])}
        action, self._state = self._predict(observation, **self._options | memory)
        self._starts = False
        return action


@dataclasses.dataclass(frozen=True)
class Agent:
    """Your agent, as a method for `sweep` and `benchmark`, in placement or tracking.

    Its score is the bare env's reward, whatever the wrappers make of that. They may not change the
    task. Where the scenario hides anything, the rewards and infos that they see are computed from
    the observations alone.

    Args:
        act: `act(observation) -> action`, for one observation. Or an SB3 model's `predict`, which
            then acts deterministically, and keeps a recurrent state through each episode.
        wrapper: `wrapper(env) -> env`: all that stood between the agent and `gym.make`.
        reset: `reset()` is called before each episode, to clear what `act` remembers.
        uses_search: Say True if it scores placements to choose one. Tables then mark it.
        learned_from: In a site: how many drops it has seen to learn, scored or not.
            Tables show it.

    Example:
        >>> spread = Agent(lambda observation: np.array([-0.6, 0.0, 0.6]))
        >>> table = baselines.sweep(methods={"mine": spread}, drops=2, jobs=1)
        >>> np.round(table["positions"][0]).tolist()
        [6.0, 15.0, 24.0]
    """

    act: Callable[[Any], Any]
    wrapper: Callable[[gymnasium.Env], gymnasium.Env] | None = None
    reset: Callable[[], object] | None = None
    uses_search: bool = False
    learned_from: int | None = None

    def __post_init__(self) -> None:
        if not callable(self.act):
            raise ValueError(f"act must be a function of an observation, got {self.act!r:.60}")
        if self.wrapper is not None and not callable(self.wrapper):
            raise ValueError(f"wrapper must be a function of an env, got {self.wrapper!r:.60}")
        if self.reset is not None and not callable(self.reset):
            raise ValueError(f"reset must be a function of no arguments, got {self.reset!r:.60}")
        true_or_false("uses_search", self.uses_search)
        if self.learned_from is not None:
            count = whole_number("learned_from", self.learned_from, 0, _MOST_PLACEMENTS)
            object.__setattr__(self, "learned_from", count)
        if is_predict(self.act):
            object.__setattr__(self, "act", without_model(self.act))


def play(
    agent: Agent, env: SingleEnv, seed: int, options: dict[str, Any]
) -> list[dict[str, Array]]:
    """Plays one episode. Returns the bare `env`'s info of each step, with its `reward`."""
    judged = UnderTestEnv(env.task, seed, options.get("devices"))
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
