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
# On the relative change of a share. The error after such a step is about a tenth of its square.
_TOLERANCE = 4e-6
_LINEAR_SNR = 1e-6  # below it B is 1/2, and its formula would cancel
_MAX_STEPS = 200


@kernel
def allocation_workspace(num_devices: int, lanes: int) -> Array:
    return np.empty((2 * num_devices + 6, lanes))


@inline_kernel
def _tangent(snr: float, efficiency: float, share: float) -> tuple[float, float]:
    """A and B at this share, from the SNR within it and ln(1 + that SNR)."""
    factor = 1.0 / (efficiency * efficiency * (1.0 + snr) * share)
    slope = (efficiency * (1.0 + snr) - snr) * factor * share
    return snr * factor, slope if snr > _LINEAR_SNR else 0.5


@inline_kernel
def _blend(flag: float, new: float, old: float) -> float:
    """`new if flag else old` for a flag of 0 or 1. That would become a slow masked store."""
    return flag * new + (1.0 - flag) * old


@kernel
def allocate(snr: Array, equal: bool, shares: Array, rates: Array, work: Array) -> None:
    """Fill shares and rates (bit/s/Hz) for SNRs of shape (M, lanes); each lane is one drop.

    The loops are short on purpose: a processor overlaps more rounds of a short one. `np.fmax`
    stands for `max`, which would become a slow masked store.
    """
    count, lanes = snr.shape
    offset, slope = work[:count], work[count : 2 * count]
    rows = work[2 * count :]
    moving, common, top, level, moment, mass = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    efficiency = rates  # in nats, until the end
    for i in range(lanes):
        moving[i], common[i] = 1.0, 0.0
    for m in range(count):
        for i in range(lanes):
            shares[m, i] = 1.0 / count
    for _ in range(_MAX_STEPS):
        for m in range(count):
            for i in range(lanes):
                offset[m, i] = max(snr[m, i], SNR_FLOOR) / shares[m, i]
            for i in range(lanes):
                efficiency[m, i] = log1p(offset[m, i])
        if equal:
            break
        for i in range(lanes):
            top[i], level[i], moment[i], mass[i] = 0.0, 0.0, 1.0, 0.0
        for m in range(count):
            for i in range(lanes):
                offset[m, i], slope[m, i] = _tangent(offset[m, i], efficiency[m, i], shares[m, i])
                top[i] = np.fmax(top[i], offset[m, i])
        # Solve Σ B/(level + gap) = 1 from below; measuring from the top A avoids cancellation.
        for m in range(count):
            for i in range(lanes):
                gap = top[i] - offset[m, i]
                weight = shares[m, i] ** 2 / slope[m, i]
                offset[m, i] = gap
                moment[i] -= weight * gap
                mass[i] += weight
            for i in range(lanes):
                level[i] = np.fmax(level[i], slope[m, i] - offset[m, i])
        for i in range(lanes):
            level[i] = np.fmax(level[i], moment[i] / mass[i])
            mass[i] = 0.0
        for m in range(count):
            for i in range(lanes):
                slope[m, i] /= level[i] + offset[m, i]
                mass[i] += slope[m, i]
        # Settled lanes stay put, so that a drop's result does not depend on its batch.
        change = moment
        for i in range(lanes):
            common[i] = _blend(moving[i], top[i] + level[i], common[i])  # 1/R of every device
            mass[i], change[i] = 1.0 / mass[i], 0.0
        for m in range(count):
            for i in range(lanes):
                share = _blend(moving[i], slope[m, i] * mass[i], shares[m, i])
                change[i] += abs(share - shares[m, i]) > _TOLERANCE * share
                shares[m, i] = share
        unsettled = 0
        for i in range(lanes):
            moving[i] = change[i] > 0
            unsettled += change[i] > 0
        if not unsettled:
            break
    for m in range(count):
        for i in range(lanes):
            nats = efficiency[m, i] * shares[m, i] if equal else 1.0 / common[i]
            rates[m, i] = nats * (1 / math.log(2.0)) if snr[m, i] > SNR_FLOOR else 0.0
