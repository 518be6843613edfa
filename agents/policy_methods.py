"""Policies as methods, so that the solvers' evaluator serves them too."""

import functools
import os
from pathlib import Path
from typing import Any

from agents.policy import Policy, load
from agents.run_folder import shipped_names
from baselines.methods.base import Controller, Method
from baselines.methods.registry import SEARCH_SUFFIX, is_built_in, method_names, with_search
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, one_of


def resolve(entry: Any, tracking: bool) -> Any:
    """A `Method` for a policy, a shipped name or a run folder; anything else as it is."""
    if isinstance(entry, Policy):
        return _as_method(entry, tracking)
    if not isinstance(entry, str | os.PathLike) or (isinstance(entry, str) and is_built_in(entry)):
        return entry
    name = str(entry).removesuffix(SEARCH_SUFFIX)
    if not Path(name).is_dir():
        one_of("method or run folder", name, [*method_names(tracking), *shipped_names()])
    method = _as_method(load(name if isinstance(entry, str) else entry), tracking)
    return method if name == str(entry) else with_search(method)


def _as_method(policy: Policy, tracking: bool) -> Method:
    if policy.motion is not None and not tracking:
        raise ValueError(f"policy {policy.name!r} is for the tracking task (--tracking)")
    if policy.motion is None and tracking:
        raise ValueError(f"policy {policy.name!r} was not trained for the tracking task")
    return Method(
        policy.name,
        place_batch=None if tracking else functools.partial(_place, policy),
        control=functools.partial(_control, policy) if tracking else None,
        check=policy.transfer,
        chunk=1 if tracking else 500,
        fingerprint=policy._digest(),
    )


def _place(policy: Policy, scenario: Scenario, drops: Array) -> Array:
    return policy.transfer(scenario).place(drops)


def _control(policy: Policy, scenario: Scenario, motion: Motion, seed: int) -> Controller:
    return policy.transfer(scenario, motion).act
