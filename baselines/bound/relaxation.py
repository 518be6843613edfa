"""The half-space bound. docs/bound.md has the proof, with the same symbols."""

import math

import numpy as np

from baselines.solvers.merit import SNR, WEIGHTS, merit, min_rate, workspace
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.channel.paths import concavity_bound, distance, guide_amplitude, path
from pinch_env.model.physics import Physics

_MAX_STEPS = 300
_GAP = 3e-4
_LOW_RATE = 4.0  # bit/s/Hz, summed over devices; below it the weakest device all but sets the rate


@kernel
def _normal(equal: bool, a: Array, space: Array, w: Array) -> None:
    """The gradient w of the merit at amplitudes a = √γ, up to a factor."""
    for m in range(len(a)):
        space[SNR, m, 0] = a[m] ** 2
    merit(equal, space)
    for m in range(len(a)):
        w[m] = space[WEIGHTS, m, 0] / max(a[m], 1e-50)


@kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for m in range(len(first)):
        total += first[m] * second[m]
    return total


@kernel
def _weigh(columns: Array, w: Array, scores: Array) -> None:
    scores.fill(0.0)
    for m in range(len(w)):
        for k in range(len(scores)):
            scores[k] += w[m] * columns[m, k]


@kernel
def _budget(columns: Array, grid_error: Array, w: Array, scores: Array) -> float:
    """H(w): no placement has w·a above it, between the grid points either."""
    _weigh(columns, w, scores)
    return float(scores.max() + _dot(w, grid_error))


@kernel
def _frank_wolfe(equal: bool, columns: Array, space: Array, a: Array, w: Array) -> None:
    """Fills `a` with a near-best convex combination of the columns, by pairwise steps."""
    count, points = columns.shape
    mass, scores = np.zeros(points), np.empty(points)
    direction, trial = np.empty(count), np.empty(count)
    for m in range(count):
        mass[np.argmax(columns[m])] += 1 / count
    for m in range(count):
        a[m] = _dot(columns[m], mass)
    best, least_gap = a.copy(), np.inf
    for _ in range(_MAX_STEPS):
        _normal(equal, a, space, w)
        _weigh(columns, w, scores)
        toward = away = int(np.argmax(scores))
        gap = scores[toward] / _dot(w, a) - 1
        if gap < least_gap:
            best, least_gap = a.copy(), gap
        if gap < _GAP:
            break
        for k in range(points):
            if mass[k] > 0 and scores[k] < scores[away]:
                away = k
        for m in range(count):
            direction[m] = columns[m, toward] - columns[m, away]
        low, high, length = 0.0, mass[away], mass[away]
        for _ in range(30):  # bisect the slope along the step
            for m in range(count):
                trial[m] = a[m] + length * direction[m]
            _normal(equal, trial, space, w)
            if _dot(w, direction) >= 0:
                low = length
            else:
                high = length
            if high - low <= 0.5 * high:
                break
            length = (low + high) / 2 if low else high / 4
        length = (low + high) / 2
        mass[toward] += length
        mass[away] -= length
        for m in range(count):
            a[m] += length * direction[m]
    for m in range(count):
        a[m] = best[m]


@kernel
def relaxation_bound(physics: Physics, devices: Array, antennas: int, points: int) -> float:
    count, pitch = len(devices), physics.length / (points - 1)
    # Column k holds √γ for all antennas at grid point k, with their phases aligned.
    columns, grid_error, peak = np.empty((count, points)), np.empty(count), np.empty(count)
    for m in range(count):
        scale = antennas * math.sqrt(physics.snr_scale[m])
        for k in range(points):
            amplitude = scale * guide_amplitude(physics, k * pitch)
            columns[m, k] = path(physics, devices[m, 0], devices[m, 1], k * pitch, amplitude).size
        nearest = distance(physics, devices[m, 0], devices[m, 1], devices[m, 0])
        grid_error[m] = scale * concavity_bound(physics, nearest) * pitch**2 / 8
        peak[m] = scale / nearest
    return half_space_bound(physics.equal_shares, columns, grid_error, peak)


@kernel
def half_space_bound(equal: bool, columns: Array, grid_error: Array, peak: Array) -> float:
    """The bound for amplitudes below `peak`, and a mix of `columns` (M, K) plus `grid_error`."""
    count, points = columns.shape
    space, scores = workspace(count), np.empty(points)
    a, w = np.empty(count), np.empty(count)
    for m in range(count):
        space[SNR, m, 0] = peak[m] ** 2
    bound = min_rate(equal, space)

    # The weakest device: w·a ≥ min(a) Σw, and no device has more than its share.
    if equal or bound < _LOW_RATE / count:
        _frank_wolfe(True, columns, space, a, w)
        _normal(True, a, space, w)
        weakest = (_budget(columns, grid_error, w, scores) / w.sum()) ** 2
        share = 1 / count if equal else 1.0
        bound = min(bound, share * math.log1p(weakest / share) / math.log(2.0))
    if equal:
        return bound

    # Optimal shares: push a outward until its own tangent plane cuts off every placement.
    _frank_wolfe(False, columns, space, a, w)
    for attempt in range(30):
        _normal(False, a, space, w)
        ratio = _budget(columns, grid_error, w, scores) / _dot(w, a)
        if ratio < 1 - 1e-10:
            return min(bound, min_rate(False, space))
        for m in range(count):
            a[m] *= ratio * (1 + 1e-6 * 1.5**attempt)
    return bound
