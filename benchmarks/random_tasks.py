"""Seeded random scenarios, motions and own rules, far from the registered tasks."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array

OwnRule = Callable[[Array], Array]


def _snr(channel: Array) -> Array:
    return (abs(channel) ** 2).sum(axis=1)


def equal_shares(weights: Array, channel: Array) -> Array:
    return np.log2(1 + len(weights) * _snr(channel)) / len(weights)


def weighted(weights: Array, channel: Array) -> Array:
    return weights * np.log2(1 + _snr(channel))


def concave(weights: Array, channel: Array) -> Array:
    return np.sqrt(weighted(weights, channel))


def saturating(weights: Array, channel: Array) -> Array:
    return _snr(channel) / (_snr(channel) + 100 * weights)


def capped(weights: Array, channel: Array) -> Array:
    return np.minimum(np.log2(1 + _snr(channel)), 6 + weights)


def harvested(weights: Array, channel: Array) -> Array:
    return weights * _snr(channel)


def secrecy(weights: Array, channel: Array) -> Array:
    """The last device is an eavesdropper."""
    rates = np.log2(1 + _snr(channel))
    return np.maximum(rates - rates[:, -1:], 0)


def interference_as_noise(weights: Array, channel: Array) -> Array:
    snr = _snr(channel)
    return np.log2(1 + snr / (1 + 0.05 * (snr.sum(axis=1, keepdims=True) - snr)))


def matched_filter(weights: Array, channel: Array) -> Array:
    gram = abs(channel.conj().swapaxes(1, 2) @ channel) ** 2
    wanted = np.diagonal(gram, axis1=1, axis2=2)
    return np.log2(1 + wanted / (np.maximum(gram.sum(axis=2) - wanted, 0) + _snr(channel) + 1e-300))


def weighted_mmse(weights: Array, channel: Array) -> Array:
    inverse = np.linalg.inv(np.eye(len(weights)) + channel.conj().swapaxes(1, 2) @ channel)
    return -weights * np.log2(np.diagonal(inverse, axis1=1, axis2=2).real)


SNR_RULES = (equal_shares, weighted, concave, saturating, capped, harvested)
OWN_RULES = (*SNR_RULES, interference_as_noise, matched_filter, weighted_mmse)


def own_rule(formula: Any, devices: int, rng: np.random.Generator) -> OwnRule:
    rule = functools.partial(formula, 10 ** rng.uniform(-0.5, 0.5, devices))
    return functools.update_wrapper(rule, formula)


def random_scenario(rng: np.random.Generator, hidden: bool, rules: Any = None) -> Scenario:
    """With one of the `rules`, or any; with hidden fields if `hidden`."""
    while True:
        try:
            return Scenario(**_fields(rng, hidden, rules))
        except ValueError:  # such as zf with too few waveguides
            continue


def random_motion(rng: np.random.Generator, most_slots: int) -> Motion:
    speed = rng.choice([0.0, 0.02, 0.3, 1.5])
    return Motion(
        slot_seconds=rng.choice([0.1, 1.0]),
        episode_slots=int(rng.integers(3, most_slots + 1)),
        antenna_speed=rng.choice([0.2, 2.0, 2.0, 10.0]),
        min_device_speed=speed / 3,
        max_device_speed=speed,
        move_cost=rng.choice([0.0, 0.01, 0.3, 2.0, 20.0]),
        pilots=rng.random() < 0.5,
    )


def _fields(rng: np.random.Generator, hidden: bool, rules: Any) -> dict[str, Any]:
    def sometimes(chance: float, **choices: Any) -> dict[str, Any]:
        taken = (name for name in choices if rng.random() < chance)
        return {name: choices[name][rng.integers(len(choices[name]))] for name in taken}

    devices, length = int(rng.integers(1, 6)), rng.choice([10.0, 30.0, 30.0, 80.0])
    rules = rules or ("orthogonal", "tdma", "noma", "mmse", "zf") * 3 + OWN_RULES
    access = rules[rng.integers(len(rules))]
    fields = {
        "num_devices": devices,
        "num_antennas": int(rng.integers(1, 5)),
        "num_waveguides": int(rng.choice([1, 1, 2, 4])),
        "area_length": length,
        "access": own_rule(access, devices, rng) if callable(access) else access,
        "objective": str(rng.choice(["min-rate", "sum-rate"])),
    }
    pillars = [(length * x, y, 0.8) for x, y in rng.uniform((0, -5), (1, 5), (4, 2))]
    fields |= sometimes(
        0.2,
        height=[1.0, 6.0],
        carrier_hz=[3.5e9, 140e9],
        tx_power_dbm=[-30.0, -10.0, 30.0, rng.uniform(-10, 30, devices)],
        waveguide_loss_db_per_m=[0.08, 1.0],
        pillars=[pillars],
        direction=["downlink"],
    )
    fields |= sometimes(
        0.1,
        allocation=["equal"],
        phase_convention=["sum"],
        refractive_index=[1.1, 2.0],
        segmented=[True],
        position_step=[0.002, 0.02],
        min_spacing=[0.1],
    )
    while hidden and not (
        errors := sometimes(
            0.4,
            position_error_std=[0.002, 0.02, 0.1, 1.0],
            rician_k_db=[0.0, 10.0],
            blockage_per_m=[0.05],
            antenna_error_std=[0.0005, 0.005],
        )
    ):
        pass
    return fields | (errors if hidden else {})
