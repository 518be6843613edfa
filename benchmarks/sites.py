"""Learning a site: every figure of docs/results.md and of that section of docs/results.md.

    python -m benchmarks.sites learners|stock|others|tables|tolerances|clear-room

`learners`, `stock` and `others` each keep their rows in results/sites, and can run side by side.
`tables` prints them, and draws the learning curves. No test drop chooses a model or a setting.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
import torch
from stable_baselines3 import PPO, SAC

from agents.benchmark import benchmark
from agents.policy import load
from agents.sb3_env import SB3VecEnv
from agents.training import Training, train
from baselines import AutoAlignVector, plot_site, solve, summarize
from baselines.experiments.report.plots import draw_curves
from baselines.experiments.report.styles import style
from benchmarks.site_rules import BY_PRIOR
from pinch_env import Scenario, evaluate, project, sample_site
from pinch_env._support.figures import PortableFigure

ROOT = Path(__file__).parent.parent
ROWS, IMAGES = Path("results/sites"), ROOT / "docs/images"
PILLARS = json.loads((ROOT / "tests/data/sites.json").read_text())
ROOMS = {f"site {n}": Scenario(site={"pillars": PILLARS[f"site {n}"]}) for n in range(4)}
STANDARD, HIDDEN = "site 0", "site 0, 10 cm off, K = 10 dB"
ROOMS[HIDDEN] = ROOMS[STANDARD].replace(position_error_std=0.1, rician_k_db=10)
# A draw of the index and the height for each seed
OFF_PLAN = [sample_site(seed=s, pillars=0, index_error=0.02, height_error=0.05) for s in range(3)]
for _seed, _site in enumerate(OFF_PLAN):
    ROOMS[f"clear, off plan {_seed}"] = Scenario(site=_site)
    ROOMS[f"site 0, off plan {_seed}"] = Scenario(site=_site | {"pillars": PILLARS[STANDARD]})
DROPS, SEEDS = 1000, range(3)
SURVEYS = 30, 100, 300, 1000
MAP_STEPS = 700, 2600, 9400, 95_000  # validation adds to these
PPO_STEPS, SAC_STEPS = (2048, 10_240, 30_720, 102_400, 307_200), (1024, 3072, 10_240, 51_200)
RULE = "above-devices+align"


def scored(room: str, label: str, method: Callable[[], Any], budget: int = 0, run: int = 0) -> None:
    """Stores a method's rows on the test drops, unless they are there."""
    if not (path := ROWS / f"{room}_{label}_{budget}_{run}.csv".replace(":", " ")).exists():
        table = benchmark(ROOMS[room], {label: method()}, drops=DROPS, jobs=1, progress=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        table.drop(columns="positions").assign(room=room, budget=budget, run=run).to_csv(path)
        print(room, label, budget, run, f"{table['value'].mean():.3f}", flush=True)


def _as_it_is(method: Any) -> Any:
    return method


def trained_map(room: str, steps: int, seed: int) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        return train(folder, ROOMS[room], Training(steps=steps, seed=seed), progress=False)


def learners() -> None:
    for room in (f"site {n}" for n in range(4)):
        scored(room, "map", partial(trained_map, room, MAP_STEPS[-1], 0), MAP_STEPS[-1])
        scored(room, "map", partial(trained_map, room, MAP_STEPS[-2], 0), MAP_STEPS[-2])
    for seed in SEEDS:
        for room, steps in [*((STANDARD, steps) for steps in MAP_STEPS), (HIDDEN, MAP_STEPS[-1])]:
            scored(room, "map", partial(trained_map, room, steps, seed), steps, seed)
    scored(STANDARD, "site", lambda: load("site"))


def stock_model(algorithm: Any, scenario: Scenario, aligned: bool, seed: int) -> Any:
    """SB3's defaults, but for PPO's batches, which are of its default size over 64 envs."""
    envs = gym.make_vec("PinchingUplink-v0", 64 if algorithm is PPO else 8, scenario=scenario)
    options = {"n_steps": 32, "batch_size": 256} if algorithm is PPO else {}
    wrapped = SB3VecEnv(AutoAlignVector(envs) if aligned else envs)
    return algorithm("MlpPolicy", wrapped, seed=seed, **options)


def stock(rooms: tuple[str, ...] = (STANDARD, HIDDEN)) -> None:
    kinds = {
        "PPO, bare": (PPO, False),
        "PPO, AutoAlign": (PPO, True),
        "SAC, AutoAlign": (SAC, True),
    }
    for room in rooms:
        for seed in SEEDS:
            for label, (algorithm, aligned) in kinds.items():
                model = stock_model(algorithm, ROOMS[room], aligned, seed)
                budgets = PPO_STEPS if algorithm is PPO else SAC_STEPS
                for steps in budgets if room == STANDARD else budgets[-1:]:

                    def further(model: Any = model, steps: int = steps) -> Any:
                        return model.learn(steps - model.num_timesteps, reset_num_timesteps=False)

                    scored(room, label, further, steps, seed)


def others() -> None:
    for room in ROOMS:
        rivals: dict[str, Any] = {name: name for name in ("informed", RULE)}
        rivals |= {"shifted": "shifted"} if "off plan" not in room else {}
        if room in (STANDARD, HIDDEN):
            rivals |= {"search": "search", "align": "align", "by-prior": BY_PRIOR}
        for label, method in (rivals | ({"robust": "robust"} if room == HIDDEN else {})).items():
            scored(room, label, partial(_as_it_is, method))
        if room in (STANDARD, HIDDEN):
            scored(room, "free-floor", partial(_as_it_is, "free-floor"))
        for seed in SEEDS if room in (STANDARD, HIDDEN) else [0]:
            for steps in SURVEYS if room == STANDARD else SURVEYS[-1:]:
                text = f"survey:steps={steps}:seed={seed}"
                scored(room, "survey", partial(_as_it_is, text), steps, seed)


def tables() -> None:
    rows = pd.concat(pd.read_csv(path, index_col=0) for path in sorted(ROWS.glob("*.csv")))
    for room, own in rows.groupby("room"):
        own = own.assign(
            method=own["method"].where(
                own["budget"] == 0, own["method"] + " @" + own["budget"].astype(str)
            )
        )
        summary = summarize(own, "informed").set_index("method")
        summary["lead"], summary["lead_ci"] = (
            summarize(own, RULE)[["ratio", "ratio_ci"]].to_numpy().T
        )
        shown = [
            "runs",
            "learned_from",
            "mean",
            "mean_ci",
            "ratio",
            "ratio_ci",
            "lead",
            "lead_ci",
            "seconds_alone",
            "failed",
        ]
        print(room, summary.sort_values("mean")[shown].round(4).to_string(), sep="\n")
        if room == STANDARD:
            draw_learning(summary)
    plot_site(ROOMS[STANDARD], "survey").savefig(IMAGES / "site-survey.png", dpi=110)
    plot_site(ROOMS[STANDARD], load("site")).savefig(IMAGES / "site-policy.png", dpi=110)


def draw_learning(summary: pd.DataFrame) -> None:
    figure = PortableFigure(figsize=(8, 4.2), layout="constrained")
    axes, curves = figure.subplots(), summary[summary.index.str.contains("@")]
    colours = {"survey": "#009e73", "map": "#e7003a", "PPO, bare": "#777777"}
    colours |= {"PPO, AutoAlign": "#0072b2", "SAC, AutoAlign": "#7a4fa3"}
    for label, colour in colours.items():
        curve = curves[curves.index.str.startswith(label + " @")].sort_values("learned_from")
        used, mean, half = curve["learned_from"], curve["mean"], curve["mean_ci"]
        name = {"survey": "survey (with search)", "map": "PPO, map network"}.get(label, label)
        axes.plot(used, mean, "o-", ms=4, color=colour, label=name)
        axes.fill_between(used, mean - half, mean + half, color=colour, alpha=0.15, lw=0)
    axes.axhline(
        summary["mean"]["informed"], color="black", ls="--", label="informed (knows the site)"
    )
    best = summary.loc[summary["learned_from"] == 0, "mean"].drop("informed").max()
    floor: dict[str, Any] = {
        "color": "#8c564b",
        "ls": "-.",
        "label": "free floor (10 000 unscored drops)",
    }
    axes.axhline(summary["mean"]["free-floor"], **floor)
    axes.axhline(best, color=style("align")["color"], ls=":", label="best that learns nothing")
    axes.set(xscale="log", xlabel="placements scored to learn", ylabel="mean min rate (bit/s/Hz)")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize=9)
    figure.savefig(IMAGES / "site-learning.png", dpi=110)


def one_cluster(devices: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Three antennas at the best point for one, with the best gaps of up to four wavelengths."""
    [middle] = solve(scenario.replace(num_antennas=1), devices, "search").positions
    gaps = scenario.wavelength * np.linspace(0.51, 4, 60)
    left, right = (side.ravel() for side in np.meshgrid(gaps, gaps))
    clusters = project(scenario, middle + np.column_stack([-left, 0 * left, right]))
    return clusters[evaluate(scenario, devices, clusters).value.argmax()]


def tolerances() -> None:
    """Placements for the plan, in a room that differs from it in one value. 200 drops."""
    plan, figure = Scenario(), PortableFigure(figsize=(11, 3.6), layout="constrained")
    errors = {
        "refractive_index": (
            "error in the refractive index",
            1,
            (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.014),
        ),
        "height": ("error in the height (mm)", 1e3, (3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1)),
        "carrier_hz": ("offset from the carrier (MHz)", 1e-6, (3e5, 1e6, 3e6, 1e7, 3e7, 1e8)),
    }
    sites = {
        f"{field} {n}": {field: getattr(plan, field) + off}
        for field in errors
        for n, off in enumerate(errors[field][2])
    }
    methods = {"search": "search", "sca": "sca", "one cluster": one_cluster}
    summary = summarize(
        benchmark(
            plan,
            methods,
            over={"site": sites | {"as planned": None}},
            drops=200,
            jobs=1,
            progress=False,
        )
    )
    print(summary.pivot(index="site", columns="method", values="mean").round(3).to_string())
    for axes, (field, (label, scale, offsets)) in zip(
        figure.subplots(1, 3, sharey=True), errors.items(), strict=True
    ):
        own = summary[summary["site"].str.startswith(field)]
        draw_curves(
            axes, own.assign(error=[scale * offsets[int(s[-1])] for s in own["site"]]), "error"
        )
        axes.set_xlabel(label)
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(IMAGES / "tolerances.png", dpi=110)


def clear_room() -> None:
    """Stock PPO behind `AutoAlign` on `PinchingUplink-v0`, before and after it has trained."""
    methods: dict[str, Any] = {"untrained": [], "trained": [], RULE: RULE, "search": "search"}
    for seed in SEEDS:
        methods["untrained"].append(stock_model(PPO, Scenario(), True, seed))
        start, model = time.process_time(), stock_model(PPO, Scenario(), True, seed)
        methods["trained"].append(model.learn(PPO_STEPS[-2]))
        print(f"{model.num_timesteps} steps in {time.process_time() - start:.0f} s")
    table = benchmark(Scenario(), methods, drops=DROPS, jobs=1, progress=False)
    print(summarize(table, RULE)[["method", "mean", "mean_ci", "difference", "difference_ci"]])


if __name__ == "__main__":
    torch.set_num_threads(1)
    parts = [learners, stock, others, tables, tolerances, clear_room]
    {part.__name__.replace("_", "-"): part for part in parts}[sys.argv[1]]()
