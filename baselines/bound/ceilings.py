"""For each access rule, concave and rising functions that lie above its objective.

docs/bound.md derives them. A function's argument z is γ, or √γ where `on_amplitudes` says so.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.merit import SNR, WEIGHTS, merit, min_rate, workspace
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import mmse, noma, orthogonal, tdma, zf

_TO_BITS = 1 / math.log(2.0)


class Ceiling(NamedTuple):
    """The objective is at most `rate` of any one of the pieces."""

    pieces: Callable[[Array], tuple[Array, Array]]  # z (M,) -> values (K,), gradients (K, M)
    rate: Callable[[float], float] = float  # rising
    on_amplitudes: bool = False


def _weakest(scenario: Scenario, share: float, gain: float = 1.0) -> Ceiling:
    """No device gets more than share · log2(1 + gain · γ)."""
    power = 2 if scenario.num_waveguides == 1 else 1
    return Ceiling(
        lambda z: (z, np.eye(len(z))),
        lambda least: share * _TO_BITS * math.log1p(gain * least**power),
        power == 2,
    )


def _separate(share: float, gain: float = 1.0) -> Ceiling:
    """Σ share · log2(1 + gain · γ_m)."""
    scale = share * _TO_BITS
    return Ceiling(
        lambda z: (scale * np.log1p(gain * z).sum()[None], scale * gain / (1 + gain * z[None]))
    )


def _capacity(receivers: int, fair: bool, z: Array) -> tuple[Array, Array]:
    """Two ceilings on log2 det(I + G_S): for all devices, or per device of the k weakest."""
    sizes = np.arange(1, len(z) + 1) if fair else np.array([len(z)])
    members = z.argsort().argsort() < sizes[:, None]
    rank, scale = np.minimum(receivers, sizes), np.tile(_TO_BITS / sizes if fair else [_TO_BITS], 2)
    mean = members @ z / rank
    values = np.concatenate([members @ np.log1p(z), rank * np.log1p(mean)])
    gradients = np.vstack([members / (1 + z), members / (1 + mean[:, None])])
    return values * scale, gradients * scale[:, None]


def _levelled(z: Array) -> tuple[Array, Array]:
    space = workspace(len(z))
    space[SNR, :, 0] = z
    merit(False, space)
    rate = min_rate(False, space)
    return np.array([rate]), rate * space[WEIGHTS].T / z


def _time_needed(power: int, z: Array) -> tuple[Array, Array]:
    """−Σ 1 / ln(1 + γ_m)."""
    snr = z**power
    inverse = 1 / np.log1p(snr)
    return -inverse.sum()[None], (inverse**2 * power * snr / z / (1 + snr))[None]


def _noma(scenario: Scenario) -> list[Ceiling]:
    fair = scenario.objective == "min-rate"
    capacity = Ceiling(functools.partial(_capacity, scenario.num_waveguides, fair))
    return [capacity, _weakest(scenario, 1.0)] if fair else [capacity]


def _orthogonal(scenario: Scenario) -> list[Ceiling]:
    count, equal = scenario.num_devices, scenario.allocation == "equal"
    if scenario.objective == "min-rate":
        return [_weakest(scenario, 1 / count, count) if equal else Ceiling(_levelled)]
    return [
        _separate(1 / count, count) if equal else Ceiling(functools.partial(_capacity, 1, False))
    ]


def _tdma(scenario: Scenario) -> list[Ceiling]:
    share, equal = 1 / scenario.num_devices, scenario.allocation == "equal"
    if scenario.objective == "sum-rate":  # one device takes all, which the peaks bound exactly
        return [_separate(share)] if equal else []
    if equal:
        return [_weakest(scenario, share)]
    power = 2 if scenario.num_waveguides == 1 else 1
    pieces = functools.partial(_time_needed, power)
    return [Ceiling(pieces, lambda time: -_TO_BITS / time if time < 0 else math.inf, power == 2)]


# The rates of a linear receiver lie in NOMA's capacity region.
CEILINGS = {
    orthogonal.RULE: _orthogonal,
    tdma.RULE: _tdma,
    noma.RULE: _noma,
    mmse.RULE: _noma,
    zf.RULE: _noma,
}
