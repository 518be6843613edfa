"""Trains and tests the algorithm comparison and the ablations of docs/results.md, at M = N = 3.

Run: python benchmarks/learning.py [default|algorithms|ablations ...]
Runs go to runs/learning/, and finished ones are reused.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from agents.benchmark import benchmark
from agents.training import Training, train
from baselines import summarize
from baselines.sweeps.summary import format_summary

FOLDER = Path("runs/learning")
SEEDS = (0, 1, 2)
ONE_PASS: dict[str, Any] = {"coarse_m": 0, "reach_wavelengths": (0.6,), "choices": 0}
NARROW = (0.6,) * 5 + (0.5, 0.25)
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
    "ablations": {
        "plain": Training(plain=True),
        "one-pass-mlp": Training(network="mlp", **ONE_PASS),
        "one-pass": Training(**ONE_PASS),
        "no-coarse-pass": Training(coarse_m=0),
        "mlp": Training(network="mlp"),
        "continuous": Training(choices=0),
        "narrow": Training(reach_wavelengths=NARROW),
        "wide": Training(reach_wavelengths=(4, 4, 3, 2, 1, 0.5, 0.25)),
        "default-seed0": Training(),
    },
}


def run_study(runs: dict[str, Training]) -> None:
    policies = {
        name: train(FOLDER / name, training=training, resume=True, progress=False)
        for name, training in runs.items()
    }
    table = benchmark(methods=policies | {"search": "search"}, drops=1000, jobs=1, progress=False)
    print(format_summary(summarize(table, "search")))
    for name in runs:
        curve = pd.read_csv(FOLDER / name / "curve.csv")
        print(
            f"{name}: {curve['seconds'].iloc[-1]:.0f} s, validation {curve['validation'].max():.3f}"
        )


if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        run_study(STUDIES[study])
