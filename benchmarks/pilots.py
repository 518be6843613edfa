"""The controllers of `PinchingPilots-v0`, in its own room and in two where the model is worse.

Run: python benchmarks/pilots.py
It draws docs/images/pilots.png.
"""

from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from agents.comparing.resolve import resolve
from baselines.experiments.adapters.own import as_method
from baselines.experiments.report.intervals import half_width
from baselines.experiments.report.styles import rate_label, style
from baselines.experiments.runner.work import episode_steps
from baselines.interface import Problem
from pinch_env import sample_drops
from pinch_env._support.checks import Array
from pinch_env._support.figures import PortableFigure
from pinch_env._support.storage import save_figure
from pinch_env.envs.factory import standard_task

IMAGE = Path(__file__).parent.parent / "docs/images/pilots.png"
EPISODES = 200
CONTROLLERS = ("informed", "pilots", "locate", "align", "climb", "robust")
ROOMS: list[dict[str, Any]] = [{}, {"rician_k_db": 3}, {"antenna_error_std": 0.0005}]


def rewards(name: str, fields: dict[str, Any]) -> tuple[Array, float]:
    """(episodes, slots) on the test episodes of a sweep, and the mean seconds of a slot."""
    scenario, motion = standard_task("PinchingPilots-v0")
    assert motion is not None
    scenario, method = scenario.replace(**fields), as_method(resolve(name, True), None, True)
    episodes = [
        episode_steps(method, Problem(scenario, drop, 0), motion, index)
        for index, drop in enumerate(sample_drops(scenario, EPISODES))
    ]
    table = np.array([[step["reward"] for step in steps] for steps, _ in episodes])
    return table, sum(seconds for _, seconds in episodes) / table.size


def report(results: dict[str, tuple[Array, float]]) -> None:
    means = pd.DataFrame({name: table.mean(axis=1) for name, (table, _) in results.items()})
    print("| Controller | Mean | Last slot | Gain over robust, % | − align | − locate | ms |")
    for name, (table, seconds) in results.items():
        gain = 100 * (means[name] - means["robust"]) / means["robust"].mean()
        leads = [means[name] - means[rival] for rival in ("align", "locate")]
        cells = [f"{means[name].mean():.3f} ± {half_width(means[name]):.3f}"]
        cells += [f"{table[:, -1].mean():.2f}", f"{gain.mean():.1f} ± {half_width(gain):.1f}"]
        cells += [f"{lead.mean():+.3f} ± {half_width(lead):.3f}" for lead in leads]
        print(f"| `{name}` | {' | '.join(cells)} | {seconds * 1e3:.0f} |", flush=True)


def draw(results: dict[str, tuple[Array, float]]) -> None:
    figure = PortableFigure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, (table, _) in results.items():
        slots, mean = np.arange(1, table.shape[1] + 1), table.mean(axis=0)
        if name == "informed":
            axes.axhline(table.mean(), color="black", ls="--", label="informed (knows the channel)")
            continue
        half = pd.DataFrame(table).apply(half_width)
        axes.plot(
            slots, mean, ms=4, label="policy pilots" if name == "pilots" else name, **style(name)
        )
        axes.fill_between(
            slots, mean - half, mean + half, color=style(name)["color"], alpha=0.12, lw=0
        )
    axes.set(xlabel="slot", ylabel=rate_label() + ", with 95% interval")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    save_figure(figure, IMAGE)


if __name__ == "__main__":
    for fields in ROOMS:
        print(fields or "PinchingPilots-v0")
        found = joblib.Parallel(-1)(joblib.delayed(rewards)(name, fields) for name in CONTROLLERS)
        results = dict(zip(CONTROLLERS, found, strict=True))
        report(results)
        if not fields:
            draw(results)
