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
from baselines import solve, upper_bound
from pinch_env import Scenario, evaluate, project, sample_drops
from pinch_env._support.checks import Array
from pinch_env.envs.factory import standard_task

DROPS, BATCH = 40, 1536


def by_differential_evolution(scenario: Scenario, devices: Array) -> float:
    """Vectorised, and with a tolerance that does not stop it while it still gains."""

    def loss(population: Array) -> Array:
        return -evaluate(scenario, devices, project(scenario, population.T)).min_rate

    bounds = [(0, scenario.area_length)] * scenario.num_antennas
    options = {"tol": 1e-4, "vectorized": True, "updating": "deferred", "polish": False, "rng": 0}
    return float(-differential_evolution(loss, bounds, **options).fun)


def by_method(scenario: Scenario, method: str, devices: Array) -> float:
    return solve(scenario, devices, method).value


def measure(rate_of: Callable[[Array], float], drops: Array) -> tuple[float, float]:
    rate_of(drops[0])
    start = time.perf_counter()
    rate = np.mean([rate_of(drop) for drop in drops])
    return float(rate), (time.perf_counter() - start) / len(drops)


def compare(scenario: Scenario, methods: tuple[str, ...], policies: tuple[str, ...]) -> None:
    calls = {m: functools.partial(by_method, scenario, m) for m in ("search", *methods)}
    if scenario.num_devices <= 4 and "sca" in methods:
        calls["differential_evolution"] = functools.partial(by_differential_evolution, scenario)
    calls["upper_bound"] = functools.partial(upper_bound, scenario)
    drops = sample_drops(scenario, DROPS)
    repeats = {"pso": 3, "grid": 2}
    results = {
        name: min(measure(call, drops) for _ in range(repeats.get(name, 1)))
        for name, call in calls.items()
    }
    rounds = []  # interleaved, and the best of each, so that both see the same machine
    for name in policies:
        policy, batch = load(name, scenario), sample_drops(scenario, BATCH)
        rate = evaluate(scenario, drops, policy.place(drops)).value.mean()
        for _ in range(7):
            start = time.perf_counter()
            policy.place(batch)
            batched = (time.perf_counter() - start) / BATCH
            rounds.append((batched, measure(calls["search"], drops)[1]))
        fastest, searched = np.min(rounds, axis=0)
        results |= {f"{name}, batched": (rate, fastest), "search": (results["search"][0], searched)}
    print(f"M = {scenario.num_devices}, W = {scenario.num_waveguides}, N = {scenario.num_antennas}")
    for name, (rate, seconds) in results.items():
        times = seconds / results["search"][1]
        print(f"  {name:24}{rate:8.4f} {seconds * 1e3:9.3f} ms {times:8.3f} × the time of search")


if __name__ == "__main__":
    torch.set_num_threads(1)
    for size in (2, 3, 4, 8):
        compare(Scenario(size), ("sca", "grid", "pso"), ("any",))
    compare(standard_task("PinchingMIMO-v0")[0], ("grid", "pso"), ("mimo",))
