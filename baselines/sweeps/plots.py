"""Figures of a sweep's table."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.methods.registry import BOUND
from baselines.sweeps.summary import summarize, swept_fields
from pinch_env._support.checks import one_of

RATE_LABEL = "mean min rate (bit/s/Hz)"
_COLOURS: tuple[str, ...] = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#7a4fa3",
    "#777777",
)
_COLOURS += ("#8c564b", "#a6b400", "#e7003a", "#00306b", "#00c8b0", "#222222")
_MARKERS = "osD^vP*Xh<>"


def styles(methods: Any) -> dict[str, dict[str, Any]]:
    cycle = zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    return {
        method: {"color": "black", "linestyle": ":"}
        if method == BOUND
        else dict(zip(("color", "marker"), next(cycle), strict=True))
        for method in dict.fromkeys(methods)
    }


def literal(text: Any) -> str:
    """A user's label, kept from being read as mathematics or hidden from the legend."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def plot_sweep(table: pd.DataFrame, x: str | None = None) -> Figure:
    """Mean min rate with 95% intervals against the swept field `x` (default: the first).

    Other swept fields make panels. With none, it shows each method's distribution, and its
    rate against its time.
    """
    summary, fields = summarize(table), swept_fields(table)
    if x is not None:
        one_of("swept field", x, fields)
    elif not fields:
        return _plot_comparison(table, summary)
    x = x or fields[0]
    others = [field for field in fields if field != x]
    panels = list(summary.groupby(others, sort=False, dropna=False)) if others else [((), summary)]
    columns = min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4.5 * columns + 2.5, 4.2 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (values, panel) in zip(grid, panels, strict=False):
        draw_curves(axes, panel, x)
        axes.set_title(", ".join(f"{k} = {v}" for k, v in zip(others, values, strict=True)))
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def draw_curves(axes: Axes, summary: pd.DataFrame, x: str) -> None:
    numeric = pd.api.types.is_numeric_dtype(summary[x]) and summary[x].notna().all()
    for method, style in styles(summary["method"]).items():
        curve = summary[summary["method"] == method]
        curve = curve.sort_values(x) if numeric else curve
        places = curve[x] if numeric else curve[x].map(str).replace("nan", "None")
        axes.errorbar(places, curve["mean"], curve["mean_ci"], label=_label(curve), ms=4, **style)
    axes.set(xlabel=x, ylabel=RATE_LABEL)
    axes.grid(alpha=0.3)


def _label(rows: pd.DataFrame) -> str:
    method = rows["method"].iloc[0]
    unmarked = rows["uses_search"].iloc[0] and "search" not in method
    return literal(method) + (" (with search)" if unmarked else "")


def _plot_comparison(table: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    spread, cost = figure.subplots(1, 2)
    for method, style in styles(summary["method"]).items():
        row = summary[summary["method"] == method]
        rates = np.sort(table.loc[table["method"] == method, "min_rate"].dropna())
        share = np.arange(1, len(rates) + 1) / max(1, len(rates))
        spread.step(rates, share, where="post", label=_label(row), markevery=0.2, ms=4, **style)
        if method == BOUND:
            cost.axhline(row["mean"].item(), **style)
        else:
            cost.errorbar(row["seconds"] * 1e3, row["mean"], row["mean_ci"], ms=7, **style)
    spread.set(xlabel="min rate (bit/s/Hz)", ylabel="share of drops at or below")
    cost.set(xlabel="time per placement (ms)", ylabel=RATE_LABEL)
    if summary["seconds"].gt(0).any():
        cost.set_xscale("log")
    for axes in (spread, cost):
        axes.grid(alpha=0.3)
    figure.legend(*spread.get_legend_handles_labels(), loc="outside right upper")
    return figure
