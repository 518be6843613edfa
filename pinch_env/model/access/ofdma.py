"""`ofdma`: R_m = mean_f q_mf log2(1 + γ_mf p_mf / q_mf), with Σ_m q_mf ≤ 1 and mean_f p_mf ≤ 1.

The problem is convex, and its dual has only a weight and a price of power for each device. Each
tone goes to the device that bids most for it. That maximum is softened, less and less, and the
rates are those of the feasible shares and powers that the last prices give.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from pinch_env._support.checks import Array
from pinch_env.model.access.allocation import SNR_FLOOR

# The softness of the maximum, as a part of the objective. The slower fall is a second try.
_FALLS = np.logspace(-1, -6, 6), np.logspace(0, -6, 19)
_GAP, _MOST_GAP = 1e-5, 1e-3  # between the dual and the rates: where it stops, and where it fails
_FARTHEST = 150.0  # nepers
_TINY = 1e-300


def best_rates(snr: Array, rates: Array, shares: Array, fair: bool) -> tuple[Array, Array]:
    """Rates and mean shares (M, B) for γ (M, F, B), no worse than those of `orthogonal` given."""
    for b in range(snr.shape[2]):
        drop = np.maximum(snr[..., b], SNR_FLOOR)
        rates[:, b], shares[:, b] = _Dual(drop, fair, rates[:, b], shares[:, b]).solved()
    return rates, shares


class _Dual:
    """Its variables are the logarithms of the water levels, weight ÷ price, and of the weights."""

    def __init__(self, snr: Array, fair: bool, rates: Array, shares: Array) -> None:
        self._snr, self._fair, self._best = snr, fair, (rates, shares)
        self._scale = self._value(rates) * math.log(2.0) + _TINY
        # The depth of the water above each device's best tone, which resolves a low SNR too.
        self._bottom = 1 / snr.max(axis=1, keepdims=True)
        self._start = np.r_[-np.log(shares), np.log(shares)] if fair else np.zeros(len(snr))

    def solved(self) -> tuple[Array, Array]:
        best, bound = self._best, math.inf
        for found, limit in itertools.chain(*map(self._cooled, _FALLS)):
            best, bound = max(best, found, key=lambda each: self._value(each[0])), min(bound, limit)
            if self._value(best[0]) >= (1 - _GAP) * bound:
                break
        if not self._value(best[0]) >= (1 - _MOST_GAP) * bound:
            raise ValueError("access 'ofdma' did not converge on this channel")
        return best

    def _cooled(self, fall: Array) -> Iterator[tuple[tuple[Array, Array], float]]:
        """Feasible rates and shares at each softness, with the dual's limit on the objective."""
        point, options = self._start, {"gtol": 1e-9, "maxiter": 300}
        for softness in fall:
            point = minimize(self._soft, point, (softness,), "BFGS", True, options=options).x
            bids, prices, _, density, _ = self._bids(point.clip(-_FARTHEST, _FARTHEST))
            parts = softmax(bids / (softness * self._scale), axis=0) + _TINY
            density /= (parts * density).mean(axis=1, keepdims=True) + _TINY
            rates = (parts * np.log1p(self._snr * density)).mean(axis=1) / math.log(2.0)
            limit = (bids.max(axis=0).mean() + prices.sum()) / math.log(2.0)
            yield (rates, parts.mean(axis=1)), limit

    def _value(self, rates: Array) -> float:
        return rates.min() if self._fair else rates.sum()

    def _bids(self, point: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Bids (M, F), prices and weights (M, 1), and the power density and its rate (M, F)."""
        count = len(self._snr)
        depth = np.exp(point[:count, None])
        weights = softmax(point[count:])[:, None] if self._fair else np.ones((count, 1))
        density = np.maximum(depth - (1 / self._snr - self._bottom), 0)
        nats, prices = np.log1p(self._snr * density), weights / (depth + self._bottom)
        return weights * nats - prices * density, prices, weights, density, nats

    def _soft(self, point: Array, softness: float) -> tuple[float, Array]:
        point = point.clip(-_FARTHEST, _FARTHEST)  # a line search may overshoot
        bids, prices, weights, density, nats = self._bids(point)
        temperature, top = softness * self._scale, bids.max(axis=0)
        parts = np.exp((bids - top) / temperature)
        total = parts.sum(axis=0)
        parts /= total
        value = (top + temperature * np.log(total)).mean() + prices.sum()
        prices, weights, depth = prices[:, 0], weights[:, 0], np.exp(point[: len(bids)])
        # A barrier keeps a weight or a price from falling so far that its gradient vanishes.
        barrier = temperature / len(bids)
        value -= barrier * (np.log(prices).sum() + np.log(weights).sum())
        unspent = prices * (1 - (parts * density).mean(axis=1)) - barrier
        gradient = -unspent * depth / (depth + self._bottom[:, 0])
        if self._fair:
            by_weight = weights * (parts * nats).mean(axis=1) + unspent - barrier
            gradient = np.r_[gradient, by_weight - weights * by_weight.sum()]
        return value / self._scale, gradient / self._scale
