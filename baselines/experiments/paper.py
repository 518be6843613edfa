"""The experiment of Tegos et al., arXiv:2412.13892: what it varies, its claims and its figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline

from baselines.experiments.report.intervals import half_width
from baselines.experiments.report.plots import draw_curves
from baselines.experiments.report.styles import field_label, rate_label, style
from pinch_env._support.checks import Array
from pinch_env._support.figures import PortableFigure

SIZES = (2, 3, 4)
HEIGHTS = (3.0, 4.0)
POWERS_DBM = tuple(range(0, 21, 2))
SCHEMES = {"sca": "a", "sca-equal": "b", "conventional": "c"}
_POWER_DBM = 10
_RESAMPLES = 2000
_GAINS_DB = {2: ("over 5", 5.0, np.inf), 3: ("about 3", 2.5, 3.5), 4: ("under 3", 0.0, 3.0)}
_POWER_LABEL = field_label("tx_power_dbm")


def power_gain_db(rate: float, curve: Array, powers: Array) -> float:
    """The extra power at which `curve`, a rate for each of `powers`, reaches `rate`."""
    return float(make_interp_spline(curve, powers, k=1)(rate)) - _POWER_DBM


def measure_claims(table: pd.DataFrame) -> pd.DataFrame:
    """The paper's claims, measured at 10 dBm with paired 95% intervals."""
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


def paper_figure(summary: pd.DataFrame) -> Figure:
    """Fig. 2 or 3, from the summary rows of one height."""
    figure = PortableFigure(figsize=(6.4, 5.4), layout="constrained")
    axes = figure.subplots()
    for size, marker in zip(SIZES, "so^", strict=True):
        for method, scheme in SCHEMES.items():
            curve = summary[(summary["num_devices"] == size) & (summary["method"] == method)]
            power, mean, interval = curve["tx_power_dbm"], curve["mean"], curve["mean_ci"]
            look = style(method)
            look["marker"], colour = marker, look["color"]
            axes.plot(power, mean, label=f"M = N = {size}, ({scheme})", **look)
            axes.fill_between(
                power, mean - interval, mean + interval, color=colour, alpha=0.15, lw=0
            )
    axes.set(xlabel=_POWER_LABEL, ylabel=rate_label(), xlim=(0, 20), ylim=(1, 7))
    axes.set_xticks(range(0, 21, 5))
    axes.set_title(f"d = {summary['height'].iloc[0]:g} m; bands are 95% intervals")
    axes.legend(fontsize=8, loc="upper left")
    axes.grid(alpha=0.3)
    return figure


def companion_figure(summary: pd.DataFrame) -> Figure:
    figure = PortableFigure(figsize=(13, 7), layout="constrained")
    grid = figure.subplots(len(HEIGHTS), len(SIZES), sharex=True, sharey="col")
    shown = summary[summary["method"] != "sca-equal"]
    for (height, size), panel in shown.groupby(["height", "num_devices"]):
        axes = grid[HEIGHTS.index(height), SIZES.index(size)]
        draw_curves(axes, panel, "tx_power_dbm")
        axes.set(title=f"M = N = {size}, d = {height:g} m", xlabel=_POWER_LABEL)
        axes.set_xticks(range(0, 21, 5))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure
