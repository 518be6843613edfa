"""The min rate against the bandwidth; and the time that own rays and a band take, on one core.

Run: python benchmarks/channels.py [figure|speed ...]
"""

import sys
import timeit
from pathlib import Path
from typing import Any

import numpy as np

from agents.benchmark import benchmark
from baselines import plot_sweep, solve_batch, summarize
from pinch_env import Scenario, evaluate, sample_drops
from pinch_env.propagation import free_space

IMAGE = Path(__file__).parents[1] / "docs/images/bandwidth.png"
MEGAHERTZ = 1, 3, 10, 30, 100, 300


def figure() -> None:
    methods = ["bound", "search", "align", "cluster", "any", "sca"]
    over = {"bandwidth_hz": np.multiply(MEGAHERTZ, 1e6)}
    table = benchmark(methods=methods, over=over, drops=1000, jobs=1, progress=False)
    print(summarize(table)[["bandwidth_hz", "method", "mean", "mean_ci"]].to_string())
    plot_sweep(table, labels={"any": "policy any"}).savefig(IMAGE, dpi=100)


def echoes(count: int) -> Any:
    def rays(*arguments: Any) -> Any:
        gain, delay = free_space(*arguments)
        return gain / np.arange(1, count + 1), delay + 1e-9 * np.arange(count)

    return rays


def speed() -> None:
    wide, general = Scenario(bandwidth_hz=1e8), Scenario(waveguide_y=[0.0])
    drops, many = sample_drops(wide, 20), sample_drops(wide, 2000)
    cases = {
        "general": (general, "search"),
        "one own ray": (Scenario(propagation=echoes(1)), "search"),
    }
    cases |= {"100 MHz": (wide, "search"), "100 MHz, sca": (wide, "sca")}
    cases |= {"490 tones": (wide.replace(num_tones=490), "search")}
    cases |= {f"{n} rays": (Scenario(propagation=echoes(n)), "search") for n in (2, 20)}
    for name, (scenario, method) in cases.items():
        calls: dict[str, Any] = {
            method: (lambda s=scenario, m=method: solve_batch(s, drops, m, jobs=1), len(drops)),
            "evaluate": (lambda s=scenario: evaluate(s, many, many[..., 0]), len(many)),
        }
        for kind, (call, count) in calls.items():
            seconds = min(timeit.repeat(call, number=1, repeat=4)) / count
            print(f"{name:14}{kind:10}{seconds * 1e3:10.4f} ms a drop", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("figure", "speed"):
        {"figure": figure, "speed": speed}[part]()
