"""How long each task's policy, `align` and the default solver take to place, side by side.

Run: python benchmarks/decision_speed.py
"""

import time
from collections.abc import Callable, Sequence

from agents.comparing.resolve import resolve
from baselines.adapters.own import as_method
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


if __name__ == "__main__":
    print("ms a drop    solver  policy   align  in a batch: policy   align  solver ÷ policy")
    for task, (policy, solver) in TASKS.items():
        env_id = f"Pinching{task}-v0"
        calls = [placing(name, env_id, False) for name in (solver, policy, "align")]
        calls += [placing(name, env_id, True) for name in (policy, "align")]
        slow, alone, rule, batched, rule_batched = best_milliseconds(calls)
        print(
            f"{task:11}{slow:8.2f}{alone:8.3f}{rule:8.3f}{batched:20.3f}{rule_batched:8.3f}"
            f"{slow / alone:17.1f}"
        )
