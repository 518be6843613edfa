"""Rate and time of the solvers, the bound and the shipped policies, side by side on one core.

Run: python benchmarks/solver_speed.py
"""

import functools
import time
from collections.abc import Callable

import numpy as np
import torch
from scipy.optimize import differential_evolution

from agents.policy import load
from baselines import solve, solve_batch, upper_bound
from pinch_env import Scenario, evaluate, project, sample_drops
from pinch_env._support.checks import Array

DROPS, BATCH = 100, 10_000


def by_differential_evolution(scenario: Scenario, devices: Array) -> float:
    """Vectorised, and with a tolerance that does not stop it while it still gains."""

    def loss(population: Array) -> Array:
        return -evaluate(scenario, devices, project(scenario, population.T)).min_rate

    bounds = [(0, scenario.area_length)] * scenario.num_antennas
    options = {"tol": 1e-4, "vectorized": True, "updating": "deferred", "polish": False, "rng": 0}
    return float(-differential_evolution(loss, bounds, **options).fun)


def by_method(scenario: Scenario, method: str, devices: Array) -> float:
    return solve(scenario, devices, method).min_rate


def measure(rate_of: Callable[[Array], float], drops: Array) -> tuple[float, float]:
    rate_of(drops[0])
    start = time.perf_counter()
    rate = np.mean([rate_of(drop) for drop in drops])
    return float(rate), (time.perf_counter() - start) / len(drops)


def compare(size: int) -> None:
    scenario = Scenario(size)
    calls = {m: functools.partial(by_method, scenario, m) for m in ("sca", "search", "grid", "pso")}
    calls["differential_evolution"] = functools.partial(by_differential_evolution, scenario)
    calls["upper_bound"] = functools.partial(upper_bound, scenario)
    results = {name: measure(call, sample_drops(scenario, DROPS)) for name, call in calls.items()}
    slow = results["sca"][1]
    print(f"M = N = {size}")
    for name, (rate, seconds) in results.items():
        print(f"  {name:24}{rate:.4f} {seconds * 1e3:9.3f} ms {slow / seconds:7.1f} × sca")
    policy, drops = load(f"m{size}n{size}"), sample_drops(scenario, BATCH)
    policy.place(drops[:2])
    start = time.perf_counter()
    policy.place(drops)
    seconds = (time.perf_counter() - start) / BATCH
    print(f"  {'policy.place, batched':30} {seconds * 1e3:9.3f} ms {slow / seconds:7.1f} × sca")
    start = time.perf_counter()
    solve_batch(scenario, drops[:1000])
    seconds = (time.perf_counter() - start) / 1000
    print(f"  {'solve_batch, all cores':30} {seconds * 1e3:9.3f} ms {slow / seconds:7.1f} × sca")


if __name__ == "__main__":
    torch.set_num_threads(1)
    for devices in (2, 3, 4):
        compare(devices)
