"""Splits the power among devices that do not disturb each other: R_m = log2(1 + p_m g_m)."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.allocation import SNR_FLOOR
from pinch_env.model.access.budget import Budget, divide
from pinch_env.model.access.receivers import bits
from pinch_env.model.access.rule import Service


def inverse(gains: Array) -> Array:
    return 1 / np.maximum(gains, SNR_FLOOR, dtype=float)


def water_filled(gains: Array) -> Array:
    """The power shares (M, B) with the greatest sum rate, by water-filling."""
    floors = inverse(gains)
    floors -= floors.min(axis=0)  # at low SNR the water level would round away beside the floors
    served = floors < 1
    while True:
        level = (1 + (floors * served).sum(axis=0)) / served.sum(axis=0)
        if not (dry := served & (floors > level)).any():
            return (level - floors) * served
        served &= ~dry


def split_rates(service: Service, gains: Array) -> Array:
    """Rates (M, B) at the scenario's allocation, for the gains g at full power."""
    if service.divides_for_aim:
        return divide(Budget.POWER, service.aim, gains)[0]
    if service.equal_shares:
        return bits(gains / len(gains))
    if service.shares_for == "sum-rate":
        return bits(gains * water_filled(gains))
    return bits(1 / inverse(gains).sum(axis=0)) * np.ones((len(gains), 1))


def all_to_strongest(snr: Array) -> Array:
    return bits(snr) * (np.arange(len(snr))[:, None] == snr.argmax(axis=0))
