"""Policies as methods, so that the solvers' evaluator serves them too."""

import functools
import os
from pathlib import Path
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm

from agents.live_models import model_method
from agents.policy import Policy, check_motion, load
from agents.run_folder import refuse_bare_model, shipped_names
from baselines import Agent
from baselines.methods.base import Method, TrackingMethod
from baselines.methods.policy import from_policy
from baselines.methods.registry import SEARCH_SUFFIX, is_built_in, method_names, with_search
from pinch_env import Motion, Scenario
from pinch_env._support.checks import one_of


def resolve(entry: Any, tracking: bool) -> Any:
    """A `Method` for a policy, an SB3 model, a shipped name or a run folder; else the entry."""
    if isinstance(entry, Policy):
        return _as_method(entry, tracking)
    if isinstance(entry, BaseAlgorithm):
        return model_method(entry, tracking)
    if not isinstance(entry, str | os.PathLike) or (isinstance(entry, str) and is_built_in(entry)):
        return entry
    name = str(entry).removesuffix(SEARCH_SUFFIX)
    refuse_bare_model(name)
    if not Path(name).is_dir():
        one_of("method or run folder", name, [*method_names(tracking), *shipped_names()])
    method = _as_method(load(name if isinstance(entry, str) else entry), tracking)
    return method if name == str(entry) else with_search(method)


def _as_method(policy: Policy, tracking: bool) -> Method:
    if not tracking:
        return from_policy(policy)
    if policy.motion is None:
        raise ValueError(f"policy {policy.name!r} was not trained for the tracking task")
    return TrackingMethod(
        name=policy.name,
        check=policy.transfer,
        fingerprint=policy._digest(),
        agent=functools.partial(_control, policy),
        check_motion=functools.partial(check_motion, policy.name, policy._config),
    )


def _control(policy: Policy, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    return Agent(policy.transfer(scenario, motion).act)
