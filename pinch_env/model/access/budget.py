"""The best rates for an `Aim`, under the schemes in which the devices divide one budget.

Each such problem is concave, and has one multiplier. At a given *level* of it, every device demands
a rate, which is at least its floor. Those rates put a *load* on the budget, and the best ones are
at the level whose load is 1. Rates are in nats here, and u is a device's rate within its share.
"""

import enum
import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.model.access.aim import Aim, Goal
from pinch_env.model.access.allocation import SNR_FLOOR


class Budget(enum.IntEnum):
    TIME = 0  # R_m = q_m ln(1 + g_m)
    BAND = 1  # R_m = q_m ln(1 + g_m / q_m)
    POWER = 2  # R_m = ln(1 + p_m g_m)
    BAND_AND_POWER = 3  # R_m = q_m ln(1 + p_m g_m / q_m)
    LAYERS = 4  # superposition coding, with the devices in the order of rising g


# Rows of one drop. The last four hold the rates and the shares at the two ends of a bracket.
_GAINS, _WEIGHTS, _FLOORS, _RATES, _SHARES, _SCRATCH, _FAVOUR = range(7)
_END_RATES, _END_SHARES, _ROWS = 7, 9, 11
_MAX_STEPS, _LOAD_TOLERANCE, _LEVEL_TOLERANCE = 200, 1e-11, 1e-9
_FIRST_STEP = 0.5  # nepers of the level; it doubles until the load crosses 1
_NEWTON_TOLERANCE = 1e-7  # the next step would be about its square
_SERIES_BELOW = 1e-3
_MOST_NATS = 600.0  # keeps e^u finite


def divide(budget: Budget, aim: Aim, gains: Array) -> tuple[Array, Array]:
    """Rates in bit/s/Hz and shares q, for gains g. All three are (M, B).

    The aim's weights and floors may be (M, B) too.
    """
    drops = np.empty((gains.shape[1], _ROWS, len(gains)))
    drops[:, _GAINS] = np.maximum(gains.T, SNR_FLOOR, dtype=float)
    drops[:, _WEIGHTS], drops[:, _FLOORS] = aim.weights.T, aim.floors.T * math.log(2.0)
    drops[:, _SHARES] = 1.0
    _divide(budget.value, aim.goal.value, drops)
    return drops[:, _RATES].T / math.log(2.0), drops[:, _SHARES].T


@kernel
def new_drop(weights: Array, floors: Array) -> Array:
    """The workspace of `best_power_split`, for floors in nats."""
    drop = np.ones((_ROWS, len(weights)))
    for m in range(len(weights)):
        drop[_WEIGHTS, m], drop[_FLOORS, m] = weights[m], floors[m]
    return drop


@kernel
def best_power_split(goal: int, gains: Array, drop: Array) -> Array:
    """`divide` of `Budget.POWER`, for one drop in another kernel. It gives rates in nats."""
    for m in range(len(gains)):
        drop[_GAINS, m] = gains[m] if gains[m] > SNR_FLOOR else SNR_FLOOR
    _fill_at_full_load(Budget.POWER.value, goal, drop)
    return drop[_RATES]


@kernel
def _divide(budget: int, goal: int, drops: Array) -> None:
    for b in range(len(drops)):
        drop = drops[b]
        if budget == Budget.TIME.value:
            for m in range(drop.shape[1]):
                drop[_SCRATCH, m] = drop[_FAVOUR, m] = math.log1p(drop[_GAINS, m])
            _fill_time(goal, drop)
        else:
            _fill_at_full_load(budget, goal, drop)


@kernel
def _fill_at_full_load(budget: int, goal: int, drop: Array) -> None:
    """Finds the level by the Illinois method, on the logarithms of the level and the load.

    The load jumps where two devices tie, so the result mixes the two ends of the last bracket.
    """
    if _load(budget, Goal.LEAST.value, 0.0, drop) > 1:  # that of the floors alone
        goal = Goal.MARGIN.value
    x, step, side = _first_level(budget, goal, drop), _FIRST_STEP, -1
    low, high, low_load, high_load, below, above = -np.inf, np.inf, 0.0, np.inf, 0.0, 0.0
    for _ in range(_MAX_STEPS):
        load = _load(budget, goal, math.exp(x), drop)
        if abs(load - 1) <= _LOAD_TOLERANCE:
            return
        previous, side = side, int(not load < 1)
        if side:
            high, high_load, above = x, load, math.log(load)
            below /= 2 if previous == side else 1
        else:
            low, low_load, below = x, load, math.log(load)
            above /= 2 if previous == side else 1
        for m in range(drop.shape[1]):
            drop[_END_RATES + side, m] = drop[_RATES, m]
            drop[_END_SHARES + side, m] = drop[_SHARES, m]
        if high - low <= _LEVEL_TOLERANCE:
            break
        if math.isinf(high - low):
            x, step = x + (-step if side else step), 2 * step
        else:
            x = low + (high - low) * below / (below - above)
            x = x if low < x < high else (low + high) / 2
    part, total = (1 - low_load) / (high_load - low_load), 0.0
    for m in range(drop.shape[1]):
        for row, end in ((_RATES, _END_RATES), (_SHARES, _END_SHARES)):
            drop[row, m] = drop[end, m]
            if part > 0:
                drop[row, m] += part * (drop[end + 1, m] - drop[end, m])
        total += drop[_SHARES, m]
    for m in range(drop.shape[1] if budget == Budget.BAND.value else 0):
        drop[_SHARES, m] /= total  # in a null, rounding can hide how much band a rate needs


@kernel
def _first_level(budget: int, goal: int, drop: Array) -> float:
    """Its logarithm. Where the level is a rate, it starts at what shares of time would give."""
    if budget == Budget.BAND_AND_POWER.value or not _level_is_rate(goal):
        return 0.0
    time = 0.0
    for m in range(drop.shape[1]):
        wanted = drop[_FLOORS, m] if goal == Goal.MARGIN.value else 1.0
        time += wanted / math.log1p(drop[_GAINS, m])
    return -math.log(time)


@inline_kernel
def _level_is_rate(goal: int) -> bool:
    return goal == Goal.LEAST.value or goal == Goal.MARGIN.value


@inline_kernel
def _levelled_rate(goal: int, level: float, floor: float) -> float:
    return level * floor if goal == Goal.MARGIN.value else max(level, floor)


@kernel
def _load(budget: int, goal: int, level: float, drop: Array) -> float:
    """Fills the rates and the shares that the devices demand at this level."""
    if budget == Budget.BAND.value:
        return _band_load(goal, level, drop)
    if budget == Budget.POWER.value:
        return _power_load(goal, level, drop)
    if budget == Budget.LAYERS.value:
        return _layers_load(goal, level, drop)
    return _band_and_power_load(goal, level, drop) if level else 0.0


@kernel
def _fill_time(goal: int, drop: Array) -> None:
    """Shares of time, at the rates u in `_SCRATCH`. `_FAVOUR` is the inverse cost of a nat."""
    count, needed, best = drop.shape[1], 0.0, 0
    for m in range(count):
        needed += drop[_FLOORS, m] / drop[_SCRATCH, m]
        if drop[_WEIGHTS, m] * drop[_FAVOUR, m] > drop[_WEIGHTS, best] * drop[_FAVOUR, best]:
            best = m
    if needed >= 1 or goal == Goal.MARGIN.value:
        for m in range(count):
            drop[_RATES, m] = drop[_FLOORS, m] / needed
    else:
        for m in range(count if goal != Goal.PRODUCT.value else 0):
            drop[_FAVOUR, m] = goal == Goal.LEAST.value or m == best
        level = np.inf  # each rate is max(floor, level · favour); the level falls as floors bind
        for _ in range(count):
            left, slope = 1.0, 0.0
            for m in range(count):
                if level * drop[_FAVOUR, m] >= drop[_FLOORS, m]:
                    slope += drop[_FAVOUR, m] / drop[_SCRATCH, m]
                else:
                    left -= drop[_FLOORS, m] / drop[_SCRATCH, m]
            if not left / slope < level:
                break
            level = left / slope
        for m in range(count):
            drop[_RATES, m] = max(drop[_FLOORS, m], level * drop[_FAVOUR, m])
    for m in range(count):
        drop[_SHARES, m] = drop[_RATES, m] / drop[_SCRATCH, m]


@kernel
def _band_load(goal: int, level: float, drop: Array) -> float:
    """At level 0 the shares are those of the floors, which `_SCRATCH` then keeps."""
    load = 0.0
    for m in range(drop.shape[1]):
        gain, floor = drop[_GAINS, m], drop[_FLOORS, m]
        if _level_is_rate(goal):
            rate = _levelled_rate(goal, level, floor)
            share = drop[_SCRATCH, m] if level and rate == floor else _share_for(rate, gain)
        else:
            if goal == Goal.SUM.value:
                u = _solve(_BAND_VALUE, min(_MOST_NATS, 1 / (level * drop[_WEIGHTS, m])))
            else:
                u = _solve(_FAIR_BAND_VALUE, gain / level)
            share = gain / math.expm1(u)
            rate, share = max(floor, share * u), max(drop[_SCRATCH, m], share)
        drop[_RATES, m], drop[_SHARES, m] = rate, share
        if not level:
            drop[_SCRATCH, m] = share
        load += share
    return load


@kernel
def _share_for(rate: float, gain: float) -> float:
    if not 0 < rate < gain:
        return np.inf if rate else 0.0
    return rate / _solve(_GAIN_FOR_RATE, gain / rate - 1)


@kernel
def _power_load(goal: int, level: float, drop: Array) -> float:
    load = 0.0
    for m in range(drop.shape[1]):
        gain, floor = drop[_GAINS, m], drop[_FLOORS, m]
        if _level_is_rate(goal):
            rate = _levelled_rate(goal, level, floor)
        elif goal == Goal.SUM.value:
            rate = max(floor, math.log(level * drop[_WEIGHTS, m] * gain))
        else:
            rate = max(floor, _solve(_FAIR_POWER_COST, level * gain))
        drop[_RATES, m] = rate
        load += math.expm1(rate) / gain
    return load


@kernel
def _band_and_power_load(goal: int, level: float, drop: Array) -> float:
    """The level is the price of the band in power. It sets each u, as if for shares of time."""
    for m in range(drop.shape[1]):
        drop[_SCRATCH, m] = _solve(_POWER_SAVED_BY_BAND, level * drop[_GAINS, m])
        drop[_FAVOUR, m] = drop[_GAINS, m] * math.exp(-drop[_SCRATCH, m])
    _fill_time(goal, drop)
    load = 0.0
    for m in range(drop.shape[1]):
        load += drop[_SHARES, m] * math.expm1(drop[_SCRATCH, m]) / drop[_GAINS, m]
    return load


@kernel
def _layers_load(goal: int, level: float, drop: Array) -> float:
    """Device m needs the power (e^R_m − 1) e^S / g_m, where S sums the weaker devices' rates."""
    load, growth, is_sum = 0.0, 1.0, goal == Goal.SUM.value
    for m in range(drop.shape[1]):
        gain, floor = drop[_GAINS, m], drop[_FLOORS, m]
        rate = floor if is_sum else _levelled_rate(goal, level, floor)
        if goal == Goal.PRODUCT.value:  # the divisor is the power for a further nat, at full load
            rate = max(floor, level / (max(1 - load, 0.0) + growth / gain))
        drop[_RATES, m] = rate
        load += math.expm1(rate) * growth / gain
        growth *= math.exp(rate)
        if not load < np.inf:
            return np.inf
    if is_sum:
        _add_best_layers(1 - load, drop)
        return 1.0
    return load


@kernel
def _add_best_layers(spare: float, drop: Array) -> None:
    """Adds to the floors. Each slice z of the spare power goes to the greatest w_m / (n_m + z).

    That is Tse's greedy split, for the noises n_m that the floors leave.
    """
    count, weights, noise = drop.shape[1], drop[_WEIGHTS], drop[_SCRATCH]
    total, beyond, stronger, owner = drop[_FLOORS].sum(), 0.0, 0.0, count - 1
    for m in range(count - 1, -1, -1):
        beyond += (1 / drop[_GAINS, m] - stronger) * math.exp(total)
        noise[m], total, stronger = beyond, total - drop[_FLOORS, m], 1 / drop[_GAINS, m]
        if weights[m] / noise[m] > weights[owner] / noise[owner]:
            owner = m
    start = 0.0
    while owner >= 0:
        end, successor = spare, -1
        for m in range(owner):
            if weights[m] > weights[owner]:
                lead = weights[owner] * noise[m] - weights[m] * noise[owner]
                crossing = max(start, lead / (weights[m] - weights[owner]))
                if crossing < end:
                    end, successor = crossing, m
        drop[_RATES, owner] += math.log1p((end - start) / (noise[owner] + start))
        start, owner = end, successor


# Convex, rising functions of u, with v = u − 1 + e^−u and r = (e^u − 1) / u.
_GAIN_FOR_RATE = 0  # r − 1
_BAND_VALUE = 1  # v
_FAIR_BAND_VALUE = 2  # v r
_POWER_SAVED_BY_BAND = 3  # v e^u
_FAIR_POWER_COST = 4  # u e^u


@kernel
def _solve(curve: int, target: float) -> float:
    """The u at which the curve has this value, by Newton's method."""
    if curve == _BAND_VALUE:
        u = min(target + 1, target + math.sqrt(2 * target))
    elif curve == _GAIN_FOR_RATE:
        u = math.log1p(target * (2 + math.log1p(target)))
    elif curve == _FAIR_POWER_COST:
        u = math.log1p(target / (1 + math.log1p(target) / 2))
    else:
        u = math.log1p(target + math.sqrt(2 * target))
    for _ in range(_MAX_STEPS):
        value, slope = _curve_at(curve, u)
        step = (value - target) / slope
        if not abs(step) > _NEWTON_TOLERANCE * min(u, 1.0):
            return u - step if math.isfinite(step) else u
        u -= step
    return u


@inline_kernel
def _curve_at(curve: int, u: float) -> tuple[float, float]:
    grown = math.expm1(u)
    if u < _SERIES_BELOW:  # the differences below would cancel
        v, r_excess = u * u * (1 / 2 - u * (1 / 6 - u / 24)), u * (1 / 2 + u * (1 / 6 + u / 24))
    else:
        v, r_excess = u - grown / (1 + grown), grown / u - 1
    v_slope, r_slope = grown / (1 + grown), v / u / u * (1 + grown)
    if curve == _GAIN_FOR_RATE:
        return r_excess, r_slope
    if curve == _BAND_VALUE:
        return v, v_slope
    if curve == _FAIR_BAND_VALUE:
        return v * (1 + r_excess), v_slope * (1 + r_excess) + v * r_slope
    if curve == _POWER_SAVED_BY_BAND:
        return v * (1 + grown), u * (1 + grown)
    return u * (1 + grown), (1 + u) * (1 + grown)
