"""A trained policy as a placement method. A Protocol describes it, as `agents` imports this."""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from baselines.interface import Placement, PlacementMethod, Problem
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env._support.spelling import spell_tracking

_BATCH = 500


@runtime_checkable
class TrainedPolicy(Protocol):
    """What `agents.policy.load` returns."""

    name: str
    motion: Motion | None
    _sets_powers: bool

    def transfer(self, scenario: Scenario) -> Any: ...

    def _digest(self) -> str: ...

    def _opacity(self, scenario: Scenario) -> Array | None: ...

    @property
    def _learned_from(self) -> int: ...


def from_policy(policy: TrainedPolicy) -> PlacementMethod:
    if policy.motion is not None:
        raise ValueError(f"policy {policy.name!r} is for the tracking task ({spell_tracking()})")
    return PlacementMethod(
        name=policy.name,
        check=policy.transfer,
        fingerprint=policy._digest(),
        learned_from=policy._learned_from,
        opacity=policy._opacity,
        power_control="sets" if policy._sets_powers else "untold",
        place=_Placer(policy),
        batched=True,
        chunk=_BATCH,
    )


class _Placer:
    """Keeps the policy bound to the last scenario, so that binding it is not timed again."""

    def __init__(self, policy: TrainedPolicy) -> None:
        self._policy = policy
        self._bound: Any = None

    def __call__(self, problems: Sequence[Problem]) -> list[Placement]:
        scenario, bound = problems[0].scenario, self._bound
        if bound is None or (bound.scenario is not scenario and bound.scenario != scenario):
            bound = self._bound = self._policy.transfer(scenario)
        drops = np.array([problem.devices for problem in problems])
        positions, powers = bound._place_all(drops)
        return [
            Placement(x, powers=None if powers is None else powers[row])
            for row, x in enumerate(positions)
        ]
