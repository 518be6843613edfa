"""Trains and tests the default runs and the algorithm comparison of docs/results.md, at M = N = 3.

Run: python benchmarks/learning.py [default|algorithms ...]
Runs go to runs/learning/, and finished ones are reused.
"""

import sys
from pathlib import Path
from typing import Any

from agents.benchmark import benchmark
from agents.training import Training, train
from baselines import summarize

FOLDER = Path("runs/learning")
SEEDS = (0, 1, 2)
SMALL: dict[str, Any] = {"steps": 100_000, "network": "mlp", "choices": 0, "validations": 10}

STUDIES: dict[str, dict[str, dict[str, Any]]] = {
    "default": {"default": {}},
    "algorithms": {
        f"{algorithm}-{'plain' if plain else 'phase'}": SMALL
        | {"algorithm": algorithm, "plain": plain, "num_envs": 64 if algorithm == "ppo" else None}
        for algorithm in ("ppo", "sac", "td3")
        for plain in (True, False)
    },
}


def run_study(settings: dict[str, dict[str, Any]]) -> None:
    methods: dict[str, Any] = {"align": "align"}
    for name, fields in settings.items():
        methods[name] = [
            train(
                FOLDER / name / f"seed{seed}",
                training=Training(seed=seed, **fields),
                resume=True,
                progress=False,
            )
            for seed in SEEDS
        ]
    table = benchmark(methods=methods, drops=1000, progress=False)
    print(summarize(table, "align")[["method", "mean", "mean_ci", "difference", "difference_ci"]])
    print(table.groupby(["method", "run"], sort=False)["value"].mean().unstack())


if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        run_study(STUDIES[study])
