"""Whatever places antennas, as a method. A Protocol describes policies: `agents` imports this."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from baselines.agent import Agent
from baselines.experiments.adapters.own import as_method
from baselines.interface import Placement, PlacementMethod, Problem
from baselines.registry import find_method, split_suffixes, with_suffixes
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


Chosen = str | TrainedPolicy | PlacementMethod | Agent | Callable[..., Any]


def placement_method(method: Chosen, options: dict[str, Any]) -> PlacementMethod:
    # the check of a Protocol is slow, so names are caught first
    if isinstance(method, str):
        return find_method(method, **options)
    is_policy = isinstance(method, TrainedPolicy)
    chosen = from_policy(method) if is_policy else as_method(method, None, tracking=False)  # type: ignore[arg-type]
    assert isinstance(chosen, PlacementMethod)
    known_keys(f"option of {chosen.name}", options, [])
    return chosen


def refine(method: Chosen, suffixes: str) -> PlacementMethod:
    """Puts `+align`, `+power` or `+search` behind your own function, for `solve` and `sweep`.

    Args:
        method: A function from a NumPy array of devices (M, 2) to one of positions (W·N,); an
            `Agent`; or a policy.
        suffixes: One or more of the three, in that order, such as "+align+power".

    Example:
        >>> mine = refine(lambda devices: devices[:, 0], "+align")
        >>> round(baselines.solve(Scenario(2), [[5, 1], [20, -2]], mine).min_rate, 1)
        4.9
    """
    if not (isinstance(suffixes, str) and suffixes and split_suffixes(suffixes)[1] == suffixes):
        raise ValueError(
            f"suffixes must be +align, +power or +search, in that order, got {suffixes!r}"
        )
    return with_suffixes(placement_method(method, {}), suffixes)


def from_policy(policy: TrainedPolicy) -> PlacementMethod:
    if policy.motion is not None:
        raise ValueError(f"policy {policy.name!r} is for the tracking task ({spell_tracking()})")
    return PlacementMethod(
        check=policy._bound_to,
        opacity=policy._opacity,
        place=functools.partial(_place, policy),
        batched=True,
        chunk=_BATCH,
        **traits_of(policy),
    )


def traits_of(policy: TrainedPolicy) -> dict[str, Any]:
    """The fields of `Method` that a policy has alike in placement and in tracking."""
    return {
        "name": policy.name,
        "honours": policy._honours,
        "fingerprint": policy._digest(),
        "learned_from": policy._learned_from,
        "power_control": "sets" if policy._sets_powers else "untold",
    }


def _place(policy: TrainedPolicy, problems: Sequence[Problem]) -> list[Placement]:
    drops = np.array([problem.devices for problem in problems])
    positions, powers = policy._bound_to(problems[0].scenario)._place_all(drops)
    return [
        Placement(x, powers=None if powers is None else powers[row])
        for row, x in enumerate(positions)
    ]
