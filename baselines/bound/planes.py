"""Two ways to bound an objective over a gain region: by supporting and by tangent planes."""

import dataclasses
from collections.abc import Callable

import numpy as np

from baselines.bound.gain_region import GainRegion, highest, middle
from pinch_env._support.checks import Array

_STEPS = 200
_SUPPORT_GAP, _TANGENT_GAP = 5e-4, 2e-4  # relative, at which Frank–Wolfe stops
_PUSHES, _MARGIN = 30, 1e-7  # the margin is far above the error of a normal


@dataclasses.dataclass(frozen=True)
class SupportingPlane:
    """The objective is at most the greatest of K rates, each rising and quasi-concave."""

    solve: Callable[[Array], tuple[Array, Array]]  # γ (K, M) -> rates (K,), ∝ ∂rate/∂ln γ (K, M)
    on_amplitudes: bool
    cases: int = 1

    def __call__(self, region: GainRegion) -> float:
        columns = region.columns(self.on_amplitudes)
        z = np.tile(middle(columns), (self.cases, 1))
        best, least_excess = z.copy(), np.full(self.cases, np.inf)
        for step in range(_STEPS):  # Frank–Wolfe
            _, corners, excess = self._tangent_at(columns, z)
            nearer = excess < least_excess
            best[nearer], least_excess[nearer] = z[nearer], excess[nearer]
            if least_excess.max() < 1 + _SUPPORT_GAP:
                break
            z += (corners - z) * 2 / (step + 4)
        # Push each point outward, until its own plane cuts off every placement.
        bounds = np.full(self.cases, np.inf)
        for push in range(_PUSHES):
            rates, _, excess = self._tangent_at(columns, best)
            bounds = np.where(excess < 1 - _MARGIN, np.minimum(bounds, rates), bounds)
            if np.isfinite(bounds).all():
                break
            best *= excess[:, None] * (1 + 10 * _MARGIN * 1.5**push)
        return float(bounds.max())

    def _tangent_at(self, columns: Array, z: Array) -> tuple[Array, Array, Array]:
        """The rates at z, the highest corners along their normals, and the ratio of the heights."""
        rates, weights = self.solve(z**2 if self.on_amplitudes else z)
        corners = highest(columns, weights / z)
        return rates, corners, (weights * corners / z).sum(axis=1) / weights.sum(axis=1)


@dataclasses.dataclass(frozen=True)
class ConcaveBound:
    """The objective is at most `rate` of any one of the pieces, each concave and rising.

    Their argument z is γ, or √γ where `on_amplitudes` says so.
    """

    pieces: Callable[[Array], tuple[Array, Array]]  # z (M,) -> values (K,), gradients (K, M)
    rate: Callable[[float], float] = float  # rising
    on_amplitudes: bool = False

    def __call__(self, region: GainRegion) -> float:
        return _least_tangent(self, region.columns(self.on_amplitudes))


def _least_tangent(bound: ConcaveBound, columns: Array) -> float:
    """Every tangent plane, and every mean of them, is a bound. Frank–Wolfe steps find a low one."""
    z = middle(columns)
    least = bound.pieces(columns.max(axis=2).sum(axis=0))[0].min()
    mean_offset, mean_slope, reached = 0.0, np.zeros_like(z), -np.inf
    for step in range(_STEPS):
        values, gradients = bound.pieces(z)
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
        if bound.rate(least) <= bound.rate(reached) * (1 + _TANGENT_GAP):
            break
        z += (corner - z) * 2 / (step + 4)
    return bound.rate(least)
