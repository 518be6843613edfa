"""A top view of the room. Matplotlib is loaded by the first frame, not on import."""

import itertools
import sys
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from pinch_env._support.checks import Array, one_of
from pinch_env.envs.tasks.base import Task
from pinch_env.model.fields.rays import Boxes
from pinch_env.model.geometry.placement import by_waveguide
from pinch_env.model.physics import layout_of, limits_of
from pinch_env.model.scenario import Scenario
from pinch_env.model.traits import in_words
from pinch_env.model.truth import Truth

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RENDER_METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 10}
_MAX_LABELS, _MAX_PATHS = 40, 64
_SHADED_PATH_M = 1.0  # a learnt map shows the chance that a path of this length is blocked


def draw_room(
    axes: "Axes",
    scenario: Scenario,
    truth: Truth,
    reported: Array,
    positions: Array | None,
    rates: Array | None,
    opacity: Array | None = None,
    title: str = "",
) -> None:
    """Draws the room as built, with its antennas, its devices and their rates."""
    draw_floor(axes, scenario, opacity)
    [devices], scenario = truth.devices, scenario.as_built
    devices, listeners = np.split(devices, [scenario.num_devices])
    axes.plot(*devices.T, "o", color="#0072b2", markersize=8, label="device", zorder=4)
    if len(listeners):
        axes.plot(*listeners.T, "X", color="#882255", markersize=10, label="listener", zorder=4)
    if scenario.position_error_std:
        axes.plot(*reported.T, "+", color="black", markersize=10, label="reported", zorder=5)
    if positions is not None:
        _draw_antennas(axes, scenario, positions)
        if scenario.pillars or scenario.blockage_per_m:
            _draw_paths(axes, scenario, truth, positions)
    if rates is not None:
        title = title.replace("$", r"\$")  # or it is read as mathematics
        if scenario.direction == "downlink":
            title = "downlink " + title
        axes.set_title(title, loc="left", fontsize=11)
        for (x, y), rate in zip(devices[:_MAX_LABELS], rates, strict=False):
            offset = (0, 7 if y >= 0 else -14)
            label = axes.annotate(
                f"{rate:.2f}", (x, y), offset, textcoords="offset points", ha="center"
            )
            # a label often falls on a waveguide, and needs a background
            if scenario.num_waveguides > 1:
                label.set_bbox({"facecolor": "#f4f1ea", "linewidth": 0, "pad": 0.5, "alpha": 0.85})
    spacing: dict[str, Any] = {"borderaxespad": 0, "columnspacing": 1, "handletextpad": 0.4}
    fit_in_one_row = (
        len(axes.get_legend_handles_labels()[0]) <= 5 and scenario.direction == "uplink"
    )
    spacing |= (
        {"ncols": 5} if fit_in_one_row else {"ncols": 4, "borderpad": 0.1, "labelspacing": 0.1}
    )
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, **spacing)


def draw_floor(axes: "Axes", scenario: Scenario, opacity: Array | None = None) -> None:
    """Draws the waveguides, pillars and boxes, over a learnt map of `opacity` if there is one."""
    length, half_width = scenario.area_length, scenario.area_width / 2
    margin = 0.04 * max(length, scenario.area_width)
    corners = [0, length, length, 0], [-half_width, -half_width, half_width, half_width]
    axes.fill(*corners, facecolor="#f4f1ea", edgecolor="#999999")
    layout = layout_of(scenario.as_built)
    axes.hlines(layout.guide_y, 0, length, color="#555555", linewidth=3, label="waveguide")
    if scenario.segmented:
        feeds = limits_of(scenario)[0], layout.guide_y.repeat(scenario.num_antennas)
        axes.plot(*feeds, "s", color="black", markerfacecolor="white", label="feed", zorder=2)
    if opacity is not None:
        extent = 0, length, -half_width, half_width
        look: dict[str, Any] = {"cmap": "Purples", "vmin": 0, "vmax": 1, "zorder": 1}
        axes.imshow(-np.expm1(-opacity * _SHADED_PATH_M), origin="lower", extent=extent, **look)
        axes.fill([], [], color="#3f007d", label="learnt blockage")
    _draw_pillars(axes, scenario, filled=opacity is None)
    if isinstance(rays := scenario.as_built.propagation, Boxes):
        for left, right, near, far, _ in rays.boxes:
            axes.fill([left, right, right, left], [near, near, far, far], color="#a9a399")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set(xlim=(-margin, length + margin), ylim=(-half_width - margin, half_width + margin))


def _draw_pillars(axes: "Axes", scenario: Scenario, filled: bool) -> None:
    planned, built = set(scenario.pillars), set(scenario.as_built.pillars)
    turn = np.linspace(0, 2 * np.pi, 48)
    kinds: list[tuple[set[Any], str | None, dict[str, Any]]] = [
        (planned & built, None, {"color": "#a9a399", "fill": filled}),
        (built - planned, "not on the plan", {"fc": "#d9b99b", "ec": "#8c4a12", "fill": filled}),
        (planned - built, "not built", {"ec": "#a9a399", "ls": "--", "fill": False}),
    ]
    for pillars, label, look in kinds:
        for index, (x, y, radius) in enumerate(sorted(pillars)):
            outline = x + radius * np.cos(turn), y + radius * np.sin(turn)
            axes.fill(*outline, label=None if index else label, zorder=1, **look)


def _draw_antennas(axes: "Axes", scenario: Scenario, positions: Array) -> None:
    guide_y = layout_of(scenario).guide_y
    style: dict[str, Any] = {"color": "#d55e00", "markersize": 11, "markeredgecolor": "white"}
    axes.plot(
        positions, guide_y.repeat(scenario.num_antennas), "v", label="antenna", zorder=3, **style
    )
    for y, ordered in zip(guide_y, np.sort(by_waveguide(scenario, positions)), strict=True):
        apart = np.diff(ordered) > scenario.area_length / 100
        for group in np.split(ordered, np.flatnonzero(apart) + 1):
            if len(group) > 1:  # close antennas' markers hide each other, so they are counted
                text = {"textcoords": "offset points", "ha": "center", "color": style["color"]}
                axes.annotate(f"×{len(group)}", (group.mean(), y), (0, -17), **text)


def _draw_paths(axes: "Axes", scenario: Scenario, truth: Truth, positions: Array) -> None:
    layout, [devices] = layout_of(scenario), truth.devices
    if len(positions) * len(devices) > _MAX_PATHS:
        return
    blocked = truth.channel(scenario).blocked(positions).ravel().tolist()
    antennas = np.column_stack([positions, layout.guide_y.repeat(scenario.num_antennas)])
    lines: dict[bool, list[Any]] = {False: [], True: []}
    for is_blocked, (antenna, device) in zip(
        blocked, itertools.product(antennas, devices), strict=True
    ):
        lines[is_blocked] += [device, antenna, (np.nan, np.nan)]
    for is_blocked, label, colour, dashes in (
        (False, "clear", "#009e73", "-"),
        (True, "blocked", "#cc3355", ":"),
    ):
        x, y = np.reshape(lines[is_blocked], (-1, 2)).T
        axes.plot(x, y, dashes, color=colour, linewidth=1, label=label, zorder=2)


class Renderer:
    """Draws an env's latest info into an array or a window."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None:
            one_of("render_mode", mode, RENDER_METADATA["render_modes"])
        self._mode = mode
        self._info: dict[str, Array] = {}
        self._figure: Any = None
        self._in_notebook = False
        self._output: tuple[Any, Any] = None, None  # a notebook cell's number, and its picture

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_figure": None, "_output": (None, None)}

    def update(self, info: dict[str, Array], task: Task) -> None:
        if self._mode is not None:
            unseen = {"seeds": task.truth.seeds}
            self._info = {k: v.copy() for k, v in (info | unseen).items() if v is not None}

    def render(self, scenario: Scenario, row: int) -> Array | None:
        if self._mode is None or (self._mode == "human" and row):
            return None
        if not self._info:
            raise ResetNeeded("call reset() before render()")
        if self._figure is None:
            self._open()
        axes = self._figure.axes[0]
        axes.clear()
        shown = {key: value[row] for key, value in self._info.items()}
        seeds = shown["seeds"][None] if "seeds" in shown else None
        truth = Truth(shown["true_devices"][None], seeds)
        served = shown.get("positions"), shown.get("rates")
        value = shown.get("value", shown.get("sum_rate", shown.get("min_rate")))
        title = "" if value is None else in_words(scenario, value, shown.get("met", True), 2)
        draw_room(axes, scenario, truth, shown["devices"], *served, title=title)
        canvas = self._figure.canvas
        canvas.draw()
        if self._mode == "rgb_array":
            return np.asarray(canvas.buffer_rgba())[..., :3].copy()
        if self._in_notebook:
            self._display()
        canvas.start_event_loop(1 / RENDER_METADATA["render_fps"])
        return None

    def close(self) -> None:
        if self._figure is not None and self._mode == "human" and not self._in_notebook:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _display(self) -> None:
        """One picture in each cell that renders, which its later frames replace."""
        from IPython.display import Image, display

        cell, picture = (
            sys.modules["IPython"].get_ipython().execution_count,
            Image(self._figure._repr_png_()),
        )
        if self._output[0] == cell:
            self._output[1].update(picture)
        else:
            self._output = cell, display(picture, display_id=True)

    def _open(self) -> None:
        if self._mode == "human":
            import matplotlib

            shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
            pictures_only = matplotlib.get_backend().lower().endswith(("inline", "agg"))
            windows = matplotlib.get_backend().lower().startswith(("qt", "tk", "gtk", "wx"))
            self._in_notebook = hasattr(shell, "kernel") and pictures_only and not windows
        if self._mode == "human" and not self._in_notebook:
            from matplotlib import pyplot

            self._figure = pyplot.figure(figsize=(8, 3.68), dpi=100)
            if self._figure.canvas.required_interactive_framework:
                self._figure.show()
        else:
            from matplotlib.backends.backend_agg import FigureCanvasAgg

            from pinch_env._support.figures import PortableFigure

            self._figure = FigureCanvasAgg(PortableFigure(figsize=(8, 3.68), dpi=100)).figure
        self._figure.add_axes((0.08, 0.14, 0.9, 0.76))
