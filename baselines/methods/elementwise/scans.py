"""The objective at every point of a table, when one antenna moves and the others stand."""

import functools
import math

import numpy as np

from baselines.methods.elementwise import precoders
from baselines.methods.elementwise.move import Move
from baselines.methods.elementwise.rank_one import capacities, linear_receiver
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.jit import kernel
from pinch_env._support.simd_math import log2p1_single
from pinch_env.model.access import downlink, mmse, noma, rule_of, zf
from pinch_env.model.link import objective


def scan(scenario: Scenario, move: Move, aligned: bool, sharpness: float) -> Array:
    """Merits (P, K), in bit/s/Hz.

    Args:
        aligned: The paths have no phase, so interference is left out.
        sharpness: A minimum is softened over 1 / (64 · sharpness) of its value; 0 leaves it exact.
    """
    rule, points = rule_of(scenario), move.table.shape[-1]
    if aligned or not rule.couples(scenario):
        rates = rule.phase_free_rates(scenario, _snr(*move[:3]))
    else:
        rates = _COUPLED.get(rule, _by_channels)(scenario, move)
    if sharpness and scenario.objective == "min-rate" and len(rates) > 1:
        return _soft_minimum(rates, sharpness).reshape(-1, points)
    return objective(scenario, rates).astype(float, copy=False).reshape(-1, points)


def _by_channels(scenario: Scenario, move: Move) -> Array:
    """Right for any rule, and slow."""
    rest, guide, table, _ = move
    channel = rest[:, None].repeat(table.shape[-1], axis=1)
    paths = (table[:, :, 0] + 1j * table[:, :, 1]).swapaxes(1, 2)
    channel[:, :, guide] += paths.repeat(len(rest) // len(table), axis=0)
    flat = channel.reshape(-1, *rest.shape[1:])
    return rule_of(scenario).serve(scenario, flat, _snr(rest, guide, table))[0]


@functools.lru_cache(maxsize=16)
def _full_powers(shape: tuple[int, ...]) -> Array:
    return np.ones(shape)


def _mmse(scenario: Scenario, move: Move) -> Array:
    return linear_receiver(*move[:3], _full_powers(move.present.shape), 1.0, True)


def _zf(scenario: Scenario, move: Move) -> Array:
    return linear_receiver(*move[:3], _full_powers(move.present.shape), 0.0, True)


def _noma(scenario: Scenario, move: Move) -> Array:
    return capacities(*move[:3], scenario.objective == "min-rate")[None]


# Each gives rates (M, P·K), or the objective itself as one row.
_COUPLED = {
    mmse.RULE: _mmse,
    zf.RULE: _zf,
    noma.RULE: _noma,
    downlink.mmse.RULE: precoders.best_linear,
    downlink.zf.RULE: precoders.zero_forcing,
}


@kernel
def _soft_minimum(rates: Array, sharpness: float) -> Array:
    """At a kink of the plain minimum no single antenna can gain, and descent would stall."""
    size, one = rates.shape[1], np.float32(1)
    least, merits = rates[0].copy(), np.empty(size)
    total, slope = np.zeros(size, np.float32), np.empty(size, np.float32)
    for m in range(1, len(rates)):
        for k in range(size):
            least[k] = min(least[k], rates[m, k])
    for k in range(size):
        slope[k] = np.float32(sharpness) / (np.float32(abs(least[k])) + np.float32(1e-30))
    for m in range(len(rates)):
        for k in range(size):
            weight = max(np.float32(0.5), one - np.float32(rates[m, k] - least[k]) * slope[k])
            for _ in range(6):
                weight *= weight
            total[k] += weight
    scale = np.float32(math.log(2.0) / 64 / sharpness)
    for k in range(size):
        merits[k] = least[k] - abs(least[k]) * scale * log2p1_single(total[k] - one)
    return merits


@kernel
def _snr(rest: Array, guide: int, table: Array) -> Array:
    snr = np.empty((rest.shape[2], len(rest) * table.shape[3]))
    points, share = table.shape[3], len(rest) // len(table)
    for p in range(len(rest)):
        for m in range(rest.shape[2]):
            others = 0.0
            for w in range(rest.shape[1]):
                others += (rest[p, w, m].real ** 2 + rest[p, w, m].imag ** 2) * (w != guide)
            real, imaginary = table[p // share, m, 0], table[p // share, m, 1]
            own, out = rest[p, guide, m], snr[m, p * points :]
            for k in range(points):
                out[k] = others + (own.real + real[k]) ** 2 + (own.imag + imaginary[k]) ** 2
    return snr
