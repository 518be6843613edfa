"""Figures of a sweep's table."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from baselines.methods.base import BOUND, is_informed
from baselines.sweeps.styles import field_label, literal, rate_label, style
from baselines.sweeps.summary import measure_of, summarize, swept_fields
from pinch_env._support.checks import one_of
from pinch_env._support.figures import NotebookFigure

_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2}
_ABOVE |= {"fontsize": 8, "frameon": False, "borderaxespad": 0, "columnspacing": 0.5}


def plot_sweep(table: pd.DataFrame, x: str | None = None) -> Figure:
    """The mean objective with 95% intervals against the swept field `x` (default: the first).

    Other swept fields make panels. With none, it ranks the methods, beside their times.
    """
    summary, fields, measure = summarize(table), swept_fields(table), measure_of(table)
    if x is not None:
        one_of("swept field", x, fields)
    elif not fields:
        return _plot_comparison(summary, measure)
    x = x or fields[0]
    others = [field for field in fields if field != x]
    panels = list(summary.groupby(others, sort=False, dropna=False)) if others else [((), summary)]
    columns = min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = NotebookFigure(figsize=(4.5 * columns + 2.5, 4.2 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (values, panel) in zip(grid, panels, strict=False):
        draw_curves(axes, panel, x, measure)
        axes.set_title(
            ", ".join(
                f"{field_label(k)}: {literal(v)}" for k, v in zip(others, values, strict=True)
            )
        )
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def draw_curves(axes: Axes, summary: pd.DataFrame, x: str, measure: str = "min rate") -> None:
    numeric = pd.api.types.is_numeric_dtype(summary[x]) and summary[x].notna().all()
    for method in summary["method"].unique():
        curve = summary[summary["method"] == method]
        curve = curve.sort_values(x) if numeric else curve
        places = curve[x] if numeric else curve[x].map(str).replace("nan", "None")
        axes.errorbar(
            places, curve["mean"], curve["mean_ci"], label=_label(curve), ms=4, **style(method)
        )
    axes.set(xlabel=field_label(x), ylabel=rate_label(measure))
    if x.startswith("num_"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)


def _label(rows: pd.DataFrame) -> str:
    method = rows["method"].iloc[0]
    if is_informed(method):
        return literal(method) + " (knows the room)"
    unmarked = rows["uses_search"].iloc[0] and "search" not in method
    return literal(method) + (" (with search)" if unmarked else "")


def _draw_times(axes: Axes, line: int, alone: float, batch: float, look: dict[str, Any]) -> None:
    """One shape for all, so that the fill can tell the two times apart. Equal ones show as full."""
    color = look["color"]
    axes.plot([batch * 1e3, alone * 1e3], [line, line], color=color, linewidth=0.8)
    axes.plot(batch * 1e3, line, "o", color=color, mfc="white")
    axes.plot(alone * 1e3, line, "o", color=color)


def _plot_comparison(summary: pd.DataFrame, measure: str) -> Figure:
    """A line for each method, best on top, so that none hides another."""
    ranked = summary[summary["method"] != BOUND].sort_values("mean", na_position="first")
    figure = NotebookFigure(figsize=(8.5, 1.1 + 0.3 * max(3, len(ranked))), layout="constrained")
    rates, times = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    for line, row in enumerate(ranked.itertuples()):
        look = style(row.method)
        rates.errorbar(row.mean, line, xerr=row.mean_ci, capsize=3, **look)
        _draw_times(times, line, row.seconds_alone, row.seconds, look)
        if np.isfinite(row.mean):
            beside = {"xytext": (-5, -3), "textcoords": "offset points", "ha": "right", "size": 8}
            rates.annotate(
                f"{row.mean:#.4g}", (row.mean - np.nan_to_num(row.mean_ci), line), **beside
            )
    for bound in summary.loc[summary["method"] == BOUND, "mean"]:
        rates.axvline(bound, label=f"upper bound, {bound:#.4g}", **style(BOUND))
        rates.legend(loc="lower right", fontsize=8, framealpha=1)
    rates.set_yticks(
        range(len(ranked)), [_label(ranked[line : line + 1]) for line in range(len(ranked))]
    )
    rates.margins(0.14, 0.5 / max(1, len(ranked)) + 0.02)
    rates.set_xlabel(rate_label(measure) + ", with 95% interval")
    times.set_xlabel("time per placement (ms)")
    if not ranked["seconds_alone"].equals(ranked["seconds"]):
        key: dict[str, Any] = {"color": "0.3", "marker": "o", "linestyle": ""}
        alone = Line2D([], [], label="one drop alone", **key)
        batch = Line2D([], [], label="each drop of a batch", mfc="white", **key)
        times.legend(handles=[alone, batch], **_ABOVE)
    if ranked["seconds"].gt(0).any():
        times.set_xscale("log")
    for axes in (rates, times):
        axes.grid(alpha=0.3)
    return figure
