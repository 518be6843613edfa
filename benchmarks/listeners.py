"""The three tasks with listeners: their table, their figure, and a misplaced eavesdropper.

Run: python benchmarks/listeners.py [table|figure|displaced ...]
"""

import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

from agents.benchmark import benchmark
from agents.sb3_env import SB3VecEnv
from agents.training import Training, train
from baselines import AutoAlignVector, plot_sweep, solve_batch, summarize, sweep
from baselines.experiments.report.intervals import half_width
from pinch_env import evaluate, sample_drops
from pinch_env._support.figures import PortableFigure
from pinch_env.envs.factory import standard_task

FOLDER, IMAGE = Path("runs/listeners"), Path(__file__).parents[1] / "docs/images/listeners.png"
TASKS = {task: f"Pinching{task}-v0" for task in ("Secrecy", "Sensing", "Harvesting")}
SEEDS, DROPS, PPO_STEPS = range(3), 500, 150_000
DISTANCES, DIRECTIONS = (0.01, 0.1, 1.0), 16


def stock_ppo(env_id: str, seed: int) -> PPO:
    envs = SB3VecEnv(AutoAlignVector(gym.make_vec(env_id, 256)))
    network = {"net_arch": [128, 128], "activation_fn": torch.nn.ReLU, "log_std_init": -1}
    settings: dict[str, Any] = {"n_steps": 8, "batch_size": 256, "policy_kwargs": network}
    return PPO("MlpPolicy", envs, lambda left: 1e-3 * left, seed=seed, **settings).learn(PPO_STEPS)


def table() -> None:
    for task, env_id in TASKS.items():
        scenario = standard_task(env_id)[0]
        names = ["centred", "above-devices+align", "align", "search"]
        methods: dict[str, Any] = {name: name for name in names}
        methods |= {} if task == "Harvesting" else {"bound": "bound"}
        methods["PPO"] = [stock_ppo(env_id, seed) for seed in SEEDS]
        methods["default"] = [
            train(FOLDER / f"{task}{seed}", scenario, Training(seed=seed), resume=True)
            for seed in SEEDS
        ]
        rows = benchmark(scenario, methods, drops=DROPS, jobs=1, progress=False)
        for unmet in (None, 0) if scenario.constraints else (None,):
            summary = summarize(rows, "align", unmet=unmet)
            shown = summary.filter(
                ["method", "met", "mean", "mean_ci", "difference", "difference_ci"]
            )
            print(f"{task}, unmet={unmet}", shown.to_string(), sep="\n", flush=True)


def figure() -> None:
    drawn = PortableFigure(figsize=(11, 5.4), layout="constrained")
    grid = drawn.subplots(2, len(TASKS), height_ratios=(2, 1))
    for (task, env_id), column in zip(TASKS.items(), grid.T, strict=True):
        scenario = standard_task(env_id)[0]
        over = {"tx_power_dbm": scenario.tx_power_dbm + np.array([-2, 0, 3, 6, 10])}
        rows = sweep(scenario, ["search", "align", "centred"], over=over, drops=200, jobs=1)
        column[1].set_visible(bool(scenario.constraints))
        axes = column if scenario.constraints else column[0]
        plot_sweep(rows, ax=axes, labels={"centred": "fixed array at mid-room"})
        column[0].set_title(task)
        column[0].get_legend().set_visible(task == "Harvesting")
    drawn.savefig(IMAGE, dpi=100)


def displaced() -> None:
    """The devices' positions are exact. `robust` is told an error of that size, for all nodes."""
    scenario = standard_task(TASKS["Secrecy"])[0]
    drops = sample_drops(scenario, 100)
    turns = np.exp(2j * np.pi * np.arange(DIRECTIONS) / DIRECTIONS)
    for distance in (0.0, *DISTANCES):
        truths = drops[None].repeat(DIRECTIONS, axis=0)
        truths[:, :, -1] += distance * np.column_stack([turns.real, turns.imag])[:, None]
        half = scenario.area_width / 2
        truths = truths.clip((0, -half), (scenario.area_length, half))
        blurred = scenario.replace(position_error_std=distance / np.sqrt(2))
        for method, told in (("search", scenario), ("robust", blurred), ("align", scenario)):
            positions = [found.positions for found in solve_batch(told, drops, method, jobs=1)]
            rates = evaluate(scenario, truths, positions).min_rate.mean(axis=0)
            print(f"{distance:g} m, {method}: {rates.mean():.2f} ± {half_width(rates):.2f}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    for part in sys.argv[1:] or ("table", "figure", "displaced"):
        {"table": table, "figure": figure, "displaced": displaced}[part]()
