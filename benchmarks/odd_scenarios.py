"""How often `search` loses to `grid` or `pso` in odd scenarios, of every system.

Run: python benchmarks/odd_scenarios.py [COUNT [SEED]]
"""

import sys
from typing import Any

import joblib
import numpy as np

from baselines import solve
from pinch_env import Scenario, sample_drops

DROPS = 3
SYSTEMS = [
    {"access": access, "objective": objective}
    for access in ("orthogonal", "tdma", "noma", "mmse", "zf")
    for objective in ("min-rate", "sum-rate")
]


def odd_scenario(rng: np.random.Generator) -> Scenario:
    """Any rule, with low and unequal powers, heavy loss, wide spacing, pillars and long waves."""
    system: dict[str, Any] = dict(SYSTEMS[rng.integers(len(SYSTEMS))])
    guides, antennas = int(rng.integers(1, 5)), int(rng.integers(1, 5))
    devices = int(rng.integers(1, guides + 1) if system["access"] == "zf" else rng.integers(1, 7))
    if system["access"] in ("orthogonal", "tdma") and rng.random() < 0.3:
        system["allocation"] = "equal"
    length, width = 10 ** rng.uniform(1, 2), rng.uniform(4, 20)
    centres = (rng.random((rng.choice([0, 0, 0, 3]), 2)) - (0, 0.5)) * (length, width)
    return Scenario(
        devices,
        antennas,
        num_waveguides=guides,
        area_length=length,
        area_width=width,
        height=rng.uniform(1, 6),
        carrier_hz=rng.choice([3.5e9, 10e9, 28e9, 60e9]),
        refractive_index=rng.choice([1.0, 1.4, 1.4, 2.0]),
        min_spacing=rng.uniform(0.05, 1) if rng.random() < 0.3 else None,
        tx_power_dbm=(rng.uniform(-45, 30) + rng.uniform(-12, 12, devices)).tolist(),
        phase_convention=str(rng.choice(["difference", "sum"])),
        waveguide_loss_db_per_m=rng.choice([0, 0.08, 0.5, 1, 2]),
        pillars=[(x, y, 0.7) for x, y in centres],
        **system,
    )


def trial(seed: int, index: int) -> tuple[float, ...]:
    """The loss of `search` to the better rival in the mean of the drops, and all their seconds."""
    scenario = odd_scenario(np.random.default_rng([seed, index]))
    drops = sample_drops(scenario, DROPS, index)
    solutions = [[solve(scenario, d, method) for d in drops] for method in ("search", "grid", "pso")]
    ours, *rivals = np.mean([[s.value for s in found] for found in solutions], axis=1)
    return 1 - ours / max(rivals), *np.mean([[s.seconds for s in f] for f in solutions], axis=1)


if __name__ == "__main__":
    count, seed = map(int, sys.argv[1:] + ["300", "0"][len(sys.argv) - 1 :])
    results = np.array(joblib.Parallel(-1)(joblib.delayed(trial)(seed, i) for i in range(count)))
    losses, milliseconds = results[:, 0], np.median(results[:, 1:], axis=0) * 1e3
    print(f"lose over 2%: {(losses > 0.02).sum()} of {count}; worst loss {losses.max():.2%}")
    print("the worst cases:", {int(i): round(float(losses[i]), 4) for i in np.argsort(-losses)[:8]})
    print("median ms of search, grid and pso:", milliseconds.round(1))
