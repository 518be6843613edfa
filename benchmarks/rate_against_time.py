"""Rate against time on one core: policies and `align`, alone and batched, beside `search`.

Run: python benchmarks/rate_against_time.py
It draws docs/images/rate-against-time.png.
"""

import functools
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from agents.comparing.resolve import resolve
from baselines.experiments.adapters.own import as_method
from baselines.experiments.report.intervals import half_width
from baselines.experiments.report.styles import style
from baselines.interface import Problem
from pinch_env import Scenario, evaluate, sample_drops
from pinch_env._support.figures import PortableFigure
from pinch_env._support.storage import save_figure
from pinch_env.envs.factory import standard_task

IMAGE = Path(__file__).parent.parent / "docs/images/rate-against-time.png"
DROPS, TIMED_ALONE, REPEATS = 400, 20, 7
EFFORTS = (0.01, 0.1, 1, 3)
TASKS = {f"{size} × {size}": (Scenario(size), "any") for size in (3, 4, 8)}
TASKS["PinchingMIMO-v0"] = standard_task("PinchingMIMO-v0")[0], "mimo"


def milliseconds(call: Callable[[], object], drops: int) -> float:
    return min(timeit.repeat(call, number=1, repeat=REPEATS)) / drops * 1e3


def measure(scenario: Scenario, name: str) -> tuple[np.ndarray, float, float]:
    """Each drop's value, and ms a drop: alone, and in a batch. Only the placing is timed."""
    method = as_method(resolve(name, False), None, False)
    place, drops = vars(method)["place"], sample_drops(scenario, DROPS)
    problems = [Problem(scenario, drop, 0) for drop in drops]
    values = evaluate(
        scenario, drops, [found.positions for found in place(problems)], reported=True
    ).value
    alone = milliseconds(lambda: [place([one]) for one in problems[:TIMED_ALONE]], TIMED_ALONE)
    if not vars(method)["batched"]:
        return values, alone, alone
    return values, alone, milliseconds(functools.partial(place, problems), DROPS)


def compare(axes: Axes, scenario: Scenario, policy: str) -> None:
    searches = [f"search:effort={effort}" for effort in EFFORTS]
    results = {name: measure(scenario, name) for name in (*searches, policy, "align")}
    reference = results["search:effort=1"][0]
    shares = {name: values.mean() / reference.mean() for name, (values, *_) in results.items()}
    for name, (values, alone, batched) in results.items():
        interval = half_width(values - shares[name] * reference) / reference.mean()
        print(f"  {name:20}{shares[name]:.4f} ± {interval:.4f}{alone:8.3f}{batched:8.3f} ms")
    times, heights = [results[name][1] for name in searches], [shares[name] for name in searches]
    axes.plot(times, heights, label="search †, at efforts 0.01, 0.1, 1 and 3", **style("search"))
    for name, label, look in ((policy, "policy", style("any")), ("align", "align", style("align"))):
        _, alone, batched = results[name]
        axes.plot([batched, alone], [shares[name]] * 2, ":", color=look["color"])
        axes.plot(batched, shares[name], ls="", ms=9, label=f"{label}, in a batch", **look)
        axes.plot(alone, shares[name], ls="", ms=9, mfc="white", label=f"{label}, alone", **look)
    axes.set_xlabel("ms a drop")
    axes.set_xscale("log")
    axes.grid(alpha=0.3)


if __name__ == "__main__":
    figure = PortableFigure(figsize=(12, 3.6), layout="constrained")
    panels = figure.subplots(1, len(TASKS))
    for axes, (title, (scenario, policy)) in zip(panels, TASKS.items(), strict=True):
        print(title)
        compare(axes, scenario, policy)
        axes.set_title(title)
    panels[0].set_ylabel("mean rate ÷ that of search")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    save_figure(figure, IMAGE)
