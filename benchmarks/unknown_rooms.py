"""The methods on `PinchingFading-v0`, and how they fall as a room hides more.

Run: python benchmarks/unknown_rooms.py [table|figure ...]
The figure is docs/images/unknown-rooms.png.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.benchmark import benchmark
from baselines import summarize
from baselines.experiments.report.plots import draw_curves
from pinch_env import Scenario, sample_drops
from pinch_env._support.figures import PortableFigure
from pinch_env._support.storage import save_figure
from pinch_env.envs.factory import standard_task
from pinch_env.model.truth import sample_realisations

IMAGE = Path(__file__).parent.parent / "docs/images/unknown-rooms.png"
CLEAR, FADING = (standard_task(f"Pinching{name}-v0")[0] for name in ("MIMO", "Fading"))
DROPS, THOROUGH_DROPS, FIGURE_DROPS, REALISATIONS = 1000, 200, 60, 200
THOROUGH = "robust:effort=10"
AXES: dict[str, list[Any]] = {
    "position_error_std": [0, 0.002, 0.005, 0.01, 0.03, 0.1, 0.3],
    "antenna_error_std": [0, 0.0005, 0.001, 0.002],
    "rician_k_db": [30, 10, 3, -3],
}


def over_realisations(scenario: Scenario, methods: list[str], drops: int) -> pd.DataFrame:
    """A sweep's table, with each placement's mean over fresh rooms in place of one room's luck."""
    table = benchmark(scenario, methods, drops=drops, progress=False)
    realisations = sample_realisations(
        scenario, sample_drops(scenario, drops), REALISATIONS, np.random.default_rng(0)
    )
    for _, rows in table.groupby("method"):
        values = realisations.score(
            scenario, np.repeat(rows["positions"].tolist(), REALISATIONS, axis=0)
        ).value
        for column in ("value", "min_rate"):
            table.loc[rows.index, column] = values.reshape(drops, REALISATIONS).mean(axis=1)
    return table


def print_table() -> None:
    tables = [
        benchmark(CLEAR, {"clear": "search"}, drops=DROPS, progress=False),
        benchmark(FADING, ["informed"], drops=DROPS, progress=False),
        over_realisations(FADING, ["robust", "fading", "align", "above-devices", "search"], DROPS),
        over_realisations(FADING, [THOROUGH], THOROUGH_DROPS),
    ]
    table = pd.concat(tables, ignore_index=True)
    shown = summarize(table, "clear")[["method", "mean", "mean_ci", "ratio", "ratio_ci"]]
    lead = summarize(table, "fading")[["difference", "difference_ci", "seconds_alone", "seconds"]]
    print(shown.join(lead).round(5).to_string(index=False), flush=True)


def draw_figure() -> None:
    figure = PortableFigure(figsize=(12, 4), layout="constrained")
    panels = figure.subplots(1, len(AXES), sharey=True)
    methods = ["search", "robust", "align", "fading", "mimo"]
    for axes, (field, values) in zip(panels, AXES.items(), strict=True):
        summaries = [
            summarize(over_realisations(CLEAR.replace(**{field: value}), methods, FIGURE_DROPS))
            for value in values
        ]
        # As labels, since the values span decades and start at zero.
        labelled = [s.assign(**{field: f"{v:g}"}) for s, v in zip(summaries, values, strict=True)]
        draw_curves(axes, pd.concat(labelled), field)
        axes.label_outer()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    save_figure(figure, IMAGE)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("table", "figure"):
        {"table": print_table, "figure": draw_figure}[part]()
