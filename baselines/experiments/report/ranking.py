"""The figure of a table with nothing swept: methods by rate, beside their times."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from baselines.experiments.report.styles import method_label, rate_label, style
from baselines.experiments.report.summary import best_first, measure_of, unit_of
from baselines.experiments.report.ticks import log_scale, tidy_numbers
from baselines.interface import BOUND
from pinch_env._support.figures import PortableFigure

_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2}
_ABOVE |= {"fontsize": 8, "frameon": False, "borderaxespad": 0, "columnspacing": 0.5}


def _draw_times(axes: Axes, line: int, alone: float, batch: float, look: dict[str, Any]) -> None:
    """Draws the time alone as a full dot, and the time in a batch as an open one beneath it."""
    color = look["color"]
    axes.plot([batch * 1e3, alone * 1e3], [line, line], color=color, linewidth=0.8)
    axes.plot(batch * 1e3, line, "o", color=color, mfc="white")
    axes.plot(alone * 1e3, line, "o", color=color)


def plot_ranking(summary: pd.DataFrame) -> Figure:
    """A line for each method, best on top, so that none hides another."""
    ranked = best_first(summary[summary["method"] != BOUND])[::-1]
    figure = PortableFigure(figsize=(8.5, 1.1 + 0.3 * max(3, len(ranked))), layout="constrained")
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
    labels = [method_label(ranked[line : line + 1]) for line in range(len(ranked))]
    if "met" in ranked:
        labels = [
            f"{label}, {met:.0%} met" for label, met in zip(labels, ranked["met"], strict=True)
        ]
    rates.set_yticks(range(len(ranked)), labels)
    rates.margins(x=0.22)  # leaves space for the numbers
    rates.set_ylim(-0.6, len(ranked) - 0.4)
    tidy_numbers(rates.xaxis)
    rates.set_xlabel(rate_label(measure_of(summary), unit_of(summary)) + ", with 95% interval")
    times.set_xlabel("time per placement (ms)")
    if not ranked["seconds_alone"].equals(ranked["seconds"]):
        key: dict[str, Any] = {"color": "0.3", "marker": "o", "linestyle": ""}
        alone = Line2D([], [], label="one drop alone", **key)
        batch = Line2D([], [], label="each drop of a batch", mfc="white", **key)
        times.legend(handles=[alone, batch], **_ABOVE)
    if ranked["seconds"].gt(0).any():
        log_scale(times)
    for axes in (rates, times):
        axes.grid(alpha=0.3)
    return figure
