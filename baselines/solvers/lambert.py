"""The paper's closed-form allocation, corrected. `sca` and `conventional` use it.

For a common rate R, with a = R ln2 / γ:  q = −R ln2 / (W₋₁(−a e^(−a)) + a).
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw

from pinch_env._support.checks import Array
from pinch_env.model.access.allocation import SNR_FLOOR

_SERIES_BELOW = 1e-2


def _log_growth(u: float) -> float:
    """ln((e^u − 1) / u), which is −ln a for the spectral efficiency u = R ln2 / q."""
    if u < _SERIES_BELOW:
        return u / 2 + u**2 / 24 - u**4 / 2880
    return u + math.log(-math.expm1(-u) / u)


def _efficiency(depth: Array) -> Array:
    """−W₋₁(−a e^(−a)) − a, for depth = −ln a."""
    a = np.exp(-np.maximum(depth, _SERIES_BELOW))
    # A tolerance below W's rounding error is never met, and gives NaN.
    closed_form = -lambertw(-a * np.exp(-a), -1, tol=1e-9).real - a
    # Next to the branch point −1/e, forming W's argument loses half the digits.
    series = depth * np.polyval([17 / 1620, -19 / 540, 1 / 9, -1 / 3, 2], depth)
    return np.where(depth < _SERIES_BELOW, series, closed_form)


def lambert_shares(snr: Array) -> Array:
    """The shares (M,) that give every device the same, greatest rate."""
    snr = np.maximum(snr, SNR_FLOOR)
    weakest = snr.min()
    advantage = np.log(snr / weakest)

    # R is sought through the weakest device's share, since at low SNR R hardly moves with it.
    def shares(weakest_share: float) -> Array:
        u = math.log1p(weakest / weakest_share)
        others = _efficiency(advantage + _log_growth(u))
        return weakest_share * np.where(advantage == 0, 1.0, u / others)

    share = brentq(lambda q: shares(q).sum() - 1, 0.5 / len(snr), 1.0, xtol=1e-15)
    result = shares(share)
    return result / result.sum()
