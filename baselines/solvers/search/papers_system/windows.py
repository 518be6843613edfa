"""Tables of the channel around each antenna, and the best free point in one of them.

A move raises the min rate exactly if it lowers the sum of the shares that the devices need for
the present rate. That sum is separable, so a scan needs no allocation: each device costs
weight / (power + offset)^p, fitted to the slope and curvature of its needed share.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.solvers.merit import SHARES, SNR, WEIGHTS, merit
from baselines.solvers.search.papers_system.ascent import Drop, fill_channel
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.access.allocation import SNR_FLOOR
from pinch_env.model.channel.paths import guide_amplitude, path

_BLOCKED = 1e30
_MAX_SQUARINGS = 4
SCALE, WEIGHT, OFFSET = range(3)  # rows of `Windows.fit`


class Windows(NamedTuple):
    pitch: float  # between table points, m
    first: Array  # (N,) position of each window's first point
    size: Array  # (N,) points in use
    table: Array  # (N, M, 2, K) float32 paths, scaled to the anchor's amplitude
    fit: Array  # (3, M) amplitude scale, weight and offset of each device's cost
    costs: Array  # (2, K) float32 scratch


@kernel
def fit_costs(drop: Drop, anchor: Array, fit: Array) -> int:
    """Fit each device's cost at the aligned anchor. Returns log2 of the exponent p."""
    physics, space = drop.physics, drop.space
    fill_channel(drop, anchor, True)
    merit(False, space)
    curvature = np.empty(fit.shape[1])
    sharpest, weakest, total = 0.0, np.inf, 0.0
    for m in range(fit.shape[1]):
        space[SNR, m, 0] = max(space[SNR, m, 0], SNR_FLOOR)
        snr = max(space[SNR, m, 0] / space[SHARES, m, 0], 1e-3)
        u = math.log1p(snr)
        curvature[m] = snr * (1 + snr) * (u / (u * (1 + snr) - snr)) ** 2  # −γ q″ / q′
        sharpest, weakest = max(sharpest, curvature[m]), min(weakest, space[SNR, m, 0])
        total += space[WEIGHTS, m, 0]
    squarings = 0
    while 2**squarings + 1 < sharpest and squarings < _MAX_SQUARINGS:
        squarings += 1
    only_weakest_counts = physics.equal_shares or 2**squarings + 1 < sharpest
    for m in range(fit.shape[1]):
        if only_weakest_counts:
            level, weight, offset = max(weakest, 1e-20 * space[SNR, m, 0]), 1.0, 0.0
        else:
            level, offset = space[SNR, m, 0], max(0.0, (2**squarings + 1) / curvature[m] - 1)
            weight = space[WEIGHTS, m, 0] / total * (1 + offset)
        offset = max(offset, 0.02)  # keeps a null's cost within float32
        fit[SCALE, m] = math.sqrt(physics.snr_scale[m] / level / (1 + offset))
        fit[WEIGHT, m], fit[OFFSET, m] = weight, offset / (1 + offset)
    return _MAX_SQUARINGS if only_weakest_counts else squarings


@kernel
def tabulate(drop: Drop, windows: Windows, anchor: Array) -> None:
    physics, devices, pitch, table = drop.physics, drop.devices, windows.pitch, windows.table
    amplitudes = np.empty(table.shape[3])
    for n in range(len(anchor)):
        size = min(table.shape[3], int((drop.upper[n] - drop.lower[n]) / pitch + 1e-9) + 1)
        span = (size - 1) * pitch
        first = max(drop.lower[n], min(anchor[n] - span / 2, drop.upper[n] - span))
        if physics.step:
            first = physics.step * math.floor(first / physics.step + 1e-6)
        windows.first[n], windows.size[n] = first, size
        for k in range(size):
            amplitudes[k] = guide_amplitude(physics, first + k * pitch)
        for m in range(len(devices)):
            device_x, device_y, scale = devices[m, 0], devices[m, 1], windows.fit[SCALE, m]
            real, imaginary = table[n, m, 0], table[n, m, 1]
            for k in range(size):
                x = first + np.int32(k) * pitch
                direct = path(physics, device_x, device_y, x, amplitudes[k] * scale)
                real[k], imaginary[k] = direct.real, direct.imaginary


@kernel
def _fill_costs(table: Array, rest: Array, fit: Array, squarings: int, costs: Array) -> None:
    for k in range(len(costs)):
        costs[k] = 0
    for m in range(len(table)):
        real, imaginary = table[m, 0], table[m, 1]
        a, b = np.float32(rest[m, 0]), np.float32(rest[m, 1])
        weight, offset = np.float32(fit[WEIGHT, m]), np.float32(fit[OFFSET, m])
        if squarings == 0:
            for k in range(len(costs)):
                u, v = real[k] + a, imaginary[k] + b
                costs[k] += weight / (u * u + (v * v + offset))
        else:
            for k in range(len(costs)):
                u, v = real[k] + a, imaginary[k] + b
                cost = np.float32(1) / (u * u + (v * v + offset))
                for squaring in range(_MAX_SQUARINGS):
                    cost = cost * cost if squaring < squarings else cost
                costs[k] += weight * cost


@kernel
def _fill_minima(costs: Array, minima: Array) -> None:
    """Each local minimum's cost at the bottom of the parabola through it and its neighbours."""
    minima[0], minima[-1] = costs[0], costs[-1]
    left, middle, right, inner = costs[:-2], costs[1:-1], costs[2:], minima[1:-1]
    for k in range(len(inner)):
        fall, rise = left[k] - middle[k], right[k] - middle[k]
        depth = (fall - rise) / (np.float32(8) * (fall + rise)) * (fall - rise)
        usable = (fall > 0) & (rise >= 0) & (depth < np.float32(0.2) * middle[k])
        inner[k] = middle[k] - depth if usable else middle[k]


@kernel
def _argmin(values: Array) -> int:
    """Of positive float32 values, which order as integers do; integer reductions vectorise."""
    bits = values.view(np.int32)
    least, where = np.int32(2**31 - 1), np.int32(0)
    for k in range(len(bits)):
        least = min(least, bits[k])
    for k in range(len(bits)):
        where = max(where, np.int32(k) if bits[k] == least else np.int32(0))
    return int(where)


@kernel
def best_point(
    drop: Drop, windows: Windows, squarings: int, rest: Array, x: Array, n: int
) -> float:
    """The cheapest free position of antenna n, given the others' summed paths `rest`."""
    first, size, pitch = windows.first[n], windows.size[n], windows.pitch
    costs, minima = windows.costs[0, :size], windows.costs[1, :size]
    _fill_costs(windows.table[n], rest, windows.fit, squarings, costs)
    between_points = drop.physics.step == 0 and size > 2
    if between_points:
        _fill_minima(costs, minima)
    else:
        minima = costs
    reach = drop.physics.spacing / pitch - 1e-6
    for other in range(len(x)):
        if other != n:
            centre = (x[other] - first) / pitch
            for k in range(max(0, math.ceil(centre - reach)), min(size, math.ceil(centre + reach))):
                minima[k] = _BLOCKED
    k = _argmin(minima)
    if minima[k] >= np.float32(_BLOCKED):
        return float(x[n])
    if minima[k] < costs[k]:
        fall, rise = costs[k - 1] - costs[k], costs[k + 1] - costs[k]
        return float(first + pitch * (k + 0.5 * (fall - rise) / (fall + rise)))
    return float(first + pitch * k)
