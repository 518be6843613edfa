"""What the receivers of several waveguides share.

They orthogonalise the columns of [H; I] by Gram–Schmidt. Forming HᴴH instead would square the
condition number, and lose the noise beside a strong signal.
"""

import math
from typing import Any

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env._support.kernels.simd_math import log1p

_SINGULAR = 1e-22  # the part of a column's power below which it lies in the others' span


def bits(snr: Array) -> Array:
    return np.log1p(snr) * (1 / math.log(2.0))


def refuse_equal_shares(service: Any) -> None:
    if service.allocation != "optimal":
        raise ValueError(
            f"allocation {service.allocation!r} needs access 'orthogonal' or 'tdma', or 'zf' in "
            "the downlink: under the other rules every device has the whole resource"
        )


@inline_kernel
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@inline_kernel
def load_column(channel: Array, device: int, slot: int, basis: Array) -> None:
    """Row `slot` of the basis becomes the device's column of H, over a column of I."""
    rows = len(channel)
    for w in range(rows):
        basis[slot, w] = channel[w, device]
    for j in range(len(basis)):
        basis[slot, rows + j] = j == slot


@inline_kernel
def orthogonalise(basis: Array, slot: int, rows: int, noise: float) -> float:
    """Projects the earlier columns out of column `slot`. Returns its power, less its own noise."""
    for j in range(slot):
        overlap = 0j
        for i in range(rows + j + 1 if noise else rows):
            overlap += basis[j, i].conjugate() * basis[slot, i]
        for i in range(rows + j + 1):
            basis[slot, i] -= overlap * basis[j, i]
    power = 0.0
    for i in range(rows + slot if noise else rows):
        power += _power(basis[slot, i])
    return power


@inline_kernel
def normalise(basis: Array, slot: int, power: float) -> None:
    scale = 1 / math.sqrt(power)
    for i in range(basis.shape[1]):
        basis[slot, i] = complex(basis[slot, i].real * scale, basis[slot, i].imag * scale)


@kernel
def push_device(channel: Array, device: int, depth: int, basis: Array) -> float:
    """Adds a device to the first `depth` of the basis. Returns the rise of log2 det(I + G_S)."""
    load_column(channel, device, depth, basis)
    sinr = orthogonalise(basis, depth, len(channel), 1.0)
    normalise(basis, depth, 1.0 + sinr)
    return math.log1p(sinr) / math.log(2.0)


def sinr_for(rates: Array) -> Array:
    """The inverse of `bits`."""
    return np.expm1(rates * math.log(2.0))


def linear_rates(channel: Array, noise: float) -> Array:
    """The rates (M, B) of `linear_sinr`."""
    rates = linear_sinr(channel, noise)
    _to_bits(rates.reshape(-1))
    return rates


@kernel
def _to_bits(sinr: Array) -> None:
    """`bits` in place, and several times quicker."""
    for i in range(len(sinr)):
        sinr[i] = log1p(sinr[i]) * (1 / math.log(2.0))


@kernel
def linear_sinr(channel: Array, noise: float) -> Array:
    """1 / [(noise·I + G)⁻¹]_mm − noise, (M, B): MMSE for a noise of 1, zero forcing for 0."""
    batch, rows, count = channel.shape
    sinr, basis = np.empty((count, batch)), np.empty((count, rows + count), np.complex128)
    whole, own = np.empty(count), np.empty(count)
    for b in range(batch):
        matrix = channel[b]
        for m in range(count):
            load_column(matrix, m, m, basis)
            whole[m] = 0.0
            for w in range(rows):
                whole[m] += _power(matrix[w, m])
            own[m] = orthogonalise(basis, m, rows, noise)
            if noise or own[m] > _SINGULAR * whole[m] + 1e-290:
                normalise(basis, m, own[m] + noise)
                continue
            # This column depends on earlier ones, and zero forcing gives all those devices no rate.
            for j in range(m + 1):
                if j == m or _power(basis[m, rows + j]) * whole[j] > _SINGULAR * whole[m] + 1e-290:
                    own[j] = 0.0
            normalise(basis, m, np.inf)
        for m in range(count):
            # The inverse's diagonal is 1 / (own + noise) + later, arranged not to cancel.
            later = 0.0
            for j in range(m + 1, count):
                later += _power(basis[j, rows + m])
            leak = later * (own[m] + noise)
            sinr[m, b] = max(0.0, (own[m] - noise * leak) / (1 + leak))
    return sinr
