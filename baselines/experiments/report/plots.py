"""Figures of a sweep's table, and of a site."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from baselines.experiments.adapters.policy import Chosen, placement_method
from baselines.experiments.report.intervals import ratio_interval
from baselines.experiments.report.styles import (
    field_label,
    literal,
    method_label,
    rate_label,
    style,
    underlay,
    visible_styles,
    with_unit,
)
from baselines.experiments.report.summary import (
    SEVERAL_UNITS,
    best_first,
    by_point,
    checked_outage,
    completed,
    in_outage,
    is_power,
    measure_of,
    plain_values,
    ratios_met,
    summarize,
    swept_fields,
    unit_of,
)
from baselines.interface import BOUND
from pinch_env import Scenario
from pinch_env._support.checks import Array, one_of
from pinch_env._support.figures import PortableFigure
from pinch_env.envs.rendering import draw_floor
from pinch_env.model.objectives.hook import RATE_UNIT
from pinch_env.model.scenario import checked_scenario

MAX_CDF_PANELS = 24
_PANELS_IN_A_ROW = 3
_TITLE_WIDTH = 48  # characters that fit across a panel
_COMPARED_QUANTILES = 21
_MARKER_GAP = 0.25  # between a curve's markers, as a ratio of the panel's diagonal
_MIN_RATE = rate_label()
_LOG_SPAN = 100  # swept values that span this ratio get a log axis
_MOST_TICKS = 5  # along an x axis, where long numbers would run together
_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2}
_ABOVE |= {"fontsize": 8, "frameon": False, "borderaxespad": 0, "columnspacing": 0.5}


def plot_sweep(table: pd.DataFrame, x: str | None = None, outage: float | None = None) -> Figure:
    """Draws each method's mean, with its 95% interval, against a swept field.

    Further swept fields make panels. With no swept field, it ranks the methods beside their times.
    Under constraints each mean is over the drops that are met, whose ratio is drawn beside it.

    Args:
        table: From `sweep`, `benchmark` or `load_results`.
        x: The swept field for the horizontal axis. Default: the first.
        outage: A rate, bit/s/Hz. It then draws the ratio of drops whose min rate is below that.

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
        ratios = {"value": in_outage(table, outage), "status": "ok", "objective_name": "outage"}
        table = table.assign(**ratios, unit="").drop(columns="met", errors="ignore")
    if not fields:
        return _plot_ranking(summarize(table))
    along = x or fields[0]

    def draw(axes: Axes, panel: pd.DataFrame) -> None:
        label = rate_label(measure_of(panel), unit := unit_of(panel))
        if outage is not None:
            label = f"outage: ratio with a min rate below {outage:g} {RATE_UNIT}"
        elif unit == SEVERAL_UNITS:
            panel = panel.assign(**{along: panel[along].map(str) + " (" + panel["unit"] + ")"})
        draw_curves(axes, panel, along, label, are_ratios=outage is not None)

    def draw_met(axes: Axes, panel: pd.DataFrame) -> None:
        ratios = panel.assign(mean=panel["met"], mean_ci=0.0)
        draw_curves(axes, ratios, along, "ratio of drops met", are_ratios=True)

    summary = summarize(table)
    drawings = [draw, draw_met] if "met" in summary else [draw]
    return _in_panels(summary, [field for field in fields if field != along], drawings)


def plot_cdf(table: pd.DataFrame) -> Figure:
    """Draws, for each method, the ratio of drops whose objective is below each value.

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


def _draw_times(axes: Axes, line: int, alone: float, batch: float, look: dict[str, Any]) -> None:
    """Draws the time alone as a full dot, and the time in a batch as an open one beneath it."""
    color = look["color"]
    axes.plot([batch * 1e3, alone * 1e3], [line, line], color=color, linewidth=0.8)
    axes.plot(batch * 1e3, line, "o", color=color, mfc="white")
    axes.plot(alone * 1e3, line, "o", color=color)


def _plot_ranking(summary: pd.DataFrame) -> Figure:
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
    rates.ticklabel_format(axis="x", useOffset=False)
    rates.locator_params(axis="x", nbins=_MOST_TICKS)
    rates.set_xlabel(rate_label(measure_of(summary), unit_of(summary)) + ", with 95% interval")
    times.set_xlabel("time per placement (ms)")
    if not ranked["seconds_alone"].equals(ranked["seconds"]):
        key: dict[str, Any] = {"color": "0.3", "marker": "o", "linestyle": ""}
        alone = Line2D([], [], label="one drop alone", **key)
        batch = Line2D([], [], label="each drop of a batch", mfc="white", **key)
        times.legend(handles=[alone, batch], **_ABOVE)
    if ranked["seconds"].gt(0).any():
        # The labels between two powers of ten would overlap, so the axis ends at such powers.
        times.set_xscale("log")
        low, high = np.log10(times.get_xlim())
        times.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
        times.tick_params(axis="x", which="minor", labelbottom=False)
    for axes in (rates, times):
        axes.grid(alpha=0.3)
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
    ranked = best_first(summarize(point))["method"]
    curves = {m: _distribution(by_method[m]) for m in ranked if ratios_met(by_method[m]).any()}
    levels = np.linspace(0, 1, _COMPARED_QUANTILES)
    looks = visible_styles(
        {
            method: np.quantile(values, levels, weights=weights, method="inverted_cdf")
            for method, (values, weights) in curves.items()
        }
    )
    for rank, (method, (values, weights)) in enumerate(curves.items()):
        # Markers are staggered, so that those of similar methods do not hide each other.
        marked = (rank / len(curves) * _MARKER_GAP, _MARKER_GAP)
        label = method_label(by_method[method])
        axes.ecdf(values, weights, markevery=marked, label=label, **looks[method])
        if thin := underlay(looks[method]):
            axes.ecdf(values, weights, **thin)
    axes.set(
        xlabel=with_unit(measure_of(point), unit_of(point)),
        ylabel="ratio of drops below",
        ylim=(0, 1),
    )
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=_MOST_TICKS)
    axes.grid(alpha=0.3)


def _distribution(rows: pd.DataFrame) -> tuple[Array, Array]:
    """One method's values and their weights. A failure or a miss is infinitely bad."""
    met = ratios_met(rows).fillna(0.0)
    values = np.append(plain_values(rows), np.inf if is_power(rows) else -np.inf)
    weights = np.append(met, (1 - met).sum())
    return values[weights > 0], weights[weights > 0]


def draw_curves(
    axes: Axes,
    summary: pd.DataFrame,
    x: str,
    label: str = _MIN_RATE,
    are_ratios: bool = False,
) -> None:
    """Each method's means against the field `x`. `are_ratios` of drops get binomial intervals."""
    numeric = pd.api.types.is_numeric_dtype(summary[x]) and summary[x].notna().all()
    ordered = summary.sort_values(x, kind="stable") if numeric else summary
    curves = {method: ordered[ordered["method"] == method] for method in summary["method"].unique()}
    looks = visible_styles({method: curve["mean"].to_numpy() for method, curve in curves.items()})
    for method, curve in curves.items():
        places, mean = curve[x] if numeric else curve[x].map(_text), curve["mean"].to_numpy()
        ends = mean + np.outer([-1, 1], curve["mean_ci"])
        if are_ratios:  # the wider of the two, since only the mean's covers training runs
            counts = curve["drops"].to_numpy()
            lower, upper = ratio_interval(mean, counts)
            ends = np.clip([np.fmin(ends[0], lower), np.fmax(ends[1], upper)], 0, 1)
        axes.errorbar(places, mean, abs(ends - mean), label=method_label(curve), **looks[method])
        if thin := underlay(looks[method]):
            axes.plot(places, mean, **thin)
    axes.set(xlabel=field_label(x), ylabel=label)
    axes.ticklabel_format(axis="y", useOffset=False)
    if not numeric:
        _fit_names(axes, summary[x].map(_text).unique())
    elif x.startswith("num_"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif summary[x].min() > 0 and summary[x].max() >= _LOG_SPAN * summary[x].min():
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", useOffset=False)
    axes.grid(alpha=0.3)


def _fit_names(axes: Axes, names: Sequence[str]) -> None:
    if len(names) * max(map(len, names)) > _TITLE_WIDTH:
        wrapped = [textwrap.fill(name, _TITLE_WIDTH // 2) for name in names]
        axes.set_xticks(range(len(names)), wrapped, rotation=40, ha="right", size=8)
