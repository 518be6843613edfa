"""The bounds for the downlink's access schemes. docs/bound.md derives them."""

import functools
import itertools
import math

import numpy as np
from scipy.special import expit

from baselines.bound.gain_region import GainRegion
from baselines.bound.planes import ConcaveBound, SupportingPlane
from baselines.bound.uplink import RuleBound, overload_limit, separate, weakest
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access.allocation import SNR_FLOOR
from pinch_env.model.access.downlink import mmse, noma, orthogonal, zf
from pinch_env.model.access.receivers import bits

_MAX_ORDERS = 120
_NEWTON_STEPS, _TOLERANCE = 100, 1e-12
_KNEE = 4.921553634567505  # where a line from the origin touches ln x − 1 + 1/x
_WATER_LEVELS = np.geomspace(1e-6, 1, 400)[:, None]  # ν / M


def _max_min(snr: Array) -> tuple[Array, Array]:
    rates, _, powers = orthogonal.max_min_allocation(snr.T)
    return rates[0], powers.T


def _orthogonal(scenario: Scenario) -> list[RuleBound]:
    share, fair = 1 / scenario.num_devices, scenario.objective == "min-rate"
    if scenario.allocation == "equal":
        return [weakest(scenario, share) if fair else separate(share)]
    return [SupportingPlane(_max_min, scenario.num_waveguides == 1)] if fair else []


def _superposed(layers: Array, snr: Array) -> tuple[Array, Array]:
    """The rates at which Σ_m s (1 + s)^layers[k, m] / γ_m = 1, and the terms of that sum."""
    costs, log_sinr = -np.log(np.maximum(snr, SNR_FLOOR)), np.zeros((len(snr), 1))
    for _ in range(_NEWTON_STEPS):  # the logarithm of the sum is convex in ln s
        terms = log_sinr + layers * np.logaddexp(0, log_sinr) + costs
        top = terms.max(axis=1, keepdims=True)
        parts = np.exp(terms - top)
        total = parts.sum(axis=1, keepdims=True)
        slope = 1 + expit(log_sinr) * (parts * layers).sum(axis=1, keepdims=True) / total
        step = (top + np.log(total)) / slope
        log_sinr -= step
        if abs(step).max() < _TOLERANCE:
            break
    return bits(np.exp(log_sinr[:, 0])), parts


def _noma(scenario: Scenario) -> list[RuleBound]:
    if scenario.objective == "sum-rate":  # one device takes all, which the peaks bound exactly
        return []
    count = scenario.num_devices
    fixed = max(j for j in range(min(count, 5) + 1) if math.perm(count, j) <= _MAX_ORDERS)
    strongest = np.array(list(itertools.permutations(range(count), fixed)), int)
    layers = np.zeros((len(strongest), count))
    np.put_along_axis(layers, strongest, count - 1 - np.arange(fixed), axis=1)
    return [
        SupportingPlane(functools.partial(_superposed, layers), True, len(layers)),
        lambda region: _capacity(1, region) / count,
    ]


def _capacity(streams: int, region: GainRegion) -> float:
    return streams * float(bits(region.peaks.max() / streams))


def _harmonic(others: int, snr: Array) -> tuple[Array, Array]:
    return bits(1 / (others + (1 / snr).sum(axis=1))), 1 / snr


def _water_filled(z: Array) -> tuple[Array, Array]:
    """The least, over some ν, of ν + Σ_m the concave envelope of max_p ln(1 + p γ_m) − ν p."""
    prices = len(z) * _WATER_LEVELS
    ratio = z / prices
    touch = np.maximum(ratio, _KNEE)
    slope = (1 - 1 / touch) / touch
    values = prices[:, 0] + (np.log(touch) - 1 + 1 / touch + slope * (ratio - touch)).sum(axis=1)
    best = values.argmin(keepdims=True)
    return values[best] / math.log(2.0), slope[best] / prices[best] / math.log(2.0)


def _linear(scenario: Scenario) -> list[RuleBound]:
    count, guides = scenario.num_devices, scenario.num_waveguides
    fair = scenario.objective == "min-rate"
    if scenario.allocation == "equal":
        return [weakest(scenario, 1.0, 1 / count) if fair else separate(1.0, 1 / count)]
    if fair:
        others = count - 1 if guides == 1 else 0
        return [
            SupportingPlane(functools.partial(_harmonic, others), guides == 1),
            overload_limit(scenario),
        ]
    return [ConcaveBound(_water_filled), functools.partial(_capacity, min(count, guides))]


BOUNDS_BY_RULE = {
    orthogonal.RULE: _orthogonal,
    noma.RULE: _noma,
    mmse.RULE: _linear,
    zf.RULE: _linear,
}
