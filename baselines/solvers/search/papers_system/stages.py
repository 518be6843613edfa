"""The search's two stages: anchors with phases taken as aligned, and then the phases near each."""

import numpy as np

from baselines.solvers.search.papers_system.ascent import (
    Drop,
    ascend,
    copy_into,
    fill_channel,
    make_feasible,
    rate_at,
)
from baselines.solvers.search.papers_system.windows import (
    SCALE,
    Windows,
    best_point,
    fit_costs,
    tabulate,
)
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.model.access.allocation import allocate, allocation_workspace
from pinch_env.model.channel.paths import guide_amplitude, path

_PATIENCE = 3  # rounds without gain, each perturbing half the antennas, before all are redrawn
# a round is polished if its gap to the aligned rate is within this factor of the best's
_POLISH_WITHIN = 1.6
_SCAN_POINTS = 64


@inline_kernel
def uniform(state: Array) -> float:
    """A 64-bit linear congruential generator: NumPy's costs more to set up than a search round."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (state[0] >> np.uint64(11)) / 2.0**53


@kernel
def _remember(anchors: Array, rates: Array, x: Array, rate: float, near: float) -> None:
    """Keep x in place of a worse anchor near it, or else of the worst."""
    slot = int(np.argmin(rates))
    for k in range(len(rates)):
        apart = 0.0
        for n in range(len(x)):
            apart = max(apart, abs(anchors[k, n] - x[n]))
        if apart < near and rates[k] >= 0:
            slot = k
    if rate > rates[slot]:
        rates[slot] = rate
        copy_into(anchors[slot], x)


@kernel
def _best_elsewhere(drop: Drop, x: Array, n: int, state: Array) -> float:
    """The best of some points spread over antenna n's range, away from where it is now."""
    physics, devices = drop.physics, drop.devices
    fill_channel(drop, x, True)
    points, block = np.empty(_SCAN_POINTS), np.empty((3, len(devices), _SCAN_POINTS))
    snr, shares, rates = block[0], block[1], block[2]
    shift = uniform(state)
    for k in range(_SCAN_POINTS):  # the two ends are always among them
        part = min(1.0, max(0.0, (k - shift) / (_SCAN_POINTS - 2)))
        points[k] = drop.lower[n] + part * (drop.upper[n] - drop.lower[n])
    amplitudes = np.empty(_SCAN_POINTS)
    for k in range(_SCAN_POINTS):
        amplitudes[k] = guide_amplitude(physics, points[k])
    for m in range(len(devices)):
        device_x, device_y = devices[m, 0], devices[m, 1]
        own = path(physics, device_x, device_y, x[n], guide_amplitude(physics, x[n]))
        rest = drop.sums[m, 0] - own.size
        for k in range(_SCAN_POINTS):
            moved = path(physics, device_x, device_y, points[k], amplitudes[k])
            snr[m, k] = physics.snr_scale[m] * (rest + moved.size) ** 2
    allocate(snr, physics.equal_shares, shares, rates, allocation_workspace(*snr.shape))
    best, best_rate = x[n], -1.0
    for k in range(_SCAN_POINTS):
        rate = np.inf
        for m in range(len(devices)):
            rate = min(rate, rates[m, k])
        if rate > best_rate and abs(points[k] - x[n]) > physics.height / 2:
            best, best_rate = points[k], rate
    return float(best)


@kernel
def find_anchors(drop: Drop, trials: int, state: Array, anchors: Array, rates: Array) -> None:
    """Fills anchors (K, N) and their aligned rates with distinct local optima.

    The first row holds the start. Each trial moves antennas of the best anchor, and ascends.
    """
    x = anchors[0].copy()
    devices, height = drop.devices, drop.physics.height
    for trial in range(trials + 1):
        if trial:
            copy_into(x, anchors[np.argmax(rates)])
        if trial % 2:
            n = trial // 2 % len(x)
            x[n] = _best_elsewhere(drop, x, n, state)
        elif trial:
            for _ in range(len(x) if trial % 4 == 0 and len(x) <= 4 else 1):
                device_x = devices[int(uniform(state) * len(devices)), 0]
                x[int(uniform(state) * len(x))] = device_x + height * (uniform(state) - 0.5)
        make_feasible(drop, x)
        _remember(anchors, rates, x, ascend(drop, x, True, 60, 1e-5), height / 2)


@kernel
def _add_paths(drop: Drop, scales: Array, x: float, sign: float, sums: Array) -> None:
    physics, devices = drop.physics, drop.devices
    amplitude = sign * guide_amplitude(physics, x)
    for m in range(len(devices)):
        real, imaginary, _, _ = path(
            physics, devices[m, 0], devices[m, 1], x, amplitude * scales[m]
        )
        sums[m, 0] += real
        sums[m, 1] += imaginary


@kernel
def _descend(drop: Drop, windows: Windows, squarings: int, x: Array, n: int) -> None:
    """Move one antenna after another, from n, to its best point, until none changes lobe."""
    sums, scales = np.zeros((len(drop.devices), 2)), windows.fit[SCALE]
    for position in x:
        _add_paths(drop, scales, position, 1.0, sums)
    still = 0
    for _ in range(12 * len(x)):
        _add_paths(drop, scales, x[n], -1.0, sums)
        target = best_point(drop, windows, squarings, sums, x, n)
        still = still + 1 if abs(target - x[n]) < 0.99 * windows.pitch else 1
        x[n] = target
        _add_paths(drop, scales, target, 1.0, sums)
        if still >= len(x):
            break
        n = (n + 1) % len(x)


@kernel
def align(
    drop: Drop, windows: Windows, anchor: Array, rounds: int, state: Array, best: Array, gap: float
) -> float:
    """Improve `best`, in place, from the windows around `anchor`. Returns its rate."""
    count, continuous = len(anchor), drop.physics.step == 0
    best_rate = rate_at(drop, best, False)
    aligned_rate = rate_at(drop, anchor, True)
    squarings = fit_costs(drop, anchor, windows.fit)
    tabulate(drop, windows, anchor)
    x, kept, trial = anchor.copy(), anchor.copy(), anchor.copy()
    kept_rate, stale = 0.0, 0
    for attempt in range(rounds):
        restart = stale >= _PATIENCE
        if restart:
            kept_rate, stale = 0.0, 0
        copy_into(x, kept)
        n = int(uniform(state) * count)
        for _ in range(count if restart else (count + 1) // 2 if attempt else 0):
            x[n] = windows.first[n] + windows.pitch * int(uniform(state) * windows.size[n])
            n = (n + 1) % count
        _descend(drop, windows, squarings, x, n)
        copy_into(trial, x)
        make_feasible(drop, trial)
        rate = rate_at(drop, trial, False)
        stale += 1
        if rate > kept_rate * (1 + 1e-5):
            kept_rate, stale = rate, 0
            copy_into(kept, x)
        if continuous and aligned_rate - rate < _POLISH_WITHIN * (aligned_rate - best_rate):
            rate = ascend(drop, trial, False, 20, 1e-5)
        if rate > best_rate:
            best_rate = rate
            copy_into(best, trial)
        if best_rate > aligned_rate * (1 - gap):
            break
    return best_rate
