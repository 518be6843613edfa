"""Dual powers for an `Aim` under the downlink's `mmse`: a local optimum that keeps the floors.

Near any powers, the SINRs s that the budget allows are those with Σ s_m / g_m = 1, as under zero
forcing with some gains g. Each step solves that simpler problem, and moves toward its solution.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.access.aim import Aim, Goal
from pinch_env.model.access.budget import best_power_split, new_drop
from pinch_env.model.access.downlink.balancing import (
    balanced_powers,
    eliminate,
    fill_jacobian,
    newton_step,
)
from pinch_env.model.access.downlink.dual_uplink import Dual, fill_gram, measure, new_dual

# Rows of one drop. The base holds the SINRs of the floors, where those can be met.
_POWERS, _SINR, _GAINS, _TARGET, _BASE, _TRIAL, _STEP = range(7)
_UNSERVED = 1e-14  # the part of the power that a device has when it is not served
_FINALISTS = 3  # of the starts
_FINALISTS_UNDER_FLOORS = 12  # with too few beams, where a start's own value then says little
_MAX_STEPS, _LEAST_GAIN, _SHORTEST_STEP = 40, 1e-7, 0.01
_NEWTON_STEPS, _NEWTON_TOLERANCE, _NEWTON_RADIUS = 25, 1e-10, 2.0
_ROUNDING = 1e-8  # of an SINR, at the highest SNRs


def ascend(aim: Aim, channels: Array, starts: Array) -> tuple[Array, Array]:
    """Dual powers and their SINRs (B, M), for channels (B, W, M) and SINRs (B, S, M) to try."""
    floors = aim.floors * math.log(2.0)
    wanted = np.expm1(floors) if floors.any() else np.ones(len(floors))
    powers = balanced_powers(channels, np.maximum(wanted / wanted.max(), _UNSERVED))
    sinr = np.empty_like(powers)
    is_hard = floors.any() and 1 < channels.shape[1] < channels.shape[2]
    finalists = _FINALISTS_UNDER_FLOORS if is_hard else _FINALISTS
    _ascend_all(aim.goal.value, aim.weights, floors, channels, starts, finalists, powers, sinr)
    return powers, sinr


@kernel
def _ascend_all(
    goal: int,
    weights: Array,
    floors: Array,
    channels: Array,
    starts: Array,
    finalists: int,
    powers: Array,
    sinr: Array,
) -> None:
    """`powers` come in as those that meet the floors if any do."""
    batch, tries, count = starts.shape
    dual, system, model = new_dual(count), np.empty((count, count + 2)), new_drop(weights, floors)
    drops, values = np.zeros((tries + 1, _STEP + 1, count)), np.empty(tries + 1)
    for b in range(batch):
        fill_gram(channels, b, dual.gram)
        measure(dual.gram, powers[b], dual.errors, dual.roots, sinr[b])
        own_goal = goal
        for m in range(count):
            own_goal = Goal.MARGIN.value if sinr[b, m] < math.expm1(floors[m]) else own_goal
        for k in range(tries + 1):
            drop = drops[k]
            for m in range(count):
                drop[_POWERS, m], drop[_SINR, m] = powers[b, m], sinr[b, m]
                drop[_BASE, m] = 0.0 if own_goal == Goal.MARGIN.value else math.expm1(floors[m])
                drop[_TARGET, m] = starts[b, k - 1, m] if k else 0.0
            values[k] = -np.inf if k else _value(own_goal, weights, floors, sinr[b])
            if k and own_goal != Goal.MARGIN.value and _land(dual, drop, system):
                _accept(dual, drop)
                values[k] = _value(own_goal, weights, floors, dual.sinr)
        best = -np.inf
        for _ in range(finalists):
            k = int(values.argmax())
            if values[k] > -np.inf:
                value = _climb(own_goal, weights, floors, dual, drops[k], system, model)
                for m in range(count if value > best else 0):
                    powers[b, m], sinr[b, m] = drops[k, _POWERS, m], drops[k, _SINR, m]
                best, values[k] = max(best, value), -np.inf


@kernel
def _value(goal: int, weights: Array, floors: Array, sinr: Array) -> float:
    """A positive measure of the goal."""
    count, total, least = len(sinr), 0.0, np.inf
    for m in range(count):
        rate = math.log1p(sinr[m])
        total += weights[m] * rate if goal == Goal.SUM.value else math.log(rate)
        least = min(least, rate / floors[m] if goal == Goal.MARGIN.value else rate)
    if goal == Goal.PRODUCT.value:
        return math.exp(total / count)
    return total if goal == Goal.SUM.value else least


@kernel
def _climb(
    goal: int, weights: Array, floors: Array, dual: Dual, drop: Array, system: Array, model: Array
) -> float:
    """Improves the drop's powers in place, and returns their value."""
    value, step = _value(goal, weights, floors, drop[_SINR]), 1.0
    for _ in range(_MAX_STEPS):
        _fill_gains(dual, drop, system)
        rates = best_power_split(goal, drop[_GAINS], model)
        for m in range(len(rates)):
            drop[_TARGET, m] = drop[_SINR, m] + step * (math.expm1(rates[m]) - drop[_SINR, m])
        landed = _land(dual, drop, system)
        gain = _value(goal, weights, floors, dual.sinr) - value if landed else -np.inf
        if gain > 0:
            _accept(dual, drop)
        value, step = value + max(gain, 0.0), step if gain > 0 else step / 2
        if abs(gain) <= _LEAST_GAIN * value or step < _SHORTEST_STEP:
            break
    return value


@kernel
def _accept(dual: Dual, drop: Array) -> None:
    for m in range(drop.shape[1]):
        drop[_POWERS, m], drop[_SINR, m] = drop[_TRIAL, m], dual.sinr[m]


@kernel
def _fill_gains(dual: Dual, drop: Array, system: Array) -> None:
    """The total power rises by Σ q_m d ln s_m, where Jᵀ q = p. Then g = s Σq / q."""
    count, total = drop.shape[1], 0.0
    measure(dual.gram, drop[_POWERS], dual.errors, dual.roots, dual.sinr)
    fill_jacobian(dual.errors, dual.sinr, system)
    for m in range(count):
        system[m, count] = drop[_POWERS, m]
        for k in range(m):
            system[m, k], system[k, m] = system[k, m], system[m, k]
    eliminate(system)
    for m in range(count):
        total += system[m, count] / system[m, m]
    for m in range(count):
        drop[_GAINS, m] = dual.sinr[m] * total * system[m, m] / system[m, count]


@kernel
def _land(dual: Dual, drop: Array, system: Array) -> bool:
    """Finds `_TRIAL` powers whose SINRs lie on the ray from `_BASE` through `_TARGET`.

    Returns whether they keep the floors. `dual` then holds their SINRs.
    """
    count, trial, base, way = drop.shape[1], drop[_TRIAL], drop[_BASE], drop[_TARGET]
    for m in range(count):
        per_power = drop[_SINR, m] / drop[_POWERS, m]
        way[m] = max(way[m] - base[m], 0.0 if base[m] else _UNSERVED * min(per_power, 1.0))
        trial[m] = (base[m] + way[m]) / per_power
    length, keeps_floors = 1.0, False
    for turn in range(_NEWTON_STEPS):
        total, error, keeps_floors = trial.sum(), 0.0, True
        for m in range(count):
            trial[m] /= total
        measure(dual.gram, trial, dual.errors, dual.roots, dual.sinr)
        fill_jacobian(dual.errors, dual.sinr, system)
        for m in range(count):
            wanted = base[m] + length * way[m]
            system[m, count] = math.log(wanted / dual.sinr[m])
            system[m, count + 1] = length * way[m] / wanted  # ∂ ln wanted / ∂ ln length
            error = max(error, abs(system[m, count]))
            keeps_floors &= dual.sinr[m] >= base[m] * (1 - _ROUNDING)
        if error < _NEWTON_TOLERANCE or turn == _NEWTON_STEPS - 1:
            break
        length *= math.exp(newton_step(trial, _NEWTON_RADIUS, system, drop[_STEP]))
        for m in range(count):
            trial[m] *= math.exp(drop[_STEP, m])
    return keeps_floors
