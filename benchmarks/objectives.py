"""`search` under the four objectives with power control, against other solvers.

    python -m benchmarks.objectives quality [FIRST_SEED [COUNT]] | speed | least-power

`quality` draws scenarios by seed. The engine was developed on seeds from 1000, and is reported on
0 to 99.
"""

import math
import sys
import time
from typing import Any

import numpy as np
import pandas as pd

from baselines import solve, solve_batch
from baselines.report.intervals import half_width
from benchmarks.evolution import by_differential_evolution
from pinch_env import Objective, Scenario, objectives, sample_drops
from pinch_env._support.checks import Array
from pinch_env.model.powers import watts

KINDS = "energy efficiency", "least power", "proportional fair", "weighted sum"
_RATE_SHARES = 0.3, 0.8  # of the greatest min rate, which the least power must meet


def drawn(seed: int) -> tuple[str, Scenario, Array]:
    """A kind of objective, a scenario and a drop. Each rule and direction is as likely."""
    rng = np.random.default_rng(seed)
    access = str(rng.choice(["orthogonal", "tdma", "noma", "mmse", "zf"]))
    direction, devices = str(rng.choice(["uplink", "downlink"])), int(rng.integers(2, 5))
    guides = devices if access == "zf" else int(rng.integers(1, devices + 1))
    if access in ("orthogonal", "tdma") or (access, direction) == ("noma", "downlink"):
        guides = 1
    fields: dict[str, Any] = {"access": access, "direction": direction, "num_waveguides": guides}
    if access in ("orthogonal", "tdma"):
        fields["allocation"] = str(rng.choice(["optimal", "equal"]))
    antennas = int(rng.integers(1, 5 if guides == 1 else 3))
    scenario = Scenario(devices, antennas, tx_power_dbm=rng.uniform(10, 30), **fields)
    [drop], kind = sample_drops(scenario, 1, seed), KINDS[seed % len(KINDS)]
    rate = rng.uniform(*_RATE_SHARES) * solve(scenario, drop, "search").min_rate
    choices: list[Objective] = [
        objectives.energy_efficiency(10 ** rng.uniform(-2, 0), fair=bool(rng.integers(2))),
        objectives.least_power(rate),
        objectives.proportional_fair(),
        objectives.weighted_sum(rng.uniform(0.2, 2, devices).tolist()),
    ]
    return kind, scenario.replace(objective=choices[KINDS.index(kind)], power_control=True), drop


def share(kind: str, value: float, best: float) -> float:
    """For the least power, the ratio of watts, with any shortfall at its price."""
    return 10 ** ((value - best) / 10) if kind == "least power" else value / best


def quality(first: int = 0, count: int = 100) -> None:
    rows: list[dict[str, Any]] = []
    for seed in range(first, first + count):
        kind, scenario, drop = drawn(seed)
        methods = "search", "search:effort=10", "pso"
        values = {method: solve(scenario, drop, method).value for method in methods}
        values["evolution"] = by_differential_evolution(scenario, drop)
        best = max(values.values())
        rows.append({"kind": kind} | {m: share(kind, v, best) for m, v in values.items()})
        print(seed, kind, scenario.direction, scenario.access, rows[-1]["search"], flush=True)
    table = pd.DataFrame(rows).set_index("kind")
    print(table.groupby("kind").mean().round(4), table.agg(["mean", "min"]).round(4), sep="\n")


def speed(drops: int = 20) -> None:
    for objective in (
        objectives.energy_efficiency(0.1),
        objectives.energy_efficiency(0.1, fair=True),
        objectives.least_power(2.0),
        objectives.proportional_fair(),
        objectives.weighted_sum([1, 2, 3]),
    ):
        scenario = Scenario(objective=objective, power_control=True)
        cases = sample_drops(scenario, drops)
        solve(scenario, cases[0], "search")
        own = np.mean([solve(scenario, drop, "search").seconds for drop in cases])
        start = time.perf_counter()
        for drop in cases:
            by_differential_evolution(scenario, drop)
        other = (time.perf_counter() - start) / drops
        print(f"{objective.name:26}{own * 1e3:7.1f} ms{other * 1e3:8.0f} ms{own / other:7.3f}")


def least_power(drops: int = 1000) -> None:
    """The closed form for one antenna and equal time slots, whose mean is 0.1259 W."""
    rate = 1 / math.log(2)
    fields: dict[str, Any] = {"access": "tdma", "allocation": "equal", "power_control": True}
    scenario = Scenario(5, 1, 40, tx_power_dbm=30, objective=objectives.least_power(rate), **fields)
    cases = sample_drops(scenario, drops)
    found = solve_batch(scenario, cases, "search", jobs=1)
    spent = np.array([watts(solution.powers_dbm).sum() for solution in found])
    x, y = np.moveaxis(cases, 2, 0)
    squares = ((x - x.mean(axis=1, keepdims=True)) ** 2 + y**2 + scenario.height**2).sum(axis=1)
    exact = 1e-12 * math.expm1(5) * squares / (scenario.wavelength / (4 * math.pi)) ** 2
    print(f"mean {spent.mean():.4f} ± {half_width(spent):.4f} W")
    print(f"÷ closed form: at most {(spent / exact).max():.5f}")
    print(f"least rate ÷ the rate asked: {min(s.min_rate for s in found) / rate:.7f}")


if __name__ == "__main__":
    parts: dict[str, Any] = {"quality": quality, "speed": speed, "least-power": least_power}
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
