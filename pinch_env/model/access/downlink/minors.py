"""The dual uplink of up to four devices in real arithmetic, which is quicker than inverting.

With d_T the principal minors of G = HᴴH, and a set T written as the bits of an integer,

    det(I + diag(p) G) = Σ_T t_T,   t_T = d_T · Π_{m in T} p_m.

For two devices m and k, split that sum into the terms with neither (a), with m alone (b), with k
alone (c) and with both (d). Then, for the errors A of `dual_uplink.py`,

    SINR_m = (b + d) / (a + c),   A_mm = (a + c) / det,   |A_mk|² = (b c − a d) / det².
"""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env._support.kernels.simd_math import log1p
from pinch_env.model.access.downlink.dual_uplink import LEAST_SINR, scaled

FEW = 4  # devices. Fewer are padded with zeros, so that the compiler unrolls every loop.
SETS = 2**FEW
MINORS, _TERMS, NATS = range(3)  # rows of the table, which has a column for each set
SIZES = tuple(chosen.bit_count() for chosen in range(SETS))


@kernel
def new_tables() -> tuple[Array, Array]:
    """The table, and each set's Schur complement in G."""
    return np.zeros((3, SETS)), np.zeros((SETS, FEW, FEW), np.complex128)


@inline_kernel
def fill_minors(gram: Array, table: Array, complements: Array) -> None:
    for i in range(len(gram)):
        for j in range(i + 1):
            complements[0, i, j] = gram[i, j]
    table[MINORS, 0] = 1.0
    for k in range(FEW):
        for parent in range(1 << k):
            chosen, pivot = parent | 1 << k, complements[parent, k, k].real
            inverse = 1 / pivot if pivot > LEAST_SINR else 0.0
            table[MINORS, chosen] = table[MINORS, parent] * max(pivot, 0.0)
            for i in range(k + 1, FEW):
                factor = scaled(complements[parent, i, k], inverse)
                for j in range(k + 1, i + 1):
                    overlap = factor * complements[parent, j, k].conjugate()
                    complements[chosen, i, j] = complements[parent, i, j] - overlap


@inline_kernel
def _fill_terms(table: Array, powers: tuple[float, float, float, float]) -> None:
    first, second, third, fourth = powers
    low, high = (1.0, first, second, first * second), (1.0, third, fourth, third * fourth)
    for i in range(4):
        for j in range(4):
            table[_TERMS, 4 * i + j] = table[MINORS, 4 * i + j] * (high[i] * low[j])


@inline_kernel
def fill_equal_power_nats(table: Array) -> None:
    """Fills each set's sum rate, if its devices share the power equally."""
    for size in range(2, FEW + 1):
        _fill_terms(table, (1 / size, 1 / size, 1 / size, 1 / size))
        for m in range(FEW):  # sums over subsets, which are each set's own determinant
            for chosen in range(SETS):
                if chosen >> m & 1:
                    table[_TERMS, chosen] += table[_TERMS, chosen ^ 1 << m]
        for chosen in range(SETS):
            if SIZES[chosen] == size:
                above = below = 1.0
                for m in range(FEW):
                    if chosen >> m & 1:
                        above *= table[_TERMS, chosen]
                        below *= table[_TERMS, chosen ^ 1 << m]
                table[NATS, chosen] = above / below - 1
    for m in range(FEW):
        table[NATS, 1 << m] = table[MINORS, 1 << m]
    for chosen in range(SETS):
        table[NATS, chosen] = log1p(table[NATS, chosen])


@inline_kernel
def _part(table: Array, held: int, i: int, j: int) -> float:
    """The sum of the terms of `held`, with and without each of the devices i and j."""
    without_j = table[_TERMS, held] + table[_TERMS, held | 1 << i]
    return without_j + (table[_TERMS, held | 1 << j] + table[_TERMS, held | 1 << i | 1 << j])


@inline_kernel
def _pair(table: Array, m: int, k: int, i: int, j: int) -> tuple[float, float, float]:
    """b + d, a + c and b c − a d."""
    a, b = _part(table, 0, i, j), _part(table, 1 << m, i, j)
    c, d = _part(table, 1 << k, i, j), _part(table, 1 << m | 1 << k, i, j)
    return b + d, a + c, max(b * c - a * d, 0.0)


@inline_kernel
def measure_by_minors(table: Array, powers: Array, sinr: Array, harm: Array) -> None:
    """Fills the SINRs and harm_k = Σ_{m ≠ k} |A_mk|² / A_mm. The arrays hold at least `FEW`."""
    _fill_terms(table, (powers[0], powers[1], powers[2], powers[3]))
    signal_0, rest_0, cross_01 = _pair(table, 0, 1, 2, 3)
    signal_1, rest_1, cross_12 = _pair(table, 1, 2, 0, 3)
    signal_2, rest_2, cross_23 = _pair(table, 2, 3, 0, 1)
    signal_3, rest_3, cross_03 = _pair(table, 3, 0, 1, 2)
    cross_02, cross_13 = _pair(table, 0, 2, 1, 3)[2], _pair(table, 1, 3, 0, 2)[2]
    signals = signal_0, signal_1, signal_2, signal_3
    inverses = 1 / rest_0, 1 / rest_1, 1 / rest_2, 1 / rest_3
    for m in range(FEW):
        sinr[m] = max(signals[m] * inverses[m], LEAST_SINR)
    scale = 1 / (signal_0 + rest_0)
    harm[0] = scale * (cross_01 * inverses[1] + cross_02 * inverses[2] + cross_03 * inverses[3])
    harm[1] = scale * (cross_01 * inverses[0] + cross_12 * inverses[2] + cross_13 * inverses[3])
    harm[2] = scale * (cross_02 * inverses[0] + cross_12 * inverses[1] + cross_23 * inverses[3])
    harm[3] = scale * (cross_03 * inverses[0] + cross_13 * inverses[1] + cross_23 * inverses[2])
