"""The search's second stage: aligns the phases near the anchors, by iterated local search."""

import numpy as np

from baselines.solvers.search.papers_system.anchors import uniform
from baselines.solvers.search.papers_system.ascent import (
    Drop,
    ascend,
    copy_into,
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
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.channel.paths import guide_amplitude, path

_PATIENCE = 3  # rounds without gain, each perturbing half the antennas, before all are redrawn
# a round is polished if its gap to the aligned rate is within this factor of the best's
_POLISH_WITHIN = 1.6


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
