"""`search` under the four objectives, powers and constraints, against other solvers.

    python -m benchmarks.objectives quality | constrained [FIRST_SEED [COUNT]]
    python -m benchmarks.objectives speed | scaling | least-power

The first two draw scenarios by seed. The engine was developed on seeds from 1000, and is reported
on 0 to 99.
"""

import functools
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from baselines import solve, solve_batch
from baselines.experiments.report.intervals import half_width
from benchmarks.evolution import by_differential_evolution
from pinch_env import Constraint, Link, Objective, Scenario, objectives, sample_drops
from pinch_env._support.checks import Array
from pinch_env.constraints import min_rate
from pinch_env.model.fields.power import watts

KINDS = "energy efficiency", "least power", "proportional fair", "weighted sum"
_RATE_SHARES = 0.3, 0.8  # of the greatest min rate, which the least power must meet
_FLOOR_SHARES = 0.4, 1.0  # the same for a floor; some such floors cannot be met
_RIVALS = "search:effort=10", "evolution"
_OTHERS = "pso", "grid", "align"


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


def drawn_with_constraints(seed: int) -> tuple[str, Scenario, Array]:
    """`drawn`, with one floor, a floor for each device, or a floor and an own constraint.

    Half of those whose objective is a rate have fixed powers.
    """
    (kind, scenario, drop), rng = drawn(seed), np.random.default_rng([seed, 1])
    fair = solve(scenario.replace(objective="min-rate", power_control=False), drop, "search")
    floors, form = rng.uniform(*_FLOOR_SHARES) * fair.min_rate, rng.integers(3)
    if form == 1:
        floors = (floors * rng.uniform(0.5, 1.2, scenario.num_devices)).tolist()
    constraints, fixed = [min_rate(floors)], kind in KINDS[2:] and rng.random() < 0.5
    if form == 2:
        least_snr = rng.uniform(0.3, 0.9) * fair.snr[0]
        constraints.append(Constraint(functools.partial(_first_snr, least_snr), "first SNR"))
    return kind, scenario.replace(constraints=constraints, power_control=not fixed), drop


def _first_snr(least: float, link: Link) -> Array:
    return link.snr[:, 0] / least - 1


def share(kind: str, value: float, best: float) -> float:
    """For the least power, the ratio of watts."""
    return 10 ** ((value - best) / 10) if kind == "least power" else value / best


def quality(
    draw: Callable[[int], tuple[str, Scenario, Array]], first: int = 0, count: int = 100
) -> None:
    """Shares of the best of `search` and its two rivals, where any method meets the constraints."""
    rows: list[dict[str, Any]] = []
    for seed in range(first, first + count):
        kind, scenario, drop = draw(seed)
        found: dict[str, Any] = {"evolution": by_differential_evolution(scenario, drop)}
        found |= {m: solve(scenario, drop, m) for m in ("search", _RIVALS[0], *_OTHERS)}
        if met := {method: result.value for method, result in found.items() if result.met}:
            best = max(met.get(method, -math.inf) for method in ("search", *_RIVALS))
            rows.append({"kind": kind} | {m: share(kind, v, best) for m, v in met.items()})
            system = scenario.direction, scenario.access, scenario.num_waveguides
            print(seed, kind, *system, rows[-1].get("search"), found["search"].seconds, flush=True)
    table = pd.DataFrame(rows).set_index("kind")[["search", *_RIVALS, "pso"]]
    print(table.groupby("kind").mean().round(4), table.agg(["mean", "min"]).round(4), sep="\n")
    print(f"Of {len(table)} that some method meets:", table.count().to_dict())


def speed(drops: int = 20) -> None:
    """At M = N = 3 in the paper's system: `search`, differential evolution, and their ratio."""
    efficiency, floor = "energy-efficiency:circuit_watts=0.1", "min-rate:rate=2"
    for objective, constraints, power_control in (
        (efficiency, (), True),
        (f"{efficiency}:fair=True", (), True),
        ("proportional-fair", (), True),
        ("weighted-sum:weights=1,2,3", (), True),
        ("least-power:rate=2", (), True),
        (efficiency, floor, True),
        ("sum-rate", floor, False),
        ("weighted-sum:weights=1,2,3", floor, False),
        ("proportional-fair", "min-rate:rate=4,2,2", False),
    ):
        scenario = Scenario(
            objective=objective, constraints=constraints, power_control=power_control
        )
        cases = sample_drops(scenario, drops)
        solve(scenario, cases[0], "search")
        own = np.mean([solve(scenario, drop, "search").seconds for drop in cases])
        start = time.perf_counter()
        for drop in cases:
            by_differential_evolution(scenario, drop)
        other = (time.perf_counter() - start) / drops
        print(f"{own * 1e3:7.1f} ms{other * 1e3:8.0f} ms{own / other:7.3f}", objective, constraints)


def scaling(drops: int = 3) -> None:
    """The seconds of `search` with powers at M = N = 4, 8, 16 and 32."""
    efficiency = "energy-efficiency:circuit_watts=0.1"
    for objective in (
        "least-power:rate=0.2",
        efficiency,
        f"{efficiency}:fair=True",
        "proportional-fair",
    ):
        seconds = []
        for devices in (4, 4, 8, 16, 32):  # the first loads the kernels
            scenario = Scenario(devices, objective=objective, power_control=True)
            found = solve_batch(scenario, sample_drops(scenario, drops), jobs=1)
            seconds.append(np.mean([solution.seconds for solution in found]))
        print(
            np.round(seconds[1:], 3), np.round(np.divide(seconds[2:], seconds[1:-1]), 1), objective
        )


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
    parts: dict[str, Any] = {"speed": speed, "scaling": scaling, "least-power": least_power}
    parts["quality"] = functools.partial(quality, drawn)
    parts["constrained"] = functools.partial(quality, drawn_with_constraints)
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
