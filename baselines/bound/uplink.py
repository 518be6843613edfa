"""The bounds for the uplink's access schemes. docs/bound.md derives them."""

import functools
import math
from collections.abc import Callable

import numpy as np

from baselines.bound.gain_region import GainRegion
from baselines.bound.planes import ConcaveBound, SupportingPlane
from baselines.solvers.merit import SNR, WEIGHTS, merit, min_rate, workspace
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import mmse, noma, orthogonal, tdma, zf

_TO_BITS = 1 / math.log(2.0)


# Gives a proven limit on the objective, from the gains that any placement can give the devices.
RuleBound = Callable[[GainRegion], float]


def weakest(scenario: Scenario, share: float, gain: float = 1.0) -> ConcaveBound:
    """No device gets more than share · log2(1 + gain · γ)."""
    power = 2 if scenario.num_waveguides == 1 else 1
    return ConcaveBound(
        lambda z: (z, np.eye(len(z))),
        lambda least: share * _TO_BITS * math.log1p(gain * least**power),
        power == 2,
    )


def separate(share: float, gain: float = 1.0) -> ConcaveBound:
    """Σ share · log2(1 + gain · γ_m)."""
    scale = share * _TO_BITS
    return ConcaveBound(
        lambda z: (scale * np.log1p(gain * z).sum()[None], scale * gain / (1 + gain * z[None]))
    )


def _capacity(receivers: int, fair: bool, z: Array) -> tuple[Array, Array]:
    """Two bounds on log2 det(I + G_S): for all devices, or per device of the k weakest."""
    sizes = np.arange(1, len(z) + 1) if fair else np.array([len(z)])
    members = z.argsort().argsort() < sizes[:, None]
    rank, scale = np.minimum(receivers, sizes), np.tile(_TO_BITS / sizes if fair else [_TO_BITS], 2)
    mean = members @ z / rank
    values = np.concatenate([members @ np.log1p(z), rank * np.log1p(mean)])
    gradients = np.vstack([members / (1 + z), members / (1 + mean[:, None])])
    return values * scale, gradients * scale[:, None]


def _max_min(snr: Array) -> tuple[Array, Array]:
    """The min rate (1,) for γ (1, M), and the gradient of its logarithm by ln γ."""
    space = workspace(snr.size)
    space[SNR] = snr.T
    merit(False, space)
    return np.array([min_rate(False, space)]), space[WEIGHTS].T


def _max_min_pieces(z: Array) -> tuple[Array, Array]:
    rate, weights = _max_min(z[None])
    return rate, rate * weights / z


def overload_limit(scenario: Scenario) -> RuleBound:
    """W linear filters leave errors that sum to at least M − W, however strong the signals."""
    count, guides = scenario.num_devices, scenario.num_waveguides
    return lambda region: math.log2(count / (count - guides)) if guides < count else math.inf


def _time_needed(power: int, z: Array) -> tuple[Array, Array]:
    """−Σ 1 / ln(1 + γ_m)."""
    snr = z**power
    inverse = 1 / np.log1p(snr)
    return -inverse.sum()[None], (inverse**2 * power * snr / z / (1 + snr))[None]


def _noma(scenario: Scenario) -> list[RuleBound]:
    fair = scenario.objective == "min-rate"
    capacity = ConcaveBound(functools.partial(_capacity, scenario.num_waveguides, fair))
    return [capacity, weakest(scenario, 1.0)] if fair else [capacity]


def _linear(scenario: Scenario) -> list[RuleBound]:
    """The rates of a linear receiver lie in NOMA's capacity region."""
    return _noma(scenario) + [overload_limit(scenario)] * (scenario.objective == "min-rate")


def _orthogonal(scenario: Scenario) -> list[RuleBound]:
    count, equal = scenario.num_devices, scenario.allocation == "equal"
    if scenario.objective == "min-rate":
        if equal:
            return [weakest(scenario, 1 / count, count)]
        one_guide = scenario.num_waveguides == 1
        return [SupportingPlane(_max_min, True) if one_guide else ConcaveBound(_max_min_pieces)]
    return [
        separate(1 / count, count)
        if equal
        else ConcaveBound(functools.partial(_capacity, 1, False))
    ]


def _tdma(scenario: Scenario) -> list[RuleBound]:
    share, equal = 1 / scenario.num_devices, scenario.allocation == "equal"
    if scenario.objective == "sum-rate":  # one device takes all, which the peaks bound exactly
        return [separate(share)] if equal else []
    if equal:
        return [weakest(scenario, share)]
    power = 2 if scenario.num_waveguides == 1 else 1
    pieces = functools.partial(_time_needed, power)
    return [
        ConcaveBound(pieces, lambda time: -_TO_BITS / time if time < 0 else math.inf, power == 2)
    ]


BOUNDS_BY_RULE = {
    orthogonal.RULE: _orthogonal,
    tdma.RULE: _tdma,
    noma.RULE: _noma,
    mmse.RULE: _linear,
    zf.RULE: _linear,
}
