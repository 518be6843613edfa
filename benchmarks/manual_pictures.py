"""Draws the manual's pictures of the geometry and of each registered env.

Run: python benchmarks/manual_pictures.py
"""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from agents.policy import load
from baselines import as_agent

IMAGES = Path("docs/images")
COLOURS = 96  # a palette keeps the files small
TRACKING_SLOTS = 25
# Drops in which no labels overlap.
THREE = [(5, -3), (17, 3), (23, -2)]
FOUR = [(5, -2.1), (12, 2.4), (19, 0), (25, 4.6)]
EIGHT = [(2, 3), (6, -3), (9, 2), (13, -4), (17, 4), (20, -2), (24, 3), (28, -3)]
POLICIES_AND_DROPS = {
    "Uplink": ("any", THREE),
    "Large": ("any", EIGHT),
    "MIMO": ("mimo", FOUR),
    "Downlink": ("downlink", FOUR),
    "Error": ("m3n3-error", THREE),
    "Fading": ("fading", FOUR),
    "Site": ("site", [(3, -4), (16, -4), (23, 3)]),
    "Wideband": ("search", [(9, -3), (17, 3), (23, -2)]),
    "Secrecy": ("search", THREE),
    "Sensing": ("search", THREE[:2]),
    "Harvesting": ("search", THREE[:2]),
    "UplinkTracking": ("tracking", THREE),
    "Warehouse": ("warehouse", THREE),
    "Pilots": ("pilots", FOUR),
}

# The drawing of the geometry, in metres. It is not to the default room's scale.
LENGTH, HALF_WIDTH, HEIGHT = 16.0, 4.0, 4.2
ANTENNAS = (3.0, 9.0, 13.5)
DEVICES = ((3.5, 2.0), (12.5, -2.2), (14.0, 2.4))
DEPTH = np.array([0.42, 0.36])  # where a metre along y goes on the page
DEVICE_BLUE, ANTENNA_ORANGE, GREY = "#0072b2", "#d55e00", "#555555"


def save(pixels: Any, name: str) -> None:
    picture = Image.fromarray(np.asarray(pixels)[..., :3])
    picture = picture.quantize(COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    picture.save(IMAGES / f"{name}.png", optimize=True)


def draw_task(task: str, policy_name: str, devices: Any) -> None:
    env: Any = gym.make(f"pinch_env:Pinching{task}-v0", render_mode="rgb_array")
    policy = as_agent("search", env) if policy_name == "search" else load(policy_name, env.scenario)
    observation, _ = env.reset(seed=0, options={"devices": devices})
    for _ in range(TRACKING_SLOTS):
        observation, _, terminated, _, _ = env.step(policy.act(observation))
        if terminated:
            break
    save(env.render(), f"env-{task.lower()}")


def on_page(x: float, y: float, z: float) -> Any:
    return np.array([x, z]) + y * DEPTH


def draw_geometry() -> None:
    canvas = FigureCanvasAgg(Figure(figsize=(8, 3.5), dpi=130))
    axes = canvas.figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(-3.4, 19.4), ylim=(-3.3, 6.2), aspect="equal")
    axes.axis("off")

    def line(*points: tuple[float, float, float], **look: Any) -> None:
        axes.plot(*np.array([on_page(*point) for point in points]).T, **look)

    def label(text: str, point: tuple[float, float, float], **look: Any) -> None:
        centred: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 12}
        axes.annotate(text, on_page(*point), **centred | look)

    def arrow(start: tuple[float, ...], end: tuple[float, ...], style: str) -> None:
        look: dict[str, Any] = {"arrowstyle": style, "color": "black", "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", on_page(*end), on_page(*start), arrowprops=look)

    corners = [(0, -HALF_WIDTH), (LENGTH, -HALF_WIDTH), (LENGTH, HALF_WIDTH), (0, HALF_WIDTH)]
    floor = np.array([on_page(x, y, 0) for x, y in corners])
    axes.fill(*floor.T, facecolor="#f4f1ea", edgecolor="#999999")
    line((0, 0, 0), (LENGTH, 0, 0), color="#999999", linestyle=":")
    for name, tip in {"x": (2, 0, 0), "y": (0, 2.8, 0), "z": (0, 0, 1.8)}.items():
        arrow((0, 0, 0), tip, "-|>")
        label(f"${name}$", tip, xytext=(7, 5), textcoords="offset points")

    line((0, 0, HEIGHT), (LENGTH, 0, HEIGHT), color=GREY, linewidth=5)
    line((0, 0, HEIGHT), marker="s", markersize=12, color="black", markerfacecolor="white")
    label("feed", (-1.2, 0, HEIGHT))
    label("waveguide", (LENGTH + 0.3, 0, HEIGHT), ha="left", color=GREY)
    for x in ANTENNAS:
        line((x, 0, HEIGHT), marker="v", markersize=15, color=ANTENNA_ORANGE, mec="white")
    for x, y in DEVICES:
        line((x, y, 0), marker="o", markersize=10, color=DEVICE_BLUE, zorder=4)

    antenna, device = ANTENNAS[1], DEVICES[1]
    line((antenna, 0, HEIGHT), (*device, 0), color=DEVICE_BLUE, linestyle="--", zorder=1)
    label("path, $r_{mn}$", (antenna + 1.4, 0, 2.3), ha="left", color=DEVICE_BLUE)
    label("antenna $n$ at $(x_n, 0, d)$", (antenna, 0, HEIGHT + 0.9), color=ANTENNA_ORANGE)
    beside_device = device[0] - 0.5, device[1], 0
    label("device $m$ at $(x_m, y_m, 0)$", beside_device, ha="right", color=DEVICE_BLUE)

    arrow((6, 0, 0), (6, 0, HEIGHT), "<->")
    label("height $d$", (5.8, 0, 2.6), ha="right")
    arrow((0, -HALF_WIDTH - 1.2, 0), (LENGTH, -HALF_WIDTH - 1.2, 0), "<->")
    label("length $D_x$", (LENGTH / 2, -HALF_WIDTH - 2.8, 0))
    arrow((LENGTH + 0.7, -HALF_WIDTH, 0), (LENGTH + 0.7, HALF_WIDTH, 0), "<->")
    label("width $D_y$", (LENGTH + 1.3, -2, 0), ha="left")
    canvas.draw()
    save(canvas.buffer_rgba(), "geometry")


if __name__ == "__main__":
    draw_geometry()
    for task, (policy_name, devices) in POLICIES_AND_DROPS.items():
        draw_task(task, policy_name, devices)
