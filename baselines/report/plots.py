"""Figures of a sweep's table."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from baselines.report.ranking import plot_ranking
from baselines.report.styles import field_label, literal, method_label, rate_label, style
from baselines.report.summary import (
    by_point,
    completed,
    measure_of,
    scored_values,
    summarize,
    swept_fields,
)
from baselines.report.ticks import log_scale, tidy_numbers
from pinch_env._support.checks import one_of
from pinch_env._support.figures import PortableFigure

MAX_CDF_PANELS = 24
_PANELS_IN_A_ROW = 3
_TITLE_WIDTH = 48  # characters that fit across a panel
_CDF_STEPS = 2000  # finer than any print
_MARKER_GAP = 0.25  # of a panel's diagonal
_LOG_SPAN = 100  # from the least to the greatest swept value


def plot_sweep(table: pd.DataFrame, x: str | None = None) -> Figure:
    """The mean objective with 95% intervals against the swept field `x` (default: the first).

    Other swept fields make panels. With none, it ranks the methods, beside their times.
    """
    summary, fields, measure = summarize(table), swept_fields(table), measure_of(table)
    if x is not None:
        one_of("swept field", x, fields)
    elif not fields:
        return plot_ranking(summary, measure)
    along = x or fields[0]
    others = [field for field in fields if field != along]
    return _in_panels(summary, others, lambda axes, rows: draw_curves(axes, rows, along, measure))


def plot_cdf(table: pd.DataFrame) -> Figure:
    """For each method, the share of drops whose objective is below each rate: the outage.

    Each point of a sweep makes a panel. Training runs are pooled, and failed drops left out.
    """
    table, fields = completed(table), swept_fields(table)
    if (count := len(by_point(table, fields))) > MAX_CDF_PANELS:
        raise ValueError(
            f"plot_cdf draws up to {MAX_CDF_PANELS} points, and this table has {count}: "
            "pass the rows of fewer"
        )
    return _in_panels(table, fields, _draw_distributions)


def _in_panels(
    table: pd.DataFrame, fields: list[str], draw: Callable[[Axes, pd.DataFrame], None]
) -> Figure:
    if table.empty:
        raise ValueError("the table has no rows to plot")
    panels = by_point(table, fields)
    columns = min(_PANELS_IN_A_ROW, len(panels))
    rows = -(-len(panels) // columns)
    figure = PortableFigure(figsize=(4.5 * columns + 2.5, 4.2 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    key: dict[str, Any] = {}
    for axes, (values, panel) in zip(grid, panels, strict=False):
        draw(axes, panel)
        titles = (f"{field_label(k)}: {_text(v)}" for k, v in zip(fields, values, strict=True))
        axes.set_title("\n".join(textwrap.fill(title, _TITLE_WIDTH) for title in titles), size=10)
        handles, labels = axes.get_legend_handles_labels()
        key |= dict(zip(labels, handles, strict=True))
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    figure.legend(list(key.values()), list(key), loc="outside right upper", fontsize=9)
    return figure


def _text(value: Any) -> str:
    if isinstance(value, float):
        short = f"{value:g}"
        return "None" if np.isnan(value) else short if float(short) == value else str(value)
    return literal(value)


def _draw_distributions(axes: Axes, point: pd.DataFrame) -> None:
    by_method = dict(list(point.groupby("method", sort=False)))
    scored = {method: np.sort(scored_values(rows)) for method, rows in by_method.items()}
    best_first = sorted((m for m in scored if len(scored[m])), key=lambda m: -scored[m].mean())
    for method in best_first:
        values = scored[method]
        ranks = np.unique(np.linspace(0, len(values) - 1, _CDF_STEPS).round().astype(int))
        rates, shares = np.r_[values[0], values[ranks]], np.r_[0, (ranks + 1) / len(values)]
        # Staggered, so that the markers of like methods do not hide each other.
        marked = (best_first.index(method) / len(best_first) * _MARKER_GAP, _MARKER_GAP)
        look: dict[str, Any] = {
            "label": method_label(by_method[method]),
            "ms": 4,
            "lw": 1.2,
        } | style(method)
        axes.step(rates, shares, where="post", markevery=marked, **look)
    axes.set(xlabel=f"{measure_of(point)} (bit/s/Hz)", ylabel="share of drops below", ylim=(0, 1))
    tidy_numbers(axes.xaxis)
    axes.grid(alpha=0.3)


def draw_curves(axes: Axes, summary: pd.DataFrame, x: str, measure: str = "min rate") -> None:
    numeric = pd.api.types.is_numeric_dtype(summary[x]) and summary[x].notna().all()
    for method in summary["method"].unique():
        curve = summary[summary["method"] == method]
        curve = curve.sort_values(x) if numeric else curve
        places = curve[x] if numeric else curve[x].map(_text)
        look: dict[str, Any] = {"label": method_label(curve), "ms": 4} | style(method)
        axes.errorbar(places, curve["mean"], curve["mean_ci"], **look)
    axes.set(xlabel=field_label(x), ylabel=rate_label(measure))
    tidy_numbers(axes.yaxis)
    if not numeric:
        _fit_names(axes, summary[x].map(_text).unique())
    elif x.startswith("num_"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif summary[x].min() > 0 and summary[x].max() >= _LOG_SPAN * summary[x].min():
        log_scale(axes)
    else:
        tidy_numbers(axes.xaxis)
    axes.grid(alpha=0.3)


def _fit_names(axes: Axes, names: Sequence[str]) -> None:
    if len(names) * max(map(len, names)) > _TITLE_WIDTH:
        wrapped = [textwrap.fill(name, _TITLE_WIDTH // 2) for name in names]
        axes.set_xticks(range(len(names)), wrapped, rotation=40, ha="right", size=8)
