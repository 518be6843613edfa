"""Dual powers with a high sum rate. Its local optima differ in which devices they serve.

Up to four devices, every set is scored at equal powers. Beyond that, a beam search finds good
sets, and swaps improve the best. Iterative water-filling with interference pricing then
starts from those sets, and from a given start if that is better.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env._support.kernels.simd_math import log1p
from pinch_env.model.access.downlink.dual_uplink import (
    Dual,
    fill_gram,
    invert_with_noise,
    measure,
    new_dual,
    scaled,
    squared,
)
from pinch_env.model.access.downlink.minors import (
    FEW,
    NATS,
    SIZES,
    fill_equal_power_nats,
    fill_minors,
    measure_by_minors,
    new_tables,
)

MAX_DEVICES = 60  # a set is the bits of one integer
_BEAM_BUDGET, _WIDEST_BEAM = 4096, 24  # the budget is about width · M · (the largest set)²
_FINALISTS = 3
_CONTENDER = 0.9  # share of the best set's score from which another set is optimised too
_UNSERVED = 1e-40  # a power that interferes with no one, but keeps the device's gain known
_GREATEST_PRODUCT = 1e150
_MAX_STEPS, _TOLERANCE, _SHORTEST_STEP = 40, 1e-7, 0.1


@kernel
def sum_rate_powers(channels: Array, starts: Array) -> Array:
    """Powers (B, M) for channels (B, W, M), no worse than `starts` or the strongest alone."""
    batch, guides, count = channels.shape
    result, dual = np.empty((batch, count)), new_dual(count)
    gram, errors = dual.gram, dual.errors
    largest = min(count, guides)
    width = max(
        1, min(_WIDEST_BEAM, count * (count - 1) // 2, _BEAM_BUDGET // (count * largest**2))
    )
    sets, scores = (
        np.empty((3, max(width, _FINALISTS)), np.int64),
        np.empty((3, max(width, _FINALISTS))),
    )
    members, work = np.empty(count, np.int64), np.zeros((7, max(count, FEW)))
    powers, (table, complements) = work[_POWER], new_tables()
    for b in range(batch):
        fill_gram(channels, b, gram)
        if count <= FEW:
            fill_minors(gram, table, complements)
            _rank_all_sets(table, count, largest, sets, scores)
        else:
            _find_sets(gram, largest, width, sets, scores, members, errors)
            _swap(gram, sets, scores, members, errors)
        best = -1.0
        for rank in range(_FINALISTS + 1):
            if rank == _FINALISTS:
                for m in range(count):
                    powers[m] = max(starts[b, m], _UNSERVED)
            elif scores[_FINAL, rank] >= _CONTENDER * scores[_FINAL, 0]:
                size = _list_members(sets[_FINAL, rank], members)
                for m in range(count):
                    powers[m] = _UNSERVED
                for i in range(size):
                    powers[members[i]] = 1 / size
            else:
                continue
            least_start = best if rank == _FINALISTS else -1.0
            value = _ascend(dual, table, least_start, work)
            if value > best:
                best = value
                for m in range(count):
                    result[b, m] = powers[m] if powers[m] > 1e3 * _UNSERVED else 0.0
    return result


_PARENTS, _CHILDREN, _FINAL = range(3)  # rows of the sets and their scores


@inline_kernel
def _list_members(chosen: int, members: Array) -> int:
    size = 0
    for m in range(len(members)):
        if chosen >> m & 1:
            members[size] = m
            size += 1
    return size


@inline_kernel
def _enter(sets: Array, scores: Array, row: int, length: int, chosen: int, score: float) -> None:
    """Inserts a set into a row that is sorted by falling score."""
    slot = length
    while slot and scores[row, slot - 1] < score:
        if slot < length:
            sets[row, slot], scores[row, slot] = sets[row, slot - 1], scores[row, slot - 1]
        slot -= 1
    if slot < length:
        sets[row, slot], scores[row, slot] = chosen, score


@inline_kernel
def _equal_power_nats(gram: Array, members: Array, size: int, errors: Array) -> float:
    if size == 1:
        return math.log1p(gram[members[0], members[0]].real)
    for i in range(size):
        for j in range(i + 1):
            errors[i, j] = scaled(gram[members[i], members[j]], 1 / size)
    invert_with_noise(errors, size)
    nats, product = 0.0, 1.0
    for i in range(size):
        product *= errors[i, i].real
        if product < 1 / _GREATEST_PRODUCT or i == size - 1:
            nats, product = nats - math.log(product), 1.0
    return nats


@inline_kernel
def _rank_all_sets(table: Array, count: int, largest: int, sets: Array, scores: Array) -> None:
    fill_equal_power_nats(table)
    for rank in range(_FINALISTS):
        scores[_FINAL, rank] = -1.0
    best = 0.0
    for chosen in range(1, 1 << count):
        best = max(best, table[NATS, chosen] if SIZES[chosen] <= largest else 0.0)
    for chosen in range(1, 1 << count):
        if table[NATS, chosen] >= _CONTENDER * best and SIZES[chosen] <= largest:
            _enter(sets, scores, _FINAL, _FINALISTS, chosen, table[NATS, chosen])


@kernel
def _find_sets(
    gram: Array, largest: int, width: int, sets: Array, scores: Array, members: Array, errors: Array
) -> None:
    scores.fill(-1.0)
    sets[_PARENTS, 0], scores[_PARENTS, 0] = 0, 0.0
    for _ in range(largest):
        for parent in range(width):
            for m in range(len(gram) if scores[_PARENTS, parent] >= 0 else 0):
                chosen = sets[_PARENTS, parent] | 1 << m
                fresh = chosen != sets[_PARENTS, parent]
                for earlier in range(parent):
                    fresh &= sets[_PARENTS, earlier] & ~chosen != 0
                if fresh:
                    size = _list_members(chosen, members)
                    score = max(0.0, _equal_power_nats(gram, members, size, errors))
                    _enter(sets, scores, _CHILDREN, width, chosen, score)
                    _enter(sets, scores, _FINAL, _FINALISTS, chosen, score)
        for k in range(width):
            sets[_PARENTS, k], scores[_PARENTS, k] = sets[_CHILDREN, k], scores[_CHILDREN, k]
            scores[_CHILDREN, k] = -1.0


@kernel
def _swap(gram: Array, sets: Array, scores: Array, members: Array, errors: Array) -> None:
    """Add, drop or exchange one device of the best set, for as long as that gains."""
    count, centre = len(gram), 0
    while centre != sets[_FINAL, 0]:
        centre = sets[_FINAL, 0]
        for first in range(count):
            for second in range(first + 1):
                exchange = (centre >> first & 1) != (centre >> second & 1)
                chosen = centre ^ (1 << first | 1 << second)
                fresh = chosen != 0 and (exchange or first == second)
                for rank in range(_FINALISTS):
                    fresh &= scores[_FINAL, rank] < 0 or sets[_FINAL, rank] != chosen
                if fresh:
                    size = _list_members(chosen, members)
                    score = max(0.0, _equal_power_nats(gram, members, size, errors))
                    _enter(sets, scores, _FINAL, _FINALISTS, chosen, score)


# Rows of the workspace of `_ascend`.
_POWER, _SINR, _HARM, _KEPT, _TARGET, _PRICE, _FLOOR = range(7)


@kernel
def _measure_by_inverse(dual: Dual, work: Array) -> None:
    gram, errors, roots, _ = dual
    measure(gram, work[_POWER], errors, roots, work[_SINR])
    for k in range(len(gram)):
        harm = 0.0
        for m in range(len(gram)):
            harm += squared(errors[m, k]) / errors[m, m].real if m != k else 0.0
        work[_HARM, k] = harm


@inline_kernel
def _sum_nats(work: Array, count: int) -> float:
    """Σ ln(1 + SINR), with one logarithm for as many factors as a float64 holds."""
    nats = excess = 0.0
    for m in range(count):
        excess += work[_SINR, m] * (1 + excess)
        if excess > _GREATEST_PRODUCT or m == count - 1:
            nats, excess = nats + log1p(excess), 0.0
    return nats


@kernel
def _ascend(dual: Dual, table: Array, least_start: float, work: Array) -> float:
    """Raise the sum rate, in place, unless it starts at `least_start` or less. Returns its nats."""
    count, best, step = len(dual.gram), -1.0, 1.0
    powers, sinr, harm = work[_POWER], work[_SINR], work[_HARM]
    for _ in range(_MAX_STEPS):
        if count <= FEW:
            measure_by_minors(table, powers, sinr, harm)
        else:
            _measure_by_inverse(dual, work)
        value = _sum_nats(work, count)
        gain = value - best
        if gain > 0:
            best = value
            for m in range(count):
                work[_KEPT, m] = powers[m]
        else:
            step /= 2
        if abs(gain) <= _TOLERANCE * best or best <= least_start or step < _SHORTEST_STEP:
            break
        if gain > 0 and not _fill_target(count, work):
            break
        for m in range(count):
            powers[m] = (1 - step) * work[_KEPT, m] + step * work[_TARGET, m]
    for m in range(count):
        powers[m] = work[_KEPT, m]
    return best


@inline_kernel
def _fill_target(count: int, work: Array) -> bool:
    """Fills p_k = max(0, 1 / (ν + price_k) − p_k / SINR_k), with Σ p = 1.

    Returns whether that differs from the present powers.
    """
    level = -np.inf
    for k in range(count):
        power = work[_POWER, k]
        work[_PRICE, k], work[_FLOOR, k] = work[_HARM, k] / power, power / work[_SINR, k]
        level = max(level, 1 / (1 + work[_FLOOR, k]) - work[_PRICE, k])
    for _ in range(_MAX_STEPS):  # the sum is convex in ν, so Newton's steps rise to the root
        total = fall = 0.0
        for k in range(count):
            height = 1 / (level + work[_PRICE, k])
            work[_TARGET, k] = max(height - work[_FLOOR, k], 0.0)
            total += work[_TARGET, k]
            fall += height**2 if work[_TARGET, k] else 0.0
        if not total > 1 + 1e-6:
            break
        level += (total - 1) / fall
    if not 0 < total < np.inf:
        return False
    moved = 0.0
    for k in range(count):
        work[_TARGET, k] = max(work[_TARGET, k] / total, _UNSERVED)
        moved += (work[_TARGET, k] - work[_POWER, k]) ** 2
    return moved > _TOLERANCE
