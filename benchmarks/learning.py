"""Trains and tests the default runs and the algorithm comparison of docs/results.md, at M = N = 3.

Run: python benchmarks/learning.py [default|algorithms ...]
Runs go to runs/learning/, and finished ones are reused.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from agents.benchmark import benchmark
from agents.training import Training, train
from baselines import summarize

FOLDER = Path("runs/learning")
SEEDS = (0, 1, 2)
SMALL: dict[str, Any] = {"steps": 100_000, "network": "mlp", "choices": 0, "validations": 10}

STUDIES: dict[str, dict[str, Training]] = {
    "default": {f"default-seed{seed}": Training(seed=seed) for seed in SEEDS},
    "algorithms": {
        f"{algorithm}-{'plain' if plain else 'phase'}-seed{seed}": Training(
            algorithm, seed=seed, plain=plain, num_envs=64 if algorithm == "ppo" else None, **SMALL
        )
        for algorithm in ("ppo", "sac", "td3")
        for plain in (True, False)
        for seed in SEEDS
    },
}


def run_study(runs: dict[str, Training]) -> None:
    policies = {
        name: train(FOLDER / name, training=training, resume=True, progress=False)
        for name, training in runs.items()
    }
    table = benchmark(methods=policies | {"align": "align"}, drops=1000, jobs=1, progress=False)
    print(summarize(table, "align")[["method", "mean", "mean_ci", "difference", "difference_ci"]])
    for name in runs:
        curve = pd.read_csv(FOLDER / name / "curve.csv")
        print(
            f"{name}: {curve['seconds'].iloc[-1]:.0f} s, validation {curve['validation'].max():.4f}"
        )


if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        run_study(STUDIES[study])
