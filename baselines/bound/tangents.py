"""Bounds an objective by the tangent planes of concave functions above it."""

import dataclasses
from collections.abc import Callable

import numpy as np

from baselines.bound.reach import Reach, highest, middle
from pinch_env._support.checks import Array

_STEPS, _GAP = 200, 2e-4


@dataclasses.dataclass(frozen=True)
class Ceiling:
    """The objective is at most `rate` of any one of the pieces, each concave and rising.

    Their argument z is γ, or √γ where `on_amplitudes` says so.
    """

    pieces: Callable[[Array], tuple[Array, Array]]  # z (M,) -> values (K,), gradients (K, M)
    rate: Callable[[float], float] = float  # rising
    on_amplitudes: bool = False

    def __call__(self, reach: Reach) -> float:
        return _least_tangent(self, reach.columns(self.on_amplitudes))


def _least_tangent(ceiling: Ceiling, columns: Array) -> float:
    """Every tangent plane, and every mean of them, is a bound. Frank–Wolfe steps find a low one."""
    z = middle(columns)
    least = ceiling.pieces(columns.max(axis=2).sum(axis=0))[0].min()
    mean_offset, mean_slope, reached = 0.0, np.zeros_like(z), -np.inf
    for step in range(_STEPS):
        values, gradients = ceiling.pieces(z)
        softness = abs(values.min()) * 0.3 / (step + 3) ** 0.75 + 1e-300
        weights = np.exp(np.maximum((values.min() - values) / softness, -700))
        weights /= weights.sum()
        slope = weights @ gradients
        offset, corner = weights @ values - slope @ z, highest(columns, slope[None])[0]
        mean_offset += (offset - mean_offset) * 2 / (step + 2)
        mean_slope += (slope - mean_slope) * 2 / (step + 2)
        least, reached = min(least, offset + slope @ corner), max(reached, values.min())
        if step % 8 == 7:
            least = min(least, mean_offset + mean_slope @ highest(columns, mean_slope[None])[0])
        if ceiling.rate(least) <= ceiling.rate(reached) * (1 + _GAP):
            break
        z += (corner - z) * 2 / (step + 4)
    return ceiling.rate(least)
