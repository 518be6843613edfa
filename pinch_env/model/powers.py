"""Transmit powers under `power_control`: their limit, and their entries in an action.

Powers are in dBm, with shape (B, P). P is M in the uplink, and 1 in the downlink.
"""

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, finite_array, real_array
from pinch_env.model.scenario import Scenario

_LEAST_DBM = -1000.0  # as good as silent, and still a positive number of watts
_ROUNDING_DB = 1e-9


def full_powers(scenario: Scenario) -> Array:
    """`tx_power_dbm`, as (P,)."""
    return scenario._full_powers.copy()


def controlled_count(scenario: Scenario) -> int:
    """How many powers an action holds."""
    return len(scenario._full_powers) * scenario.power_control


def powers_of(scenario: Scenario, actions: Array) -> Array:
    return scenario._full_powers + scenario.power_range_db / 2 * (actions - 1)


def power_actions(scenario: Scenario, powers: Array) -> Array:
    return np.maximum(1 + (powers - scenario._full_powers) * 2 / scenario.power_range_db, -1)


def clipped(scenario: Scenario, powers: Array) -> Array:
    return np.clip(powers, _LEAST_DBM, scenario._full_powers)


def watts(powers: Array) -> Array:
    return 10 ** (powers / 10 - 3)


def dbm(spent: Array) -> Array:
    return 10 * np.log10(1e3 * spent)


def at_powers(
    scenario: Scenario, channel: Array | None, snr: Array, powers: Array
) -> tuple[Array, Array]:
    """H (B, W, M) and γ (M, B), scaled from full power to the given powers. H may be None."""
    parts = np.exp((powers - scenario._full_powers) * (np.log(10) / 10))
    scaled = None if channel is None else channel * np.sqrt(parts)[:, None]
    return scaled, np.multiply(snr, parts.T, order="C")  # type: ignore[return-value]


def power_array(scenario: Scenario, powers: ArrayLike) -> Array:
    """A user's powers as (..., P), perhaps too great. One number serves all; −∞ is silence."""
    if not scenario.power_control:
        raise ValueError(
            "powers_dbm needs a scenario with power_control=True; tx_power_dbm sets fixed powers"
        )
    shape = scenario._full_powers.shape
    given = real_array("powers_dbm", np.full(shape, powers) if np.isscalar(powers) else powers)
    return finite_array("powers_dbm", np.maximum(given, _LEAST_DBM), shape)


def checked_powers(scenario: Scenario, powers: ArrayLike) -> Array:
    array = power_array(scenario, powers)
    if (excess := array - scenario._full_powers > _ROUNDING_DB).any():
        raise ValueError(
            f"powers_dbm must not exceed tx_power_dbm={scenario.tx_power_dbm}, "
            f"got {array[excess][0]:g}"
        )
    return array
