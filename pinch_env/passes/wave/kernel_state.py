"""The state of wave passes in the form that kernels take, and the move that ends a pass."""

from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.geometry.placement import settle
from pinch_env.model.physics import Physics


class Schedule(NamedTuple):
    """What all drops of a batch share."""

    reaches: Array  # (passes,) the length of a move of 1, m
    limits: Array  # (passes,) the longest move, m; with a position step it may be less
    coarse: int  # how many passes ignore phase
    clustered: bool  # a coarse pass moves each waveguide's antennas as one
    takes_turns: bool  # neighbours move in alternate fine passes
    interfering: float  # the amplitude that each device's channel has at a receiver; 0 for none
    move_cost: float
    episode_slots: int  # 0 in the placement task


class Drops(NamedTuple):
    """A batch, with each drop's devices sorted. A part that a task lacks has no rows."""

    devices: Array  # (B, M, 2)
    amplitudes: Array  # (B, M) √(η P / (N σ²))
    lower: Array  # (B, A)
    upper: Array  # (B, A)
    positions: Array = np.empty((0, 0))  # (B, A), which the passes change in place
    origins: Array = np.empty((0, 0))  # (B, A) in tracking: where the slot began, or the incumbent
    ahead: Array = np.empty((0, 0, 0, 0), np.float32)  # (B, A, M, ·) the look-ahead features
    # With an incumbent: how many slots have been served; whether a measurement holds, which a
    # coarse move would void; and the factors of `corrections` in state.py.
    slots: Array = np.empty(0, np.int64)  # (B,)
    holds: Array = np.empty(0, bool)  # (B,)
    corrections: Array = np.empty((0, 0, 0, 0), complex)  # (B, 2, A, M)


@kernel
def move_drop(
    physics: Physics,
    schedule: Schedule,
    drops: Drops,
    b: int,
    index: int,
    moves: Array,
    guides: int,
) -> None:
    """Makes pass `index` of drop b, by moves (A,) in [−1, 1]."""
    x, per_guide, coarse = drops.positions[b], len(moves) // guides, index < schedule.coarse
    held = coarse and len(drops.holds) > 0 and drops.holds[b]
    reach = 0.0 if held else schedule.reaches[index]
    for first in range(0, len(x), per_guide):
        last, total = first + per_guide, 0.0
        for n in range(first, last):
            total += moves[n]
        for n in range(first, last):  # an insertion sort, as few antennas pass each other
            move = total / per_guide if coarse and schedule.clustered else moves[n]
            target, slot = x[n] + move * reach, n
            while slot > first and x[slot - 1] > target:
                x[slot] = x[slot - 1]
                slot -= 1
            x[slot] = target
        for n in range(first, last):
            x[n] = min(max(x[n], drops.lower[b, n]), drops.upper[b, n])
        settle(physics, x[first:last])
