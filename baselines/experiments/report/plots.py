"""Figures of a sweep's table, and of a site."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from baselines.experiments.adapters.policy import Chosen, placement_method
from baselines.experiments.report.intervals import share_interval
from baselines.experiments.report.ranking import plot_ranking
from baselines.experiments.report.styles import (
    field_label,
    literal,
    method_label,
    rate_label,
    underlay,
    visible_styles,
    with_unit,
)
from baselines.experiments.report.summary import (
    SEVERAL_UNITS,
    by_point,
    checked_outage,
    completed,
    in_outage,
    is_power,
    measure_of,
    plain_values,
    shares_met,
    summarize,
    swept_fields,
    unit_of,
)
from baselines.experiments.report.ticks import log_scale, tidy_numbers
from pinch_env import Scenario
from pinch_env._support.checks import Array, one_of
from pinch_env._support.figures import PortableFigure
from pinch_env.envs.rendering import draw_floor
from pinch_env.model.objectives.hook import RATE_UNIT
from pinch_env.model.scenario import checked_scenario

MAX_CDF_PANELS = 24
_PANELS_IN_A_ROW = 3
_TITLE_WIDTH = 48  # characters that fit across a panel
_CDF_STEPS = 2000  # the most steps of a curve, which is finer than any print
_COMPARED_QUANTILES = 21
_MARKER_GAP = 0.25  # between a curve's markers, as a share of the panel's diagonal
_MIN_RATE = rate_label()
_LOG_SPAN = 100  # swept values that span this ratio get a log axis


def plot_sweep(table: pd.DataFrame, x: str | None = None, outage: float | None = None) -> Figure:
    """Draws each method's mean, with its 95% interval, against a swept field.

    Further swept fields make panels. With no swept field, it ranks the methods beside their times.
    Under constraints each mean is over the drops that are met, whose share is drawn beside it.

    Args:
        table: From `sweep`, `benchmark` or `load_results`.
        x: The swept field for the horizontal axis. Default: the first.
        outage: A rate, bit/s/Hz. It then draws the share of drops whose min rate is below that.

    Example:
        >>> over = {"height": [3, 4]}
        >>> table = baselines.sweep(methods=["uniform"], over=over, drops=5, jobs=1)
        >>> plot_sweep(table).savefig("height.pdf")
    """
    table, fields = completed(table), swept_fields(table)
    if x is not None:
        one_of("swept field", x, fields)
    if (outage := checked_outage(outage)) is not None:
        if not fields:
            raise ValueError("outage is drawn against a swept field, and this table has none")
        shares = {"value": in_outage(table, outage), "status": "ok", "objective_name": "outage"}
        table = table.assign(**shares, unit="").drop(columns="met", errors="ignore")
    if not fields:
        return plot_ranking(summarize(table))
    along = x or fields[0]

    def draw(axes: Axes, panel: pd.DataFrame) -> None:
        label = rate_label(measure_of(panel), unit := unit_of(panel))
        if outage is not None:
            label = f"outage: share with a min rate below {outage:g} {RATE_UNIT}"
        elif unit == SEVERAL_UNITS:
            panel = panel.assign(**{along: panel[along].map(str) + " (" + panel["unit"] + ")"})
        draw_curves(axes, panel, along, label, are_shares=outage is not None)

    def draw_met(axes: Axes, panel: pd.DataFrame) -> None:
        shares = panel.assign(mean=panel["met"], mean_ci=0.0)
        draw_curves(axes, shares, along, "share of drops met", are_shares=True)

    summary = summarize(table)
    drawings = [draw, draw_met] if "met" in summary else [draw]
    return _in_panels(summary, [field for field in fields if field != along], drawings)


def plot_cdf(table: pd.DataFrame) -> Figure:
    """Draws, for each method, the share of drops whose objective is below each value.

    Each point of a sweep makes a panel, up to 24. Training runs are pooled. A drop that fails or
    misses a constraint counts as worse than any value.

    Args:
        table: From `sweep`, `benchmark` or `load_results`.

    Example:
        >>> table = baselines.sweep(methods=["uniform", "random"], drops=20, jobs=1)
        >>> plot_cdf(table).savefig("cdf.pdf")
    """
    table, fields = completed(table), swept_fields(table)
    if (count := len(by_point(table, fields))) > MAX_CDF_PANELS:
        raise ValueError(
            f"plot_cdf draws up to {MAX_CDF_PANELS} points, and this table has {count}: "
            "pass the rows of fewer"
        )
    return _in_panels(table, fields, [_draw_distributions])


def plot_site(scenario: Scenario, learner: Chosen | None = None) -> Figure:
    """Draws the floor with its pillars as built, and the map of blockage that a learner has made.

    The shade of a point is the learnt chance that one metre of a path through it is blocked.

    Args:
        scenario: The room, with any site.
        learner: "survey", what `fit_site` returns, or a policy with the network `map`.

    Example:
        >>> scenario = gymnasium.make("PinchingSite-v0").scenario
        >>> plot_site(scenario, "survey:steps=100").savefig("site.pdf")
    """
    checked_scenario(scenario)
    opacity = None
    if learner is not None:
        (method := placement_method(learner, {})).accept(scenario)
        if (opacity := method.opacity(method.told(scenario))) is None:
            raise ValueError(f"{method.name} has learnt no map of the floor")
    figure = PortableFigure(figsize=(8, 3.4), layout="constrained")
    draw_floor(axes := figure.subplots(), scenario, opacity)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, ncols=4)
    return figure


def _in_panels(
    table: pd.DataFrame, fields: list[str], drawings: Sequence[Callable[[Axes, pd.DataFrame], None]]
) -> Figure:
    """Each point of `fields` gets the drawings side by side."""
    if table.empty:
        raise ValueError("the table has no rows to plot")
    panels = [(*point, draw) for point in by_point(table, fields) for draw in drawings]
    columns = len(drawings) if len(drawings) > 1 else min(_PANELS_IN_A_ROW, len(panels))
    rows = -(-len(panels) // columns)
    figure = PortableFigure(figsize=(4.5 * columns + 2.5, 4.2 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    key: dict[str, Any] = {}
    for axes, (values, panel, draw) in zip(grid, panels, strict=False):
        draw(axes, panel)
        titles = (f"{field_label(k)}: {_text(v)}" for k, v in zip(fields, values, strict=True))
        axes.set_title("\n".join(textwrap.fill(title, _TITLE_WIDTH) for title in titles), size=10)
        handles, labels = axes.get_legend_handles_labels()
        key |= dict(zip(labels, handles, strict=True))
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    figure.legend(
        list(key.values()), list(key), loc="outside right upper", fontsize=9, handlelength=3
    )
    return figure


def _text(value: Any) -> str:
    if isinstance(value, float):
        short = f"{value:g}"
        return "None" if np.isnan(value) else short if float(short) == value else str(value)
    return literal(value)


def _draw_distributions(axes: Axes, point: pd.DataFrame) -> None:
    by_method = dict(list(point.groupby("method", sort=False)))
    steps = {method: _distribution(rows) for method, rows in by_method.items()}
    sign = 1 if is_power(point) else -1
    drawn = (method for method in steps if len(steps[method][0]))
    best_first = sorted(
        drawn, key=lambda m: (-np.ptp(steps[m][1]).round(9), sign * steps[m][0].mean())
    )
    quantiles = np.linspace(0, 1, _COMPARED_QUANTILES)
    looks = visible_styles(
        {m: np.interp(quantiles, *steps[m][::-1], np.nan, np.nan) for m in best_first}
    )
    for method in best_first:
        rates, shares = steps[method]
        # Markers are staggered, so that those of similar methods do not hide each other.
        marked = (best_first.index(method) / len(best_first) * _MARKER_GAP, _MARKER_GAP)
        label = method_label(by_method[method])
        axes.step(rates, shares, where="post", markevery=marked, label=label, **looks[method])
        if thin := underlay(looks[method]):
            axes.step(rates, shares, where="post", **thin)
    axes.set(
        xlabel=with_unit(measure_of(point), unit_of(point)),
        ylabel="share of drops below",
        ylim=(0, 1),
    )
    tidy_numbers(axes.xaxis)
    axes.grid(alpha=0.3)


def _distribution(rows: pd.DataFrame) -> tuple[Array, Array]:
    """The corners of one method's curve: values, and the shares of its drops up to each."""
    weights, values = shares_met(rows).to_numpy(), plain_values(rows).to_numpy()
    order = np.argsort(values)
    order = order[weights[order] > 0]
    if not len(order):
        return np.empty(0), np.empty(0)
    missed = 0.0 if is_power(rows) else 1 - weights[order].sum() / len(rows)
    shares = missed + weights[order].cumsum() / len(rows)
    ranks = np.unique(np.linspace(0, len(order) - 1, _CDF_STEPS).round().astype(int))
    return values[order[np.r_[0, ranks]]], np.r_[missed, shares[ranks]]


def draw_curves(
    axes: Axes,
    summary: pd.DataFrame,
    x: str,
    label: str = _MIN_RATE,
    are_shares: bool = False,
) -> None:
    """Each method's means against the field `x`. `are_shares` of drops get binomial intervals."""
    numeric = pd.api.types.is_numeric_dtype(summary[x]) and summary[x].notna().all()
    ordered = summary.sort_values(x, kind="stable") if numeric else summary
    curves = {method: ordered[ordered["method"] == method] for method in summary["method"].unique()}
    looks = visible_styles({method: curve["mean"].to_numpy() for method, curve in curves.items()})
    for method, curve in curves.items():
        places, mean = curve[x] if numeric else curve[x].map(_text), curve["mean"].to_numpy()
        ends = mean + np.outer([-1, 1], curve["mean_ci"])
        if are_shares:  # the wider of the two, since only the mean's covers training runs
            counts = curve["drops"].to_numpy()
            lower, upper = share_interval(mean, counts)
            ends = np.clip([np.fmin(ends[0], lower), np.fmax(ends[1], upper)], 0, 1)
        axes.errorbar(places, mean, abs(ends - mean), label=method_label(curve), **looks[method])
        if thin := underlay(looks[method]):
            axes.plot(places, mean, **thin)
    axes.set(xlabel=field_label(x), ylabel=label)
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
