"""The best rates for an `Aim` in the capacity region of the uplink's `noma`.

The region holds the rates with Σ_S R_m ≤ ln det(I + G_S) for every set S of devices, and time
sharing among decoding orders reaches all of it. It is a polymatroid, so each goal has a greedy
solution: raise some rates until a set is full. Rates are in nats here.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.access.aim import Aim, Goal
from pinch_env.model.access.allocation import SNR_FLOOR
from pinch_env.model.access.receivers import push_device

_SNR, _RATES, _DIRECTION, _TRIED, _MEMBER, _FULL, _FROZEN = range(7)  # rows of one drop


def best_rates(aim: Aim, channel: Array | None, snr: Array, order: Array) -> Array:
    """Rates (M, B) in bit/s/Hz. H is None at one receiver; `order` (M, B) is best served first."""
    if channel is None:
        channel = np.empty((snr.shape[1], 0, len(snr)), complex)
    rates, floors = np.empty(snr.shape), aim.floors * math.log(2.0)
    _fill(aim.goal.value, floors, channel, np.maximum(snr, SNR_FLOOR), order, rates)
    return rates / math.log(2.0)


@kernel
def _fill(goal: int, floors: Array, channel: Array, snr: Array, order: Array, rates: Array) -> None:
    batch, rows, count = channel.shape
    drop, ranks = np.empty((_FROZEN + 1, count)), np.arange(count)
    capacities = np.zeros(2**count if rows else 0)  # a set is the bits of its index
    basis = np.empty((count, rows + count), np.complex128)
    for b in range(batch):
        if rows:
            _fill_capacities(channel[b], basis, capacities)
        for m in range(count):
            drop[_SNR, m], drop[_RATES, m], drop[_DIRECTION, m] = snr[m, b], 0.0, floors[m]
        margin = _reach(drop, capacities, ranks) if floors.max() > 0 else 1.0
        only_floors = margin < 1 or goal == Goal.MARGIN.value
        for m in range(count):
            drop[_RATES, m] = floors[m] * margin if only_floors else floors[m]
        if goal == Goal.SUM.value and not only_floors:
            for turn in range(count):
                for m in range(count):
                    drop[_DIRECTION, m] = m == order[turn, b]
                drop[_RATES, order[turn, b]] += _reach(drop, capacities, ranks)
        elif not only_floors:
            _raise_least_rates(drop, capacities, ranks, goal == Goal.PRODUCT.value)
        for m in range(count):
            rates[m, b] = drop[_RATES, m]


@kernel
def _fill_capacities(channel: Array, basis: Array, capacities: Array) -> None:
    """In rising order, each set adds its lowest bit to a parent whose basis is still in place."""
    for chosen in range(1, len(capacities)):
        parent, device, depth = chosen & (chosen - 1), 0, 0
        for m in range(len(basis)):
            device = m if chosen - parent == 1 << m else device
            depth += parent >> m & 1
        rise = push_device(channel, device, depth, basis) * math.log(2.0)
        capacities[chosen] = capacities[parent] + rise


@kernel
def _raise_least_rates(drop: Array, capacities: Array, ranks: Array, to_the_end: bool) -> None:
    """Raises the least rates together, until a set is full; `to_the_end`, until all are in one.

    The end is the region's most even point, which has the greatest product too (Fujishige, 1980).
    """
    count, rates, frozen = drop.shape[1], drop[_RATES], drop[_FROZEN]
    frozen[:] = 0.0
    for _ in range(2 * count):
        level = ceiling = np.inf
        for m in range(count):
            level = level if frozen[m] else min(level, rates[m])
        if level == np.inf:
            return
        for m in range(count):
            drop[_DIRECTION, m] = rates[m] == level and not frozen[m]
            if rates[m] > level and not frozen[m]:
                ceiling = min(ceiling, rates[m])
        reached = level + _reach(drop, capacities, ranks)
        for m in range(count):
            rates[m] = min(reached, ceiling) if drop[_DIRECTION, m] else rates[m]
            frozen[m] += drop[_FULL, m] if reached < ceiling else 0.0
        if reached < ceiling and not to_the_end:
            return


@kernel
def _reach(drop: Array, capacities: Array, ranks: Array) -> float:
    """How far the rates can go along `_DIRECTION`, by Dinkelbach's method. It marks `_FULL`."""
    count, reach = drop.shape[1], np.inf
    drop[_MEMBER] = 1.0
    capacity = capacities[-1] if len(capacities) else math.log1p(drop[_SNR].sum())
    while True:
        spare, pace = capacity, 0.0
        for m in range(count):
            spare -= drop[_MEMBER, m] * drop[_RATES, m]
            pace += drop[_MEMBER, m] * drop[_DIRECTION, m]
        if not (pace and max(spare, 0.0) / pace < reach):
            return reach
        reach = max(spare, 0.0) / pace
        for m in range(count):
            drop[_FULL, m] = drop[_MEMBER, m]
            drop[_TRIED, m] = drop[_RATES, m] + reach * drop[_DIRECTION, m]
        if len(capacities):
            capacity = _fullest_of_all_sets(drop, capacities)
        else:
            capacity = _fullest_at_one_receiver(drop, ranks)


@kernel
def _fullest_of_all_sets(drop: Array, capacities: Array) -> float:
    """Marks the set whose `_TRIED` rates most exceed its capacity, and returns that capacity."""
    fullest, most = 0, 0.0
    for chosen in range(1, len(capacities)):
        excess = -capacities[chosen]
        for m in range(drop.shape[1]):
            excess += drop[_TRIED, m] * (chosen >> m & 1)
        if excess > most:
            fullest, most = chosen, excess
    for m in range(drop.shape[1]):
        drop[_MEMBER, m] = fullest >> m & 1
    return capacities[fullest]


@kernel
def _fullest_at_one_receiver(drop: Array, ranks: Array) -> float:
    """The same for ln(1 + Σ_S γ). That set holds the devices with the greatest R / γ."""
    tried, snr = drop[_TRIED], drop[_SNR]
    for k in range(len(ranks)):
        ranks[k], slot = k, k
        while slot and tried[ranks[slot - 1]] / snr[ranks[slot - 1]] < tried[k] / snr[k]:
            ranks[slot], ranks[slot - 1], slot = ranks[slot - 1], k, slot - 1
    size, most, capacity, rate, power = 0, 0.0, 0.0, 0.0, 0.0
    for k in range(len(ranks)):
        rate, power = rate + tried[ranks[k]], power + snr[ranks[k]]
        if rate - math.log1p(power) > most:
            size, most, capacity = k + 1, rate - math.log1p(power), math.log1p(power)
    for k in range(len(ranks)):
        drop[_MEMBER, ranks[k]] = k < size
    return capacity
