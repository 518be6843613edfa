"""Figures of a sweep's table, and of a site."""

import functools
import math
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
from baselines.experiments.report.page import COLUMN_INCHES, VALUE, Labels, Page
from baselines.experiments.report.styles import (
    literal,
    rate_label,
    style,
    value_text,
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
_MARKER_GAP = 0.25  # between a curve's markers, as a ratio of the panel's diagonal
_MIN_RATE = rate_label()
_LOG_SPAN = 100  # swept values that span this ratio get a log axis
_MOST_TICKS = 5  # along an x axis, where long numbers would run together
_COLUMN_PANEL_INCHES = 2.3
_BESIDE: dict[str, Any] = {"xytext": (-5, -3), "textcoords": "offset points"}
_BESIDE |= {"ha": "right", "size": 8}
_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2}
_ABOVE |= {"fontsize": 8, "frameon": False, "borderaxespad": 0, "columnspacing": 0.5}


def plot_sweep(
    table: pd.DataFrame,
    x: str | None = None,
    outage: float | None = None,
    *,
    width: str | None = None,
    labels: Labels = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draws each method's mean, with its 95% interval, against a swept field.

    Further swept fields make panels. With no swept field, it ranks the methods, by default beside
    their times. Under constraints each mean is over the drops that are met, whose ratio is drawn
    beside it.

    Args:
        table: From `sweep`, `benchmark` or `load_results`.
        x: The swept field for the horizontal axis. Default: the first.
        outage: A rate, bit/s/Hz. It then draws the ratio of drops whose min rate is below that.
        width: "column" fits a two-column paper: 3.5 inches wide, with 8-point text.
        labels: Your own text for methods, for swept fields, and for the axis of the "value". It may
            hold mathematics between dollar signs.
        ax: Your own Matplotlib axes to draw on; one for each panel.

    Example:
        >>> over = {"height": [3, 4]}
        >>> table = baselines.sweep(methods=["uniform"], over=over, drops=5, jobs=1)
        >>> plot_sweep(table, width="column", labels={"height": "$d$ (m)"}).savefig("height.pdf")
    """
    table, fields = completed(table), swept_fields(table)
    page = Page(table, width, labels, ax)
    if x is not None:
        one_of("swept field", x, fields)
    if (outage := checked_outage(outage)) is not None:
        if not fields:
            raise ValueError("outage is drawn against a swept field, and this table has none")
        ratios = {"value": in_outage(table, outage), "status": "ok", "objective_name": "outage"}
        table = table.assign(**ratios, unit="").drop(columns="met", errors="ignore")
    if not fields:
        return _plot_ranking(page, summarize(table))
    along = x or fields[0]

    def draw(axes: Axes, panel: pd.DataFrame) -> None:
        label = rate_label(measure_of(panel), unit := unit_of(panel))
        if outage is not None:
            label = f"outage below {outage:g} {RATE_UNIT}"
        elif unit == SEVERAL_UNITS:
            panel = panel.assign(**{along: panel[along].map(str) + " (" + panel["unit"] + ")"})
        draw_curves(axes, panel, along, page.labels.get(VALUE, label), outage is not None, page)

    def draw_met(axes: Axes, panel: pd.DataFrame) -> None:
        ratios = panel.assign(mean=panel["met"], mean_ci=0.0)
        draw_curves(axes, ratios, along, "ratio of drops met", True, page)

    summary = summarize(table)
    drawings = [draw, draw_met] if "met" in summary else [draw]
    return _in_panels(page, summary, [field for field in fields if field != along], drawings)


def plot_cdf(
    table: pd.DataFrame,
    *,
    width: str | None = None,
    labels: Labels = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draws, for each method, the ratio of drops whose objective is below each value.

    Each point of a sweep makes a panel, up to 24. Training runs are pooled. A drop that fails or
    misses a constraint counts as worse than any value.

    Args:
        table: From `sweep`, `benchmark` or `load_results`.
        width: As for `plot_sweep`.
        labels: As for `plot_sweep`.
        ax: As for `plot_sweep`.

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
    page = Page(table, width, labels, ax)
    return _in_panels(page, table, fields, [functools.partial(_draw_distributions, page)])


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


def _plot_ranking(page: Page, summary: pd.DataFrame) -> Figure:
    """A line for each method, best on top, so that none hides another."""
    ranked = best_first(summary[summary["method"] != BOUND])[::-1]
    height = 1.1 + 0.3 * max(3, len(ranked))
    if page.is_column or page.given:
        [rates] = page.axes(1, 1, (COLUMN_INCHES, 0.7 * height))
    else:
        rates, times = page.axes(2, 2, (8.5, height), sharey=True, width_ratios=(3, 2))
        _draw_times(page, times, ranked)
    for line, row in enumerate(ranked.itertuples()):
        rates.errorbar(row.mean, line, xerr=row.mean_ci, capsize=3, **page.looks[row.method])
        if np.isfinite(row.mean):
            rates.annotate(
                f"{row.mean:#.4g}", (row.mean - np.nan_to_num(row.mean_ci), line), **_BESIDE
            )
    for bound in summary.loc[summary["method"] == BOUND, "mean"]:
        rates.axvline(bound, label=f"upper bound, {bound:#.4g}", **style(BOUND))
        rates.legend(**_ABOVE)
    labels = [page.names[method] for method in ranked["method"]]
    if "met" in ranked:
        labels = [
            f"{label}, {met:.0%} met" for label, met in zip(labels, ranked["met"], strict=True)
        ]
    rates.set_yticks(range(len(ranked)), labels)
    rates.margins(x=0.5 if page.is_column else 0.22)  # leaves space for the numbers
    rates.set_ylim(-0.6, len(ranked) - 0.4)
    rates.ticklabel_format(axis="x", useOffset=False)
    rates.locator_params(axis="x", nbins=_MOST_TICKS)
    label = rate_label(measure_of(summary), unit_of(summary))
    rates.set_xlabel(page.labels.get(VALUE, label))
    rates.grid(alpha=0.3)
    return page.finished(rates)


def _draw_times(page: Page, times: Axes, ranked: pd.DataFrame) -> None:
    """Draws the time alone as a full dot, and the time in a batch as an open one beneath it."""
    for line, row in enumerate(ranked.itertuples()):
        color, batch, alone = page.looks[row.method]["color"], row.seconds, row.seconds_alone
        times.plot([batch * 1e3, alone * 1e3], [line, line], color=color, linewidth=0.8)
        times.plot(batch * 1e3, line, "o", color=color, mfc="white")
        times.plot(alone * 1e3, line, "o", color=color)
    times.set_xlabel("time per placement (ms)")
    if not ranked["seconds_alone"].equals(ranked["seconds"]):
        key: dict[str, Any] = {"color": "0.3", "marker": "o", "linestyle": ""}
        full = Line2D([], [], label="one drop alone", **key)
        hollow = Line2D([], [], label="each drop of a batch", mfc="white", **key)
        times.legend(handles=[full, hollow], **_ABOVE)
    if ranked["seconds"].gt(0).any():
        # The labels between two powers of ten would overlap, so the axis ends at such powers.
        times.set_xscale("log")
        low, high = np.log10(times.get_xlim())
        times.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
        times.tick_params(axis="x", which="minor", labelbottom=False)
    times.grid(alpha=0.3)


def _in_panels(
    page: Page,
    table: pd.DataFrame,
    fields: list[str],
    drawings: Sequence[Callable[[Axes, pd.DataFrame], None]],
) -> Figure:
    """Each point of `fields` gets the drawings side by side, or in a column one below the other."""
    panels = [(*point, draw) for point in by_point(table, fields) for draw in drawings]
    columns = len(drawings) if len(drawings) > 1 else min(_PANELS_IN_A_ROW, len(panels))
    size = 4.5 * columns + 2.5, 4.2 * math.ceil(len(panels) / columns)
    if page.is_column:
        columns, size = 1, (COLUMN_INCHES, _COLUMN_PANEL_INCHES * len(panels))
    grid = page.axes(len(panels), columns, size)
    for axes, (values, panel, draw) in zip(grid, panels, strict=True):
        draw(axes, panel)
        titles = (f"{page.field(k)}: {_text(v)}" for k, v in zip(fields, values, strict=True))
        if title := "\n".join(textwrap.fill(title, _TITLE_WIDTH) for title in titles):
            axes.set_title(title, size=10)
    page.add_legend(grid)
    return page.finished(grid[0])


def _text(value: Any) -> str:
    return literal(value_text(value))


def _draw_distributions(page: Page, axes: Axes, point: pd.DataFrame) -> None:
    by_method = dict(list(point.groupby("method", sort=False)))
    ranked = best_first(summarize(point))["method"]
    curves = {m: _distribution(by_method[m]) for m in ranked if ratios_met(by_method[m]).any()}
    for rank, (method, (values, weights)) in enumerate(curves.items()):
        # Markers are staggered, so that those of similar methods do not hide each other.
        marked = (rank / len(curves) * _MARKER_GAP, _MARKER_GAP)
        axes.ecdf(values, weights, markevery=marked, **page.curve(method))
    axes.set(
        xlabel=page.labels.get(VALUE, with_unit(measure_of(point), unit_of(point))),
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
    page: Page | None = None,
) -> None:
    """Each method's means against the field `x`. `are_ratios` of drops get binomial intervals."""
    numeric = pd.api.types.is_numeric_dtype(summary[x]) and summary[x].notna().all()
    ordered = summary.sort_values(x, kind="stable") if numeric else summary
    curves = {method: ordered[ordered["method"] == method] for method in summary["method"].unique()}
    page = page or Page(summary)
    for method, curve in curves.items():
        places, mean = curve[x] if numeric else curve[x].map(_text), curve["mean"].to_numpy()
        ends = mean + np.outer([-1, 1], curve["mean_ci"])
        if are_ratios:  # the wider of the two, since only the mean's covers training runs
            counts = curve["drops"].to_numpy()
            lower, upper = ratio_interval(mean, counts)
            ends = np.clip([np.fmin(ends[0], lower), np.fmax(ends[1], upper)], 0, 1)
        axes.errorbar(places, mean, abs(ends - mean), elinewidth=0.6, **page.curve(method))
    axes.set(xlabel=page.field(x), ylabel=label)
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
