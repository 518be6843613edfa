"""Learning curves: a run's table, and the figure of one run or of several seeds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from baselines.experiments.report.intervals import half_width
from baselines.experiments.report.styles import rate_label
from pinch_env import Scenario
from pinch_env._support.figures import PortableFigure
from pinch_env._support.storage import save_figure
from pinch_env.model.traits import is_constrained, name_and_unit

CURVE = "curve.csv"
COLUMNS = {"steps": int, "seconds": float, "validation": float}
PLACEMENTS = "placements"  # a further column in a site: all that were scored, validation's too


def columns_in(rows: pd.DataFrame) -> pd.DataFrame:
    kinds = COLUMNS | ({PLACEMENTS: int} if PLACEMENTS in rows else {})
    return rows[list(kinds)].astype(kinds)


def read_curve(folder: Path) -> pd.DataFrame:
    """A run's learning curve. It is empty if the folder has none, as a shared one may."""
    try:
        return columns_in(pd.read_csv(folder / CURVE))
    except (OSError, KeyError, ValueError):
        return pd.DataFrame(columns=list(COLUMNS))


def over_seeds(curves: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The mean validation and its 95% half-width, as far as every seed has come."""
    steps = np.unique(np.concatenate([curve["steps"] for curve in curves]))
    steps = steps[steps >= max(curve["steps"].iloc[0] for curve in curves)]
    steps = steps[steps <= min(curve["steps"].iloc[-1] for curve in curves)]
    values = np.array([np.interp(steps, curve["steps"], curve["validation"]) for curve in curves])
    intervals = [half_width(column) for column in values.T]
    band = pd.DataFrame({"steps": steps, "validation": values.mean(0), "validation_ci": intervals})
    if all(PLACEMENTS in curve for curve in curves):
        counts = [np.interp(steps, curve["steps"], curve[PLACEMENTS]) for curve in curves]
        band[PLACEMENTS] = np.max(counts, axis=0).round().astype(int)
    return band


def plot_curves(curves: Sequence[pd.DataFrame], scenario: Scenario) -> Figure:
    figure = PortableFigure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    band = over_seeds(curves)
    along = PLACEMENTS if PLACEMENTS in band else "steps"
    steps, mean, half = (band[name].to_numpy() for name in (along, "validation", "validation_ci"))
    [line] = axes.plot(steps, mean, "o-", ms=4, label=f"mean of {len(curves)} seeds")
    if len(curves) > 1:
        look: dict[str, Any] = {"color": line.get_color(), "alpha": 0.2, "lw": 0}
        axes.fill_between(steps, mean - half, mean + half, label="95% interval over seeds", **look)
        for index, curve in enumerate(curves):
            label = None if index else "each seed"
            axes.plot(curve[along], curve["validation"], color="0.4", lw=0.6, label=label)
        axes.legend(loc="lower right")
    used = (
        "training steps" if along == "steps" else "placements scored in the site, with validation"
    )
    name, unit = name_and_unit(scenario)
    if is_constrained(scenario):  # a miss has its price in it, so it is no value of the objective
        name, unit = "reward", ""
    axes.set(xlabel=used, ylabel=rate_label(f"validation {name}", unit))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)
    return figure


def save_curves(folder: Path, curves: Sequence[pd.DataFrame], scenario: Scenario) -> None:
    save_figure(plot_curves(curves, scenario), folder / "curve.png", folder / "curve.pdf")
