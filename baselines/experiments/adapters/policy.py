"""A trained policy as a placement method. A Protocol describes it, as `agents` imports this."""

import functools
from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from baselines.interface import Placement, PlacementMethod, Problem
from baselines.registry import find_method
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, known_keys
from pinch_env._support.spelling import spell_tracking

_BATCH = 500


@runtime_checkable
class TrainedPolicy(Protocol):
    """What `agents.policy.load` returns."""

    name: str
    motion: Motion | None
    _sets_powers: bool

    def _bound_to(self, scenario: Scenario) -> Any: ...

    def _digest(self) -> str: ...

    def _opacity(self, scenario: Scenario) -> Array | None: ...

    @property
    def _honours(self) -> frozenset[str]: ...

    @property
    def _learned_from(self) -> int: ...


Chosen = str | TrainedPolicy | PlacementMethod


def placement_method(method: Chosen, options: dict[str, Any]) -> PlacementMethod:
    if isinstance(method, PlacementMethod):
        known_keys(f"option of {method.name}", options, [])
        return method
    # the check of a Protocol is slow, so names are caught first
    if isinstance(method, str) or not isinstance(method, TrainedPolicy):
        return find_method(method, **options)
    known_keys(f"option of {method.name}", options, [])
    return from_policy(method)


def from_policy(policy: TrainedPolicy) -> PlacementMethod:
    if policy.motion is not None:
        raise ValueError(f"policy {policy.name!r} is for the tracking task ({spell_tracking()})")
    return PlacementMethod(
        name=policy.name,
        honours=policy._honours,
        check=policy._bound_to,
        fingerprint=policy._digest(),
        learned_from=policy._learned_from,
        opacity=policy._opacity,
        power_control="sets" if policy._sets_powers else "untold",
        place=functools.partial(_place, policy),
        batched=True,
        chunk=_BATCH,
    )


def _place(policy: TrainedPolicy, problems: Sequence[Problem]) -> list[Placement]:
    drops = np.array([problem.devices for problem in problems])
    positions, powers = policy._bound_to(problems[0].scenario)._place_all(drops)
    return [
        Placement(x, powers=None if powers is None else powers[row])
        for row, x in enumerate(positions)
    ]
