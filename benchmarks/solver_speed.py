"""Rate and time of the solvers and the bound, side by side on one core.

Run: python -m benchmarks.solver_speed
"""

import functools
import time
from collections.abc import Callable

import numpy as np

from baselines import solve, upper_bound
from benchmarks.evolution import by_differential_evolution
from pinch_env import Scenario, sample_drops
from pinch_env._support.checks import Array
from pinch_env.envs.factory import standard_task

DROPS = 40


def by_method(scenario: Scenario, method: str, devices: Array) -> float:
    return solve(scenario, devices, method).value


def measure(rate_of: Callable[[Array], float], drops: Array) -> tuple[float, float]:
    rate_of(drops[0])
    start = time.perf_counter()
    rate = np.mean([rate_of(drop) for drop in drops])
    return float(rate), (time.perf_counter() - start) / len(drops)


def compare(scenario: Scenario, methods: tuple[str, ...]) -> None:
    calls: dict[str, Callable[[Array], float]] = {
        name: functools.partial(by_method, scenario, name) for name in ("search", *methods)
    }
    if scenario.num_devices <= 4 and "sca" in methods:
        calls["differential_evolution"] = lambda drop: (
            by_differential_evolution(scenario, drop).value
        )
    calls["upper_bound"] = functools.partial(upper_bound, scenario)
    drops = sample_drops(scenario, DROPS)
    results = {name: measure(call, drops) for name, call in calls.items()}
    print(f"M = {scenario.num_devices}, W = {scenario.num_waveguides}, N = {scenario.num_antennas}")
    for name, (rate, seconds) in results.items():
        times = seconds / results["search"][1]
        print(f"  {name:24}{rate:8.4f} {seconds * 1e3:9.3f} ms {times:8.3f} × the time of search")


if __name__ == "__main__":
    for size in (2, 3, 4, 8):
        compare(Scenario(size), ("sca", "grid", "pso"))
    for env_id in ("PinchingMIMO-v0", "PinchingDownlink-v0"):
        compare(standard_task(env_id)[0], ("grid", "pso"))
