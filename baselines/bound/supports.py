"""Bounds a min rate whose upper level sets are convex, by a plane that supports one of them."""

import dataclasses
from collections.abc import Callable

import numpy as np

from baselines.bound.reach import Reach, highest, middle
from pinch_env._support.checks import Array

_STEPS, _GAP = 200, 5e-4
_PUSHES, _MARGIN = 30, 1e-7  # the margin is far above the error of a normal


@dataclasses.dataclass(frozen=True)
class Support:
    """The objective is at most the greatest of K rates, each rising and quasi-concave."""

    solve: Callable[[Array], tuple[Array, Array]]  # γ (K, M) -> rates (K,), ∝ ∂rate/∂ln γ (K, M)
    on_amplitudes: bool
    cases: int = 1

    def __call__(self, reach: Reach) -> float:
        columns = reach.columns(self.on_amplitudes)
        z = np.tile(middle(columns), (self.cases, 1))
        best, least_excess = z.copy(), np.full(self.cases, np.inf)
        for step in range(_STEPS):  # Frank–Wolfe
            _, corners, excess = self._look(columns, z)
            nearer = excess < least_excess
            best[nearer], least_excess[nearer] = z[nearer], excess[nearer]
            if least_excess.max() < 1 + _GAP:
                break
            z += (corners - z) * 2 / (step + 4)
        # Push each point outward, until its own plane cuts off every placement.
        bounds = np.full(self.cases, np.inf)
        for push in range(_PUSHES):
            rates, _, excess = self._look(columns, best)
            bounds = np.where(excess < 1 - _MARGIN, np.minimum(bounds, rates), bounds)
            if np.isfinite(bounds).all():
                break
            best *= excess[:, None] * (1 + 10 * _MARGIN * 1.5**push)
        return float(bounds.max())

    def _look(self, columns: Array, z: Array) -> tuple[Array, Array, Array]:
        """The rates at z, the highest corners along their normals, and the ratio of the heights."""
        rates, weights = self.solve(z**2 if self.on_amplitudes else z)
        corners = highest(columns, weights / z)
        return rates, corners, (weights * corners / z).sum(axis=1) / weights.sum(axis=1)
