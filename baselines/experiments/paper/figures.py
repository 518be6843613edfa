"""The paper's figure in its own layout, and the companion that goes past it."""

import pandas as pd
from matplotlib.figure import Figure

from baselines.experiments.paper import HEIGHTS, SCHEMES, SIZES
from baselines.experiments.report.plots import draw_curves
from baselines.experiments.report.styles import field_label, rate_label, style
from pinch_env._support.figures import PortableFigure

_POWER_LABEL = field_label("tx_power_dbm")
_LINES = {"a": "-", "b": "--", "c": "-."}


def paper_figure(summary: pd.DataFrame) -> Figure:
    """Fig. 2 or 3, from the summary rows of one height."""
    figure = PortableFigure(figsize=(6.4, 5.4), layout="constrained")
    axes = figure.subplots()
    for size, marker in zip(SIZES, "so^", strict=True):
        for method, scheme in SCHEMES.items():
            curve = summary[(summary["num_devices"] == size) & (summary["method"] == method)]
            power, mean, interval = curve["tx_power_dbm"], curve["mean"], curve["mean_ci"]
            colour, line = style(method)["color"], _LINES[scheme]
            label = f"M = N = {size}, ({scheme})"
            axes.plot(power, mean, line, color=colour, marker=marker, mfc="none", label=label)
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
