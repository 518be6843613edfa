"""Element-wise descent: moves one antenna after another to its best point in a table of paths.

It works on many placements at once.
"""

from typing import NamedTuple

import numpy as np

from baselines.interface import Problem
from baselines.solvers.elementwise.scans import Move, scan
from baselines.solvers.elementwise.shortcuts import shortcut
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel


class MovePenalty(NamedTuple):
    """A cost for each metre between an antenna and its origin."""

    price: float
    origins: Array  # (A,)


def descend(
    problem: Problem,
    points: Array,
    starts: Array,
    sweeps: int,
    *,
    aligned: bool = False,
    sharpness: float = 0.0,
    between: bool = False,
    penalty: MovePenalty | None = None,
) -> Array:
    """Placements (P, A), from Q tables of `points` (A, Q, K) and indices `starts` (P, A) in them.

    `between` interpolates, which needs a few points for each turn of the phase.
    """
    scenario, table = problem.scenario, problem.channel.table(points, aligned)
    count, antennas = starts.shape
    positions, paths = np.empty(starts.shape), np.empty((count, antennas, table.shape[2]), complex)
    rest = np.zeros((count, scenario.num_waveguides, table.shape[2]), complex)
    _start(points, table, starts, positions, paths, rest)
    price, origins = penalty or (0.0, positions[0])
    # These are views, which follow the placements as the kernels change them.
    moves = [
        Move(rest, n // scenario.num_antennas, table[n], paths[:, n], problem.channel.listeners)
        for n in range(antennas)
    ]
    settled = 0
    for turn in range(sweeps * antennas):
        n = turn % antennas
        if not n:
            quick_scan = shortcut(scenario, moves[n], aligned)
        if quick_scan:
            merits = quick_scan(moves[n])
        else:
            merits = scan(scenario, moves[n], aligned, sharpness, problem.surrogate)
        rules = scenario.min_spacing, price, origins[n], between
        jumps = _move(points[n], moves[n].table, merits, n, rules, positions, paths, rest)
        settled = 1 if jumps else settled + 1
        if settled >= antennas and turn >= antennas - 1:
            break
    return positions


@kernel
def _start(
    points: Array, table: Array, starts: Array, positions: Array, paths: Array, rest: Array
) -> None:
    """Fill the placements, and their channels without the first antenna."""
    share, per_guide = len(starts) // points.shape[1], len(points) // rest.shape[1]
    for p in range(len(starts)):
        for n in range(len(points)):
            q, k = p // share, starts[p, n]
            positions[p, n] = points[n, q, k]
            for m in range(rest.shape[2]):
                paths[p, n, m] = complex(table[n, q, m, 0, k], table[n, q, m, 1, k])
                if n:
                    rest[p, n // per_guide, m] += paths[p, n, m]


@kernel
def _move(
    points: Array,
    table: Array,
    merits: Array,
    n: int,
    rules: tuple[float, float, float, bool],
    positions: Array,
    paths: Array,
    rest: Array,
) -> int:
    """Moves antenna n to its best free point, and takes the next antenna's paths out of `rest`.

    Returns the number of placements in which antenna n moved noticeably.
    """
    spacing, price, origin, between = rules
    antennas, size, share = positions.shape[1], points.shape[1], len(merits) // len(points)
    per_guide, following = antennas // rest.shape[1], (n + 1) % antennas
    peaks, jumps = np.empty(size), 0
    for p in range(len(merits)):
        x, merit, own = points[p // share], merits[p], table[p // share]
        for k in range(size):
            merit[k] -= price * abs(x[k] - origin)
            peaks[k] = merit[k]
        if between and size > 2:
            _fill_peaks(merit, peaks)
        for other in range(n - n % per_guide, n - n % per_guide + per_guide):
            if other != n:
                taken = positions[p, other]
                for k in range(size):
                    peaks[k] = -np.inf if abs(x[k] - taken) < spacing * (1 - 1e-9) else peaks[k]
        best, top = -1, -np.inf
        for k in range(size):
            if peaks[k] > top:
                best, top = k, peaks[k]
        if best >= 0:
            shift, left, right = 0.0, best, best
            if top > merit[best]:
                left, right = best - 1, best + 1
                fall, rise = merit[best] - merit[left], merit[best] - merit[right]
                shift = 0.5 * (fall - rise) / (fall + rise)
            target = x[best] + shift * (x[right] - x[best] if shift > 0 else x[best] - x[left])
            jumps += abs(target - positions[p, n]) > 0.1 * abs(x[size // 2] - x[size // 2 - 1])
            positions[p, n] = target
            for m in range(rest.shape[2]):
                here = complex(own[m, 0, best], own[m, 1, best])
                before = complex(own[m, 0, left], own[m, 1, left]) - here
                after = complex(own[m, 0, right], own[m, 1, right]) - here
                paths[p, n, m] = here + 0.5 * shift * (after - before + shift * (after + before))
        for m in range(rest.shape[2]):
            rest[p, n // per_guide, m] += paths[p, n, m]
            rest[p, following // per_guide, m] -= paths[p, following, m]
    return jumps


@kernel
def _fill_peaks(merit: Array, peaks: Array) -> None:
    """Raises each smooth local maximum to the top of the parabola through it and its neighbours."""
    left, middle, right, inner = merit[:-2], merit[1:-1], merit[2:], peaks[1:-1]
    for k in range(len(inner)):
        fall, rise = middle[k] - left[k], middle[k] - right[k]
        height = (fall - rise) ** 2 / (8 * (fall + rise))
        smooth = (fall > 0) & (rise > 0) & (fall + rise < 0.1 * abs(middle[k]))
        inner[k] = middle[k] + height if smooth else middle[k]
