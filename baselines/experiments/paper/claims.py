"""The paper's claims, measured at 10 dBm with paired 95% intervals."""

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from baselines.experiments.paper import HEIGHTS, SIZES
from baselines.experiments.report.intervals import half_width
from pinch_env._support.checks import Array

_POWER_DBM = 10
_RESAMPLES = 2000
_GAINS_DB = {2: ("over 5", 5.0, np.inf), 3: ("about 3", 2.5, 3.5), 4: ("under 3", 0.0, 3.0)}


def power_gain_db(rate: float, curve: Array, powers: Array) -> float:
    """The extra power at which `curve`, a rate for each of `powers`, reaches `rate`."""
    return float(make_interp_spline(curve, powers, k=1)(rate)) - _POWER_DBM


def measure(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for size in SIZES:
        runs = table[table["num_devices"] == size]
        rates = runs.pivot(
            index="drop", columns=["height", "method", "tx_power_dbm"], values="min_rate"
        )
        rates = rates.dropna().sort_index(axis=1)
        for height in HEIGHTS:
            a, b, c = (rates[height, m, _POWER_DBM] for m in ("sca", "sca-equal", "conventional"))
            gain = bootstrap_gain(a, rates[height, "conventional"])
            rows += [
                ("gain of (a) over (c)", size, height, *gain, "dB"),
                ("gain from position: (b) - (c)", size, height, *_interval(b - c)),
                ("gain from allocation: (a) - (b)", size, height, *_interval(a - b)),
                ("position's gain less allocation's", size, height, *_interval(2 * b - c - a)),
            ]
        low, high = (rates[height, "sca", _POWER_DBM] for height in HEIGHTS)
        rows.append(("(a) less (a) at 3 m", size, HEIGHTS[1], *_interval(high - low)))
    columns = ["claim", "size", "height", "value", "low", "high", "unit"]
    measured = pd.DataFrame(rows, columns=columns).sort_values("claim", kind="stable")
    judged = [_judge(row.claim, row.size, row.low, row.high) for row in measured.itertuples()]
    measured[["paper", "verdict"]] = judged
    return measured


def _judge(claim: str, size: int, low: float, high: float) -> tuple[str, str]:
    """What the paper says, and whether the whole interval agrees."""
    says, least, most = "above 0", 0.0, np.inf
    if claim.startswith("gain of"):
        says, least, most = _GAINS_DB[size]
    elif claim.startswith("(a) less"):
        says, least, most = "below 0", -np.inf, 0.0
    if least < low and high < most:
        return says, "holds"
    return says, "we find more" if low > most else "does not hold" if high < least else "undecided"


def _interval(differences: pd.Series) -> tuple[float, float, float, str]:
    mean, half = differences.mean(), half_width(differences)
    return mean, mean - half, mean + half, "bit/s/Hz"


def bootstrap_gain(rates: pd.Series, curves: pd.DataFrame) -> tuple[float, float, float]:
    own, other, powers = rates.to_numpy(), curves.to_numpy(), curves.columns.to_numpy(float)
    rng = np.random.default_rng(0)
    gains = []
    for _ in range(_RESAMPLES):
        picked = rng.integers(len(own), size=len(own))
        gains.append(power_gain_db(own[picked].mean(), other[picked].mean(axis=0), powers))
    low, high = np.percentile(gains, [2.5, 97.5])
    return power_gain_db(own.mean(), other.mean(axis=0), powers), low, high
