"""A top view of the room. Matplotlib is loaded by the first frame, not on import."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from pinch_env._support.checks import Array, one_of
from pinch_env.model.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RENDER_METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 10}
_MAX_LABELS = 40


def draw_room(
    axes: "Axes", scenario: Scenario, devices: Array, positions: Array | None, rates: Array | None
) -> None:
    """Draw the room, waveguide, antennas and devices, with each device's rate."""
    length, half_width = scenario.area_length, scenario.area_width / 2
    margin = 0.04 * max(length, scenario.area_width)
    corners = [0, length, length, 0], [-half_width, -half_width, half_width, half_width]
    axes.fill(*corners, facecolor="#f4f1ea", edgecolor="#999999")
    axes.plot([0, length], [0, 0], color="#555555", linewidth=3, label="waveguide")
    axes.plot(*devices.T, "o", color="#0072b2", markersize=8, label="device", zorder=4)
    if positions is not None:
        style: dict[str, Any] = {"color": "#d55e00", "markersize": 11, "markeredgecolor": "white"}
        axes.plot(positions, 0 * positions, "v", label="antenna", **style)
        ordered = np.sort(positions)
        for group in np.split(ordered, np.flatnonzero(np.diff(ordered) > length / 100) + 1):
            if len(group) > 1:  # their markers hide each other
                text = {"textcoords": "offset points", "ha": "center", "color": style["color"]}
                axes.annotate(f"×{len(group)}", (group.mean(), 0), (0, -17), **text)
    if rates is not None:
        axes.set_title(f"min rate {rates.min():.2f} bit/s/Hz", loc="left", fontsize=11)
        for (x, y), rate in zip(devices[:_MAX_LABELS], rates, strict=False):
            offset = (0, 7 if y >= 0 else -14)
            axes.annotate(f"{rate:.2f}", (x, y), offset, textcoords="offset points", ha="center")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set(xlim=(-margin, length + margin), ylim=(-half_width - margin, half_width + margin))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)


class Renderer:
    """Draws an env's latest info into an array or a window."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None:
            one_of("render_mode", mode, RENDER_METADATA["render_modes"])
        self._mode = mode
        self._info: dict[str, Array] = {}
        self._figure: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_figure": None}

    def update(self, info: dict[str, Array]) -> None:
        if self._mode is not None:
            self._info = {key: value.copy() for key, value in info.items()}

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
        draw_room(axes, scenario, shown["devices"], shown.get("positions"), shown.get("rates"))
        canvas = self._figure.canvas
        canvas.draw()
        if self._mode == "rgb_array":
            return np.asarray(canvas.buffer_rgba())[..., :3].copy()
        canvas.start_event_loop(1 / RENDER_METADATA["render_fps"])
        return None

    def close(self) -> None:
        if self._figure is not None and self._mode == "human":
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _open(self) -> None:
        if self._mode == "human":
            from matplotlib import pyplot

            self._figure = pyplot.figure(figsize=(8, 3.68), dpi=100)
            if self._figure.canvas.required_interactive_framework:
                self._figure.show()
        else:
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure

            self._figure = FigureCanvasAgg(Figure(figsize=(8, 3.68), dpi=100)).figure
        self._figure.add_axes((0.08, 0.14, 0.9, 0.76))
