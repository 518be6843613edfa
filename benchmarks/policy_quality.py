"""The wave policies beside `align`, `search` and the bound, on test drops.

Run: python benchmarks/policy_quality.py
"""

import numpy as np
import pandas as pd

from agents.benchmark import benchmark
from baselines import summarize
from pinch_env import Scenario
from pinch_env.envs.factory import standard_task

CASES = [("any", Scenario(*size), 1000) for size in ((2, 2), (3, 3), (4, 4), (6, 2))]
CASES += [("any", Scenario(*size), 200) for size in ((8, 8), (4, 16), (16, 16))]
CASES += [("mimo", standard_task("PinchingMIMO-v0")[0], 400)]
CASES += [("downlink", standard_task("PinchingDownlink-v0")[0], 400)]
AWAY: list[dict] = [{"tx_power_dbm": power, "height": d} for power in (-10, 30) for d in (2, 6)]
AWAY += [{"tx_power_dbm": (-10, 0, 20, 30), "height": d} for d in (2, 6)]
AWAY += [{"tx_power_dbm": (-10, 30, 30, 30)}, {"tx_power_dbm": -40}, {"phase_convention": "sum"}]
AWAY += [{"carrier_hz": 3.5e9}, {"carrier_hz": 140e9}]
CASES += [("any", Scenario(4, **fields), 100) for fields in AWAY]


def mixed_powers() -> None:
    """Each of 40 scenarios draws a height from 2 to 6 m, and four powers from −10 to 30 dBm."""
    rng, tables = np.random.default_rng(0), []
    for seed in range(40):
        scenario = Scenario(
            4, height=rng.uniform(2, 6), tx_power_dbm=rng.uniform(-10, 30, 4).tolist()
        )
        tables.append(
            benchmark(scenario, ["any", "align", "search"], drops=10, seeds=[seed], progress=False)
        )
    ratios = [summarize(table, "search")["ratio"][0] for table in tables]
    print(summarize(pd.concat(tables), "search")[["method", "mean", "ratio", "ratio_ci"]])
    print(f"by scenario: least {min(ratios):.3f}, {sum(r < 0.97 for r in ratios)} below 0.97")


if __name__ == "__main__":
    print("| Policy | Scenario | Rate | ÷ `search` | `align` ÷ `search` | − `align` | ÷ bound |")
    for policy, scenario, drops in CASES:
        methods = [policy, "align", "search", "bound"]
        table = benchmark(scenario, methods, drops=drops, progress=False)
        searched, own = summarize(table, "search"), summarize(table, "align").iloc[0]
        changes = dict(scenario.to_dict().items() - Scenario().to_dict().items())
        shares = [f"{r['ratio']:.4f} ± {r['ratio_ci']:.4f}" for _, r in searched[:2].iterrows()]
        print(
            f"| {policy} | {changes} | {own['mean']:.4g} | {' | '.join(shares)} | "
            f"{own['difference']:+.4f} ± {own['difference_ci']:.4f} | {own['bound_share']:.3f} |",
            flush=True,
        )
    mixed_powers()
