"""Stable-Baselines3's `predict` as an agent's `act`. It is known by its arguments, without SB3."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

_ARGUMENTS = {"state", "episode_start", "deterministic"}


def is_predict(function: Any) -> bool:
    """Whether it is the `predict` of a model or a policy, or a partial of one."""
    method = function.func if isinstance(function, functools.partial) else function
    if not inspect.ismethod(method) or method.__name__ != "predict":
        return False
    return inspect.signature(method).parameters.keys() >= _ARGUMENTS


def without_model(predict: Callable[..., Any]) -> Callable[..., Any]:
    """The policy's own `predict`, since a model's envs and logs cannot go to a worker."""
    if isinstance(predict, functools.partial):
        return functools.partial(without_model(predict.func), *predict.args, **predict.keywords)
    model: Any = getattr(predict, "__self__", None)
    if not hasattr(model, "get_vec_normalize_env"):
        return predict
    if getattr(model.get_vec_normalize_env(), "norm_obs", False):
        raise ValueError(
            "model.predict would miss the model's VecNormalize: give agents.benchmark.benchmark "
            "the model itself; or, if your wrapper normalises, write Agent(model.policy.predict, "
            "wrapper)"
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
