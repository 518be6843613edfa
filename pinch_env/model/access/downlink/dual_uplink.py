"""The dual uplink at given powers, from G = HᴴH. It only guides the choice of the powers.

With D = diag(√p), the errors are A = (I + D G D)⁻¹, and SINR_m = 1 / A_mm − 1.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel

_LOADING = 1e-12  # diagonal loading, relative to a device's power; keeps the matrix invertible
LEAST_SINR = 1e-250


class Dual(NamedTuple):
    """One drop and its scratch arrays."""

    gram: Array  # (M, M)
    errors: Array  # (M, M) A
    roots: Array  # (M,) √p
    sinr: Array  # (M,)


@kernel
def new_dual(count: int) -> Dual:
    gram, errors = np.empty((count, count), np.complex128), np.empty((count, count), np.complex128)
    return Dual(gram, errors, np.empty(count), np.empty(count))


@inline_kernel
def squared(value: complex) -> float:
    return value.real**2 + value.imag**2


@inline_kernel
def scaled(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@inline_kernel
def fill_gram(channels: Array, b: int, gram: Array) -> None:
    for i in range(len(gram)):
        for j in range(i + 1):
            total = 0j
            for w in range(channels.shape[1]):
                total += channels[b, w, i].conjugate() * channels[b, w, j]
            gram[i, j], gram[j, i] = total, total.conjugate()


@inline_kernel
def invert_with_noise(matrix: Array, size: int) -> None:
    """Replace the lower triangle of a Gram matrix B by that of (I + B)⁻¹, by symmetric sweeps."""
    for i in range(size):
        matrix[i, i] += max(1.0, _LOADING * matrix[i, i].real)
    for k in range(size):
        pivot = 1 / matrix[k, k].real
        for i in range(size):  # row k of the upper triangle and the lower, as one whole row
            if i < k:
                matrix[i, k] = matrix[k, i].conjugate()
            elif i > k:
                matrix[k, i] = matrix[i, k].conjugate()
        for i in range(size):
            if i != k:
                factor = scaled(matrix[i, k], pivot)
                for j in range(i + 1):
                    if j != k:
                        matrix[i, j] -= factor * matrix[k, j]
        for i in range(size):
            if i < k:
                matrix[k, i] = scaled(matrix[k, i], pivot)
            elif i > k:
                matrix[i, k] = scaled(matrix[i, k], pivot)
        matrix[k, k] = -pivot
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = -matrix[i, j]


@inline_kernel
def measure(gram: Array, powers: Array, errors: Array, roots: Array, sinr: Array) -> None:
    """Fill A and the SINRs."""
    count = len(powers)
    for i in range(count):
        roots[i] = math.sqrt(powers[i])
        for j in range(i + 1):
            errors[i, j] = scaled(gram[i, j], roots[i] * roots[j])
    invert_with_noise(errors, count)
    for i in range(count):
        for j in range(i):
            errors[j, i] = errors[i, j].conjugate()
    for m in range(count):
        signal = 1 - errors[m, m].real
        if signal < 0.5:  # 1 − A_mm would lose digits here. It equals the diagonal of D G D A.
            signal = 0.0
            for j in range(count):
                signal += (gram[m, j] * errors[j, m]).real * roots[m] * roots[j]
        sinr[m] = max(signal / errors[m, m].real, LEAST_SINR)
