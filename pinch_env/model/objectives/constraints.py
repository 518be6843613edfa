"""The constraints that come with the package, and a scenario's list of constraints."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pinch_env._support.checks import Array, real_array, real_number
from pinch_env.model.fields.named import BuiltIn, from_text
from pinch_env.model.objectives.hook import Constraint
from pinch_env.model.objectives.link import Link, Sizes
from pinch_env.model.objectives.listeners import (
    MaxReceived,
    MinReceived,
    max_received,
    min_received,
)

NO_CONSTRAINTS = "none"
_LEAST_RATE, _MOST_RATE = 1e-9, 200.0  # bit/s/Hz
_MAX_CONSTRAINTS = 64


@dataclasses.dataclass(frozen=True)
class MinRate(BuiltIn):
    name = "min-rate"
    rate: float | tuple[float, ...]

    def __call__(self, link: Link) -> Array:
        return self.slack(link.rates)

    def slack(self, rates: Array) -> Array:
        """A device with no floor has a slack of 1."""
        floors = np.asarray(self.rate)
        return np.where(floors > 0, rates / np.maximum(floors, _LEAST_RATE) - 1, 1.0)

    def check(self, sizes: Sizes) -> None:
        if isinstance(self.rate, tuple) and len(self.rate) != sizes.devices:
            raise ValueError(f"a required rate lists {len(self.rate)} for {sizes.devices} devices")


def checked_floors(rate: Any) -> float | tuple[float, ...]:
    array = real_array("rate", rate)
    if not array.ndim:
        return real_number("rate", array.item(), 0, _MOST_RATE) and max(array.item(), _LEAST_RATE)
    if array.ndim > 1 or not array.size:
        raise ValueError(f"rate must be one number, or one for each device, got {rate!r:.40}")
    return tuple(checked_floors(value) for value in array)  # type: ignore[misc]


def min_rate(rate: float | Sequence[float]) -> Constraint:
    """Every device gets at least this rate. The access scheme shares to that end.

    Args:
        rate: bit/s/Hz: one number, or one for each device.

    Example:
        >>> scenario = Scenario(2, objective="sum-rate", constraints=[min_rate([2, 0])])
        >>> link = pinch_env.evaluate(scenario, devices=[[5, 1], [20, -2]], positions=[19, 20])
        >>> round(float(link.rates[0]), 6), bool(link.met)
        (2.0, True)
    """
    return Constraint(MinRate(checked_floors(rate)), "min rate")


BUILDERS: dict[str, Callable[..., Constraint]] = {
    MinRate.name: min_rate,
    MinReceived.name: min_received,
    MaxReceived.name: max_received,
}


def resolve_constraints(given: Any) -> tuple[Constraint, ...]:
    """One constraint or several, each a `Constraint` or its text."""
    listed = given if isinstance(given, list | tuple) else [given]
    if len(listed) > _MAX_CONSTRAINTS:
        raise ValueError(f"constraints takes up to {_MAX_CONSTRAINTS}, got {len(listed)}")
    wanted = (c for c in listed if not (c is None or (isinstance(c, str) and c == NO_CONSTRAINTS)))
    return tuple(map(_resolved, wanted))


def _resolved(given: Any) -> Constraint:
    if isinstance(given, Constraint):
        return given
    if callable(given):
        raise ValueError("constraints need a name each: pass pinch_env.Constraint(function, name)")
    return from_text("constraint", given, BUILDERS)
