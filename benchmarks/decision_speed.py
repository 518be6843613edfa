"""How long each task's policy, `align` and the default solver take to place, side by side.

`difference` is a method's mean rate less the policy's.

Run: python benchmarks/decision_speed.py
"""

import time
from collections.abc import Callable, Sequence

import pandas as pd

from agents.benchmark import benchmark
from agents.comparing.resolve import resolve
from baselines import summarize
from baselines.experiments.adapters.own import as_method
from baselines.interface import PlacementMethod, Problem
from pinch_env import sample_drops
from pinch_env.envs.factory import standard_task

TASKS = {
    "Uplink": ("any", "search"),
    "Large": ("any", "search"),
    "MIMO": ("mimo", "search"),
    "Downlink": ("downlink", "search"),
    "Fading": ("fading", "robust"),
    "Site": ("site", "search"),
}
LEAST_EFFORT = {"search": 0.01, "robust": 0.05}
ALONE, BATCH, ROUNDS = 20, 200, 5


def placing(name: str, task: str, batch: bool) -> tuple[Callable[[], object], int]:
    """A call that places drops as a table does, and how many it places."""
    method, scenario = as_method(resolve(name, False), None, False), standard_task(task)[0]
    assert isinstance(method, PlacementMethod)
    drops = sample_drops(scenario, BATCH if batch else ALONE)
    problems = [Problem(method.told(scenario), drop, 0) for drop in drops]
    groups = [problems] if batch else [[problem] for problem in problems]
    return lambda: [method.place(group) for group in groups], len(drops)


def best_milliseconds(calls: Sequence[tuple[Callable[[], object], int]]) -> list[float]:
    """Each call's best time for a drop, over interleaved rounds, so all see the same machine."""
    best = [float("inf")] * len(calls)
    for _ in range(ROUNDS):
        for index, (call, drops) in enumerate(calls):
            start = time.process_time()
            call()
            best[index] = min(best[index], (time.process_time() - start) * 1e3 / drops)
    return best


def compare(task: str, policy: str, solver: str) -> pd.DataFrame:
    env_id, names = (
        f"Pinching{task}-v0",
        [solver, f"{solver}:effort={LEAST_EFFORT[solver]}", policy, "align"],
    )
    calls = [placing(name, env_id, False) for name in names]
    times = best_milliseconds(calls + [placing(name, env_id, True) for name in names[2:]])
    rows = benchmark(standard_task(env_id)[0], names, drops=BATCH, jobs=1, progress=False)
    table = summarize(rows, policy).set_index("method").loc[names]
    table["ms alone"], table["ms in a batch"] = times[:4], [None, None, *times[4:]]
    table["time ÷ policy's"] = table["ms alone"] / times[2]
    return table[["ms alone", "ms in a batch", "time ÷ policy's", "difference", "difference_ci"]]


if __name__ == "__main__":
    for task, (policy, solver) in TASKS.items():
        print(task, compare(task, policy, solver).to_string(), sep="\n", flush=True)
