"""A user's own rule: a function from the channel (B, W, M) to rates (B, M)."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pinch_env._support.checks import Array, real_array
from pinch_env.model.access.receivers import refuse_equal_shares
from pinch_env.model.access.repeatable import Watch, watch_of
from pinch_env.model.access.rule import Rule, always

if TYPE_CHECKING:
    from pinch_env.model.scenario import Scenario

PREFIX = "own:"


def check(scenario: Scenario) -> None:
    refuse_equal_shares(scenario)
    _watch(scenario)


def serve(scenario: Scenario, channel: Array, snr: Array) -> tuple[Array, Array]:
    name = f"the rates of access {describe(scenario.access)!r}"
    rates = real_array(name, function_of(scenario)(channel.copy()))
    if rates.shape != snr.shape[::-1]:
        raise ValueError(f"{name} must have shape (B, M) = {snr.shape[::-1]}, got {rates.shape}")
    if not np.isfinite(rates).all():
        raise ValueError(f"{name} must be finite, but hold NaN or infinity")
    _watch(scenario).saw(channel, rates)
    return np.ascontiguousarray(rates.T), np.ones_like(snr)


def function_of(scenario: Scenario) -> Callable[[Array], Array]:
    assert callable(scenario.access)
    return scenario.access


def _watch(scenario: Scenario) -> Watch:
    return watch_of(function_of(scenario), scenario.num_waveguides, scenario.num_devices)


def describe(rule: object) -> str:
    """What a stored folder keeps of a rule: its name, and never its code."""
    if isinstance(rule, Absent):
        return rule.name
    return PREFIX + getattr(rule, "__name__", type(rule).__name__)


@dataclasses.dataclass(frozen=True)
class Absent:
    """Stands for the rule of a stored folder."""

    name: str

    def __call__(self, channel: Array) -> Array:
        raise ValueError(self.advice)

    @property
    def advice(self) -> str:
        return (
            f"access is {self.name!r}, whose code no folder holds: in Python, pass a scenario "
            "with access=your_function; or name a built-in rule with --access"
        )


RULE = Rule(serve, check, always, own=True)
