"""How often `search` loses to `grid` or `pso` in odd scenarios of the paper's system.

Run: python benchmarks/odd_scenarios.py [COUNT [SEED]]
"""

import sys

import joblib
import numpy as np

from baselines import solve
from pinch_env import Scenario, sample_drops


def odd_scenario(rng: np.random.Generator) -> Scenario:
    """Low and unequal powers, heavy loss, wide spacing, small rooms and long waves."""
    devices, antennas = int(rng.integers(1, 7)), int(rng.integers(1, 9))
    length = float(np.exp(rng.uniform(np.log(2), np.log(60))))
    wide = min(rng.uniform(0.05, 1), 0.8 * length / antennas)
    return Scenario(
        devices,
        antennas,
        area_length=length,
        area_width=rng.uniform(2, 20),
        height=rng.uniform(1, 6),
        carrier_hz=rng.choice([3.5e9, 10e9, 28e9, 60e9]),
        refractive_index=rng.choice([1.0, 1.4, 1.4, 2.0]),
        min_spacing=wide if rng.random() < 0.4 else None,
        tx_power_dbm=(rng.uniform(-45, 20) + rng.uniform(-12, 12, devices)).tolist(),
        phase_convention=str(rng.choice(["difference", "sum"])),
        allocation=str(rng.choice(["optimal", "optimal", "equal"])),
        waveguide_loss_db_per_m=rng.choice([0, 0.08, 1, 2]),
    )


def trial(seed: int, index: int) -> tuple[float, ...]:
    """The loss of `search` to the better rival, and the seconds of all three."""
    scenario = odd_scenario(np.random.default_rng([seed, index]))
    drop = sample_drops(scenario, 1, index)[0]
    ours, *rivals = (solve(scenario, drop, method) for method in ("search", "grid", "pso"))
    return 1 - ours.value / max(r.value for r in rivals), *(s.seconds for s in (ours, *rivals))


if __name__ == "__main__":
    count, seed = map(int, sys.argv[1:] + ["1000", "0"][len(sys.argv) - 1 :])
    results = np.array(joblib.Parallel(-1)(joblib.delayed(trial)(seed, i) for i in range(count)))
    losses, milliseconds = results[:, 0], np.median(results[:, 1:], axis=0) * 1e3
    print(f"lose over 0.5%: {(losses > 0.005).sum()} of {count}; worst loss {losses.max():.2%}")
    print("the worst cases:", {int(i): round(float(losses[i]), 4) for i in np.argsort(-losses)[:8]})
    print("median ms of search, grid and pso:", milliseconds.round(1))
