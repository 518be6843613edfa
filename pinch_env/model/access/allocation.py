"""Shares of the resource that maximise the minimum rate.

The inverse rate is nearly linear in the inverse share at every SNR: 1/R_m ≈ A_m + B_m/q_m.
Newton's method in those variables keeps every share positive and converges in a few steps,
from a device in a null to 200 dB.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env._support.kernels.simd_math import log1p

SNR_FLOOR = 1e-100  # keeps the squares in Newton's method within float64
_TOLERANCE = 1e-12  # on the spread of the devices' rates, between which the optimum lies
_MAX_STEPS = 200


@kernel
def allocation_workspace(num_devices: int, lanes: int) -> Array:
    return np.empty((2 * num_devices + 6, lanes))


@inline_kernel
def _tangent(full_snr: float, share: float) -> tuple[float, float, float]:
    """The rate in nats, and A and B of the tangent at this share."""
    inverse_share = 1.0 / share
    snr = max(full_snr, SNR_FLOOR) * inverse_share
    efficiency = log1p(snr)
    inverse = 1.0 / efficiency
    slope = (efficiency - snr / (1.0 + snr)) * inverse * inverse if snr > 1e-6 else 0.5
    return share * efficiency, (inverse - slope) * inverse_share, slope


@kernel
def allocate(snr: Array, equal: bool, shares: Array, rates: Array, work: Array) -> None:
    """Fill shares and rates (bit/s/Hz) for SNRs of shape (M, lanes); each lane is one drop."""
    count, lanes = snr.shape
    offset, slope = work[:count], work[count : 2 * count]
    rows = work[2 * count :]
    least, greatest, top, level, moment, mass = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    for m in range(count):
        for i in range(lanes):
            shares[m, i] = 1.0 / count
    for step in range(_MAX_STEPS):
        for i in range(lanes):
            least[i], greatest[i], top[i] = np.inf, 0.0, 0.0
            level[i], moment[i], mass[i] = 0.0, 1.0, 0.0
        for m in range(count):
            for i in range(lanes):
                rates[m, i], offset[m, i], slope[m, i] = _tangent(snr[m, i], shares[m, i])
            for i in range(lanes):
                least[i] = min(least[i], rates[m, i])
                greatest[i] = max(greatest[i], rates[m, i])
                top[i] = max(top[i], offset[m, i])
        unsettled = 0
        for i in range(lanes):
            unsettled += greatest[i] > least[i] * (1 + _TOLERANCE)
        if equal or not unsettled or step == _MAX_STEPS - 1:
            break
        # Solve Σ B/(level + gap) = 1 from below; measuring from the top A avoids cancellation.
        for m in range(count):
            for i in range(lanes):
                gap = top[i] - offset[m, i]
                weight = shares[m, i] ** 2 / slope[m, i]
                offset[m, i] = gap
                moment[i] -= weight * gap
                mass[i] += weight
            for i in range(lanes):
                level[i] = max(level[i], slope[m, i] - offset[m, i])
        for i in range(lanes):
            level[i] = max(level[i], moment[i] / mass[i])
            mass[i] = 0.0
        for m in range(count):
            for i in range(lanes):
                slope[m, i] /= level[i] + offset[m, i]
                mass[i] += slope[m, i]
        # Settled lanes stay put, so that a drop's result does not depend on its batch.
        for m in range(count):
            for i in range(lanes):
                moving = greatest[i] > least[i] * (1 + _TOLERANCE)
                shares[m, i] = slope[m, i] / mass[i] if moving else shares[m, i]
    for m in range(count):
        for i in range(lanes):
            rates[m, i] = rates[m, i] * (1 / math.log(2.0)) if snr[m, i] > SNR_FLOOR else 0.0
