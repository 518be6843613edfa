"""A user's own rule: a function from the channel (B, W, M) to rates (B, M)."""

from collections.abc import Callable

import numpy as np

from pinch_env._support.checks import Array, real_array
from pinch_env.model.access.receivers import refuse_equal_shares
from pinch_env.model.access.repeatable import Watch, watch_of
from pinch_env.model.access.rule import LinkSettings, Rule, always
from pinch_env.model.own_code import describe


def check(scenario: LinkSettings) -> None:
    refuse_equal_shares(scenario)
    _watch(scenario)


def serve(scenario: LinkSettings, channel: Array, snr: Array) -> tuple[Array, Array]:
    name = f"the rates of access {describe(scenario.access)!r}"
    rates = real_array(name, function_of(scenario)(channel.copy()))
    if rates.shape != snr.shape[::-1]:
        raise ValueError(f"{name} must have shape (B, M) = {snr.shape[::-1]}, got {rates.shape}")
    if not np.isfinite(rates).all():
        raise ValueError(f"{name} must be finite, but hold NaN or infinity")
    _watch(scenario).saw(channel, rates)
    return np.ascontiguousarray(rates.T), np.ones_like(snr)


def function_of(scenario: LinkSettings) -> Callable[[Array], Array]:
    assert callable(scenario.access)
    return scenario.access


def _watch(scenario: LinkSettings) -> Watch:
    return watch_of(function_of(scenario), scenario.num_waveguides, scenario.num_devices)


RULE = Rule(serve, check, always, own=True)
