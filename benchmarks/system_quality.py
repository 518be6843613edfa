"""How near `search` is to the best placements known, and to the bound, in the wider systems.

Run: python benchmarks/system_quality.py [systems|downlink]
"""

import json
import sys
from pathlib import Path

import numpy as np

from baselines import solve_batch, upper_bound
from pinch_env import Scenario, sample_drops
from pinch_env._support.checks import Array

DATA = Path(__file__).parent.parent / "tests/data"
RESTARTS, FRESH_DROPS = 8, 30


def searched(scenario: Scenario, drops: Array, seed: int = 0) -> tuple[Array, float]:
    solutions = solve_batch(scenario, drops, seed=seed, jobs=1)
    return np.array([s.value for s in solutions]), float(np.median([s.seconds for s in solutions]))


def shares(scenario: Scenario, drops: Array) -> tuple[Array, str, float]:
    """Values; their share of the best of many seeds and of the bound; and seconds."""
    values, seconds = searched(scenario, drops)
    best = np.max([searched(scenario, drops, seed)[0] for seed in range(RESTARTS)], axis=0)
    bounds = [upper_bound(scenario, drop) for drop in drops]
    return values, f"{np.mean(values / best):.4f} | {np.mean(values / bounds):.4f}", seconds


if __name__ == "__main__":
    print("| Set | ÷ best known | Least | ÷ best of seeds | ÷ bound | Fresh: the same two | ms |")
    name = sys.argv[1] if sys.argv[1:] else "systems"
    for case in json.loads((DATA / f"{name}_best_known.json").read_text()):
        scenario = Scenario(**case["scenario"])
        values, known, seconds = shares(scenario, np.array(case["devices"]))
        fresh = shares(scenario, sample_drops(scenario, FRESH_DROPS, seed=1))[1]
        gaps = values / case["value"]
        print(
            f"| {case['name']} | {gaps.mean():.4f} | {gaps.min():.4f} | "
            f"{known} | {fresh} | {seconds * 1e3:.0f} |",
            flush=True,
        )
