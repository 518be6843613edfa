"""Policies as methods, so that the solvers' evaluator serves them too."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.live_models import model_method
from agents.policy import Policy, load
from agents.run_folder import refuse_bare_model, shipped_names
from baselines import Agent
from baselines.methods.base import Method, PlacementMethod, TrackingMethod
from baselines.methods.problem import Placement, Problem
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
    if policy.motion is not None and not tracking:
        raise ValueError(f"policy {policy.name!r} is for the tracking task (--tracking)")
    if policy.motion is None and tracking:
        raise ValueError(f"policy {policy.name!r} was not trained for the tracking task")
    traits: dict[str, Any] = {
        "name": policy.name,
        "check": policy.transfer,
        "fingerprint": policy._digest(),
    }
    if tracking:
        return TrackingMethod(agent=functools.partial(_control, policy), **traits)
    return PlacementMethod(
        place=functools.partial(_place, policy), batched=True, chunk=500, **traits
    )


def _place(policy: Policy, problems: Sequence[Problem]) -> list[Placement]:
    drops = np.array([problem.devices for problem in problems])
    return [Placement(x) for x in policy.transfer(problems[0].scenario).place(drops)]


def _control(policy: Policy, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    return Agent(policy.transfer(scenario, motion).act)
