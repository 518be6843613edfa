"""What remains of the paper's gain with segmented waveguides, and against an array at mid-room.

Run: python benchmarks/segments.py
"""

import pandas as pd

from baselines import summarize, sweep
from baselines.experiments.paper import SIZES, bootstrap_gain
from pinch_env import Scenario

DROPS, POWERS_DBM = 150, range(-4, 32, 2)


def row(size: int, method: str, arrays: pd.DataFrame) -> str:
    tables = [
        sweep(Scenario(size, segmented=segmented), {label: method}, drops=DROPS, progress=False)
        for label, segmented in (("whole", False), ("segments", True))
    ]
    whole, segments = summarize(pd.concat(tables), "whole").to_dict("records")
    cells = [f"{whole['mean']:.3f}", f"{segments['ratio']:.3f} ± {segments['ratio_ci']:.3f}"]
    for array in ("conventional", "centred"):
        for table in tables:
            gain, low, high = bootstrap_gain(table["value"], arrays[array])
            cells.append(f"{gain:.1f} ± {(high - low) / 2:.1f}")
    return f"| {size} | `{method}` | {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| M = N | Method | Rate | Kept | dB over (c) | Segments | Over centred | Segments |")
    for size in (*SIZES, 8):
        over = {"tx_power_dbm": POWERS_DBM}
        fixed = sweep(
            Scenario(size), ["conventional", "centred"], over=over, drops=DROPS, progress=False
        )
        arrays = fixed.pivot(index="drop", columns=["method", "tx_power_dbm"], values="value")
        for method in ("sca", "search") if size in SIZES else ("search",):
            print(row(size, method, arrays), flush=True)
