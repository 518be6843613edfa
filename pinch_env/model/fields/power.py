"""Powers in watts and in dBm, and the SNR that they give."""

import math
from typing import Any

import numpy as np

from pinch_env._support.checks import Array, real_number

SPEED_OF_LIGHT = 299_792_458.0
MOST_DBM = 200


def watts(powers: Array) -> Array:
    return 10 ** (powers / 10 - 3)


def dbm(spent: Array) -> Array:
    return 10 * np.log10(1e3 * spent)


def snr_at_one_metre(tx_power_dbm: Any, noise_dbm: float, wavelength: float) -> Array:
    """η P / σ², where η = (λ / 4π)² is the gain of free space over a metre."""
    power_over_noise = 10 ** ((np.asarray(tx_power_dbm) - noise_dbm) / 10)
    return (wavelength / (4 * math.pi)) ** 2 * power_over_noise


def checked_power(power: Any, num_devices: int, direction: str) -> float | tuple[float, ...]:
    if isinstance(power, np.ndarray):
        power = power.tolist()
    if not isinstance(power, list | tuple):
        return real_number("tx_power_dbm", power, -MOST_DBM, MOST_DBM)
    if direction == "downlink":
        raise ValueError(
            "tx_power_dbm must be one number in the downlink: it is the total, which the "
            "access scheme divides among the devices"
        )
    if len(power) != num_devices:
        raise ValueError(f"tx_power_dbm lists {len(power)} powers for {num_devices} devices")
    return tuple(real_number("tx_power_dbm", value, -MOST_DBM, MOST_DBM) for value in power)
