"""How near `search` is to the best placements known, and to the upper bound.

Run: python benchmarks/solver_quality.py
"""

import json
from pathlib import Path

import numpy as np

from baselines import solve_batch, upper_bound
from pinch_env import Scenario, sample_drops
from pinch_env._support.checks import Array

BEST_KNOWN = Path(__file__).parent.parent / "tests/data/best_known.json"
HIGH_EFFORT, FRESH_DROPS = 30, 100
OTHER_SCENARIOS = [
    Scenario(4, 1),
    Scenario(waveguide_loss_db_per_m=0.08),
    Scenario(tx_power_dbm=(0, 10, 23)),
    Scenario(allocation="equal"),
    Scenario(tx_power_dbm=-40),
    Scenario(position_step=1.0),
]


def searched(scenario: Scenario, drops: Array, effort: float = 1) -> Array:
    return np.array([solution.min_rate for solution in solve_batch(scenario, drops, effort=effort)])


def of_bound(scenario: Scenario, drops: Array, rates: Array) -> float:
    return float(np.mean(rates / [upper_bound(scenario, drop) for drop in drops]))


def on_fresh_drops(scenario: Scenario) -> str:
    drops = sample_drops(scenario, FRESH_DROPS, seed=1)
    rates = searched(scenario, drops)
    gaps = rates / searched(scenario, drops, HIGH_EFFORT)
    bound = of_bound(scenario, drops, rates)
    return f"fresh: ÷ high effort {gaps.mean():.5f} (least {gaps.min():.4f}), ÷ bound {bound:.4f}"


if __name__ == "__main__":
    for case in json.loads(BEST_KNOWN.read_text()):
        scenario, drops = Scenario(**case["scenario"]), np.array(case["devices"])
        rates, best = searched(scenario, drops), np.array(case["min_rate"])
        print(
            f"{scenario.num_devices}×{scenario.num_antennas}: "
            f"÷ best known {(rates / best).mean():.5f} (least {(rates / best).min():.4f}), "
            f"high effort {searched(scenario, drops, HIGH_EFFORT).mean() / best.mean():.5f}, "
            f"÷ bound {of_bound(scenario, drops, rates):.4f}; {on_fresh_drops(scenario)}"
        )
    for scenario in OTHER_SCENARIOS:
        changes = dict(scenario.to_dict().items() - Scenario().to_dict().items())
        print(f"{changes}: {on_fresh_drops(scenario)}")
