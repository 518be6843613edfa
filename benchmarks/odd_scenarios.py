"""How often `search` loses to `grid` or `pso` in odd scenarios, of every system.

Run: python benchmarks/odd_scenarios.py [COUNT [SEED [wider]]]

`wider` turns each scenario into a downlink, or gives it segments or uneven waveguides.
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
    """Any system in a room of 10 to 100 m, with a few oddities or with most.

    Faults hide where a scenario is usual in all ways but one, so each oddity is drawn by itself.
    """
    system: dict[str, Any] = dict(SYSTEMS[rng.integers(len(SYSTEMS))])
    guides, antennas = int(rng.integers(1, 5)), int(rng.integers(1, 5))
    devices = int(rng.integers(1, guides + 1) if system["access"] == "zf" else rng.integers(1, 7))
    length, width = 10 ** rng.uniform(1, 2), rng.uniform(4, 20)
    centres = (rng.random((3, 2)) - (0, 0.5)) * (length, width)
    oddities = {
        "height": rng.uniform(1, 6),
        "carrier_hz": rng.choice([3.5e9, 10e9, 60e9]),
        "refractive_index": rng.choice([1.0, 2.0]),
        "min_spacing": rng.uniform(0.05, 1),
        "tx_power_dbm": (rng.uniform(-45, 30) + rng.uniform(-12, 12, devices)).tolist(),
        "phase_convention": "sum",
        "pillars": [(x, y, 0.7) for x, y in centres],
        "allocation": "equal" if system["access"] in ("orthogonal", "tdma") else "optimal",
    }
    chance = rng.choice([0.15, 0.6])
    return Scenario(
        devices,
        antennas,
        num_waveguides=guides,
        area_length=length,
        area_width=width,
        waveguide_loss_db_per_m=rng.choice([0, 0.08, 0.5, 1, 1.5, 2]),
        **system,
        **{name: value for name, value in oddities.items() if rng.random() < chance},
    )


def widened(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    fields: dict[str, Any] = {"segmented": rng.random() < 0.4}
    if not fields["segmented"] or rng.random() < 0.5:
        fields |= {"direction": "downlink", "tx_power_dbm": np.mean(scenario.tx_power_dbm)}
        fields |= {"num_waveguides": 1} if scenario.access == "noma" else {}
    scenario = scenario.replace(**fields)
    lines = rng.uniform(-0.5, 0.5, scenario.num_waveguides) * scenario.area_width
    return scenario.replace(waveguide_y=lines) if rng.random() < 0.3 else scenario


def trial(seed: int, index: int, wider: bool) -> tuple[float, ...]:
    """The loss of `search` to the better rival in the mean of the drops, and all their seconds."""
    scenario = odd_scenario(rng := np.random.default_rng([seed, index]))
    scenario = widened(scenario, rng) if wider else scenario
    drops = sample_drops(scenario, DROPS, index)
    solutions = [[solve(scenario, d, name) for d in drops] for name in ("search", "grid", "pso")]
    ours, *rivals = np.mean([[s.value for s in found] for found in solutions], axis=1)
    return 1 - ours / max(rivals), *np.mean([[s.seconds for s in f] for f in solutions], axis=1)


if __name__ == "__main__":
    count, seed = map(int, sys.argv[1:3] + ["300", "0"][len(sys.argv) - 1 :])
    wider = sys.argv[3:] == ["wider"]
    results = np.array(
        joblib.Parallel(-1)(joblib.delayed(trial)(seed, i, wider) for i in range(count))
    )
    losses, milliseconds = results[:, 0], np.median(results[:, 1:], axis=0) * 1e3
    print(f"lose over 2%: {(losses > 0.02).sum()} of {count}; worst loss {losses.max():.2%}")
    print("the worst cases:", {int(i): round(float(losses[i]), 4) for i in np.argsort(-losses)[:8]})
    print("median ms of search, grid and pso:", milliseconds.round(1))
