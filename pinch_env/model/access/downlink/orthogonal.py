"""`orthogonal`: R_m = q_m log2(1 + p_m γ_m / q_m), with Σ q_m = Σ p_m = 1.

With s_m = p_m γ_m / q_m, the greatest min rate has (1 + s_m) ln(1 + s_m) − s_m = ν γ_m for all
devices, at the ν that spends all the power. That is Lambert's W₀, found here by Newton's method.
Equal parts, and the greatest sum rate, give the rates of `tdma`.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env._support.kernels.simd_math import log1p
from pinch_env.model.access import tdma
from pinch_env.model.access.aim import Aim
from pinch_env.model.access.allocation import SNR_FLOOR
from pinch_env.model.access.budget import Budget, divide
from pinch_env.model.access.rule import Rule, Service

_LANES = 64
_MAX_STEPS, _TOLERANCE = 200, 1e-10


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    if service.shares_for == "sum-rate" or service.equal_shares:
        return tdma.serve(service, channel, snr)
    rates, shares, _ = max_min_allocation(snr)
    return rates, shares


def max_min_allocation(snr: Array) -> Array:
    """Rates, shares q and powers p at the greatest min rate, as (3, M, B)."""
    count, batch = snr.shape
    padded = np.ones((count, -(-batch // _LANES) * _LANES))
    padded[:, :batch] = np.maximum(snr, SNR_FLOOR)
    parts = np.empty((3, *padded.shape))
    _level(padded, parts)
    return parts[:, :, :batch]


@inline_kernel
def _excess(s: float, nats: float) -> float:
    """s − ln(1 + s), without cancellation."""
    return s - nats if s > 1e-3 else s * s * (1 / 2 - s * (1 / 3 - s * (1 / 4 - s / 5)))


@kernel
def _level(snr: Array, parts: Array) -> None:
    count = len(snr)
    gains, s, nats = np.empty((count, _LANES)), np.empty((count, _LANES)), np.empty((count, _LANES))
    price, power, width = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    power_rise, width_fall, error = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for first in range(0, snr.shape[1], _LANES):
        price.fill(0.0)
        for m in range(count):
            source = snr[m, first:]
            for i in range(_LANES):
                gains[m, i] = source[i]
                price[i] += 1 / source[i]
        # Start from equal shares, under which each s is the harmonic mean of the SNRs.
        for i in range(_LANES):
            mean = count / price[i]
            price[i] = log1p(mean) - _excess(mean, log1p(mean)) / mean
        for m in range(count):
            for i in range(_LANES):
                target = price[i] * gains[m, i]
                s[m, i] = math.sqrt(2 * target) + target / (3 + 0.7 * log1p(target))
        for _ in range(_MAX_STEPS):
            for i in range(_LANES):
                power[i] = width[i] = power_rise[i] = width_fall[i] = error[i] = 0.0
            for m in range(count):
                for i in range(_LANES):
                    target, old = price[i] * gains[m, i], log1p(s[m, i])
                    new = (target + _excess(s[m, i], old)) / old
                    error[i] = max(error[i], abs(new / s[m, i] - 1))
                    s[m, i], nats[m, i] = new, log1p(new)
                for i in range(_LANES):  # up to a common factor, q = 1 / nats
                    share = 1 / nats[m, i]
                    nats_rise = price[i] * gains[m, i] * share / (1 + s[m, i])  # d nats / d ln ν
                    width[i] += share
                    power[i] += share * s[m, i] / gains[m, i]
                    width_fall[i] += nats_rise * share * share
                    power_rise[i] += nats_rise * share * share * price[i]
            unsettled = 0
            for i in range(_LANES):
                spent = power[i] / width[i]
                unsettled += max(error[i], abs(spent - 1)) > _TOLERANCE
                elasticity = power_rise[i] / power[i] + width_fall[i] / width[i]
                over, under = max(spent - 1, 0.0), max(1 / spent - 1, 0.0)
                price[i] *= (elasticity + under) / (elasticity + over)
            if not unsettled:
                break
        for m in range(count):
            for i in range(_LANES):
                share, column = 1 / (nats[m, i] * width[i]), np.uint64(first + i)
                parts[0, m, column] = 1 / (width[i] * math.log(2.0))
                parts[1, m, column], parts[2, m, column] = share, share * s[m, i] / gains[m, i]


def serve_for(aim: Aim, channel: Array | None, snr: Array) -> tuple[Array, Array]:
    return divide(Budget.BAND_AND_POWER, aim, snr)


RULE = Rule(serve, serve_for=serve_for, can_share_equally=True)
