"""Where a figure is drawn, and with which words: its size or a user's axes, and its legend."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from baselines.experiments.report.styles import Look, field_label, literal, looks_of, method_label
from baselines.experiments.report.summary import swept_fields
from pinch_env._support.checks import known_keys, one_of
from pinch_env._support.figures import PortableFigure

Labels = Mapping[str, str] | None

COLUMN_INCHES, _COLUMN_POINTS = 3.5, 8
VALUE = "value"  # the key of `labels` for the objective's axis
_LINES: Look = {"ms": 5, "linewidth": 1.2, "markeredgewidth": 0.9}
_TRAITS = "color", "marker", "linestyle"
_LEGEND_LINE_INCHES, _MOST_LEGEND_COLUMNS, _LABEL_CHARACTERS = 0.16, 3, 44


class Page:
    """The options `width`, `labels` and `ax` of a plot, for the methods of a table."""

    def __init__(
        self,
        table: pd.DataFrame,
        width: str | None = None,
        labels: Labels = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> None:
        if table.empty:
            raise ValueError("the table has no rows to plot")
        self.is_column, self.labels = width is not None, dict(labels or {})
        self.given: list[Axes] = [] if ax is None else list(np.ravel(np.array(ax, object)))
        if not all(isinstance(axes, Axes) for axes in self.given):
            raise ValueError(f"ax must be Matplotlib's axes, got {ax!r:.40}")
        if self.is_column:
            one_of("width", width, ("column",))
            if self.given:
                raise ValueError("width cannot go with ax, whose figure has its size already")
        by_method = dict(list(table.groupby("method", sort=False)))
        known_keys("key of labels", self.labels, [*by_method, *swept_fields(table), VALUE])
        self.names = {
            method: self._fitted(self.labels.get(method, literal(method_label(rows))))
            for method, rows in by_method.items()
        }
        if len(set(self.names.values())) < len(self.names):
            raise ValueError("labels must give each method a text of its own")
        # Curves that an earlier call drew on these axes keep their looks to themselves.
        lines = [line for axes in self.given for line in axes.lines]
        drawn = [{key: getattr(line, f"get_{key}")() for key in _TRAITS} for line in lines]
        self.looks = looks_of(table, drawn)

    def _fitted(self, label: str) -> str:
        """A legend hides a label that starts with _, and a line break would spoil mathematics."""
        if self.is_column and "$" not in label:
            label = textwrap.fill(label, _LABEL_CHARACTERS)
        return " " + label if label.startswith("_") else label

    def field(self, name: str) -> str:
        return self.labels.get(name, field_label(name))

    def curve(self, method: str) -> Look:
        return _LINES | self.looks[method] | {"label": self.names[method]}

    def axes(self, count: int, columns: int, size: tuple[float, float], **grid: Any) -> list[Axes]:
        if self.given:
            if len(self.given) != count:
                raise ValueError(f"ax must hold {count} axes, one for each panel of this table")
            return self.given
        figure = PortableFigure(figsize=size, layout="constrained")
        made = list(
            figure.subplots(math.ceil(count / columns), columns, squeeze=False, **grid).flat
        )
        for unused in made[count:]:
            unused.set_visible(False)
        return made[:count]

    def add_legend(self, grid: Sequence[Axes]) -> None:
        key: dict[str, Any] = {}
        figure = _figure_of(grid[0])
        for axes in grid:
            handles, labels = axes.get_legend_handles_labels()
            key |= dict(zip(labels, handles, strict=True))
        options: dict[str, Any] = {"handles": key.values(), "labels": key, "handlelength": 3}
        if self.given:
            grid[0].legend(**options, fontsize=grid[0].xaxis.label.get_fontsize())
        elif self.is_column:
            options |= {"frameon": False, "columnspacing": 1, "borderpad": 0}
            options |= {"loc": "outside upper center", "fontsize": _COLUMN_POINTS}
            for columns in range(_MOST_LEGEND_COLUMNS, 0, -1):
                figure.legends.clear()
                legend = figure.legend(**options, ncols=columns)
                if legend.get_window_extent().width < figure.bbox.width:
                    break
            rows = math.ceil(len(key) / columns)
            figure.set_figheight(figure.get_figheight() + rows * _LEGEND_LINE_INCHES)
        else:
            figure.legend(**options, loc="outside right upper", fontsize=9)

    def finished(self, axes: Axes) -> Figure:
        figure = _figure_of(axes)
        if self.is_column:
            for each in figure.axes:
                each.tick_params(which="both", labelsize=_COLUMN_POINTS)
            for text in figure.findobj(Text):
                text.set_fontsize(_COLUMN_POINTS)
        return figure


def _figure_of(axes: Axes) -> Any:
    return axes.figure.figure  # a subfigure's is the whole figure
