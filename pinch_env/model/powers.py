"""Transmit powers under `power_control`: their limit, and their entries in an action.

Powers are in dBm, with shape (B, P). P is M in the uplink, and 1 in the downlink.
"""

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, finite_array, real_array
from pinch_env.model.scenario import Scenario, per_scenario
from pinch_env.model.traits import criteria_of

_LEAST_DBM = -1000.0  # as good as silent, and still a positive number of watts
_ROUNDING_DB = 1e-9


@per_scenario
def full_powers(scenario: Scenario) -> Array:
    """`tx_power_dbm`, as (P,). All callers share this array."""
    return np.full(criteria_of(scenario).sizes.transmitters, scenario.tx_power_dbm)


def at_full_power(scenario: Scenario) -> Scenario:
    """The scenario without `power_control`."""
    return _without_power_control(scenario) if scenario.power_control else scenario


@per_scenario
def _without_power_control(scenario: Scenario) -> Scenario:
    return scenario.replace(power_control=False)


def controlled_count(scenario: Scenario) -> int:
    """How many powers an action holds."""
    return len(full_powers(scenario)) * scenario.power_control


def powers_of(scenario: Scenario, actions: Array) -> Array:
    return full_powers(scenario) + scenario.power_range_db / 2 * (actions - 1)


def power_actions(scenario: Scenario, powers: Array) -> Array:
    return np.maximum(1 + (powers - full_powers(scenario)) * 2 / scenario.power_range_db, -1)


def clipped(scenario: Scenario, powers: Array) -> Array:
    return np.clip(powers, _LEAST_DBM, full_powers(scenario))


def at_powers(
    scenario: Scenario, channel: Array | None, snr: Array, powers: Array
) -> tuple[Array, Array]:
    """H (B, W, M) and γ (M, B), scaled from full power to the given powers. H may be None."""
    parts = np.exp((powers - full_powers(scenario)) * (np.log(10) / 10))
    scaled = None if channel is None else channel * np.sqrt(parts)[:, None]
    return scaled, np.multiply(snr, parts.T, order="C")  # type: ignore[return-value]


def power_array(scenario: Scenario, powers: ArrayLike) -> Array:
    """A user's powers as (..., P), perhaps too great. One number serves all; −∞ is silence."""
    if not scenario.power_control:
        raise ValueError(
            "powers_dbm needs a scenario with power_control=True; tx_power_dbm sets fixed powers"
        )
    shape = full_powers(scenario).shape
    given = real_array("powers_dbm", np.full(shape, powers) if np.isscalar(powers) else powers)
    return finite_array("powers_dbm", np.maximum(given, _LEAST_DBM), shape)


def checked_powers(scenario: Scenario, powers: ArrayLike) -> Array:
    array = power_array(scenario, powers)
    if (excess := array - full_powers(scenario) > _ROUNDING_DB).any():
        raise ValueError(
            f"powers_dbm must not exceed tx_power_dbm={scenario.tx_power_dbm}, "
            f"got {array[excess][0]:g}"
        )
    return array
