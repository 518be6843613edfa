"""Checks the references on seeded random tasks, and prints each task on which one fails.

python -m benchmarks.references placement|tracking|own-rules [FIRST_SEED] [COUNT]
"""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd

from baselines import summarize, sweep
from baselines.registry import find_controller, find_method
from benchmarks.random_tasks import SNR_RULES, own_rule, random_motion, random_scenario, secrecy
from pinch_env import Motion, Scenario
from pinch_env.envs.factory import make_task
from pinch_env.model.physics import antenna_count
from pinch_env.model.traits import fields_beyond

METHODS = ("align", "above-devices", "random", "search", "robust", "informed")
# `follow-devices`, `search` and `sca` look at one slot and heed no cost, so they may lose.
CONTROLLERS = ("stay-put", "align", "robust", "climb", "locate", "plan", "informed")
_DROPS, _EPISODES, _MOST_SLOTS = 24, 8, 16
_MOST_TRACKED_ANTENNAS = 4  # every slot is a search, which takes long under an own rule
_SIZES = ((3, 3, 1), (4, 2, 2), (5, 3, 1))  # M, N and W


def random_task(
    seed: int, tracking: bool, most_slots: int = _MOST_SLOTS
) -> tuple[Scenario, Motion | None]:
    """Every other seed hides something."""
    rng = np.random.default_rng(seed)
    while True:
        scenario = random_scenario(rng, hidden=bool(seed % 2))
        motion = random_motion(rng, most_slots) if tracking else None
        if tracking and antenna_count(scenario) > _MOST_TRACKED_ANTENNAS:
            continue
        try:
            make_task(scenario, motion)
        except ValueError:  # such as a step beyond a slot's reach
            continue
        return scenario, motion


def compared(
    scenario: Scenario, motion: Motion | None, names: Sequence[str], drops: int
) -> pd.DataFrame:
    """The summary of those of the methods that take the task."""
    taken = [name for name in names if _takes(name, scenario, motion)]
    table = sweep(scenario, taken, motion=motion, drops=drops, jobs=1, progress=False)
    if len(failed := table[table["status"] == "failed"]):
        raise RuntimeError(f"{failed['method'].iloc[0]}: {failed['message'].iloc[0]}")
    return summarize(table).set_index("method")


def _takes(name: str, scenario: Scenario, motion: Motion | None) -> bool:
    method = find_controller(name) if motion else find_method(name)
    try:
        method.accept(scenario)
        if motion:
            method.check_motion(motion)
    except ValueError:
        return False
    return True


def check_invariants(tracking: bool, seeds: range) -> None:
    names, drops = (CONTROLLERS, _EPISODES) if tracking else (METHODS, _DROPS)
    broken = 0
    for seed in seeds:
        scenario, motion = random_task(seed, tracking)
        summary = compared(scenario, motion, names, drops)
        if len(noted := summary[summary["note"].str.contains("loses to")]):
            broken += 1
            fields = {name: getattr(scenario, name) for name in fields_beyond(scenario, ())}
            print(seed, fields, motion, noted["note"].to_dict(), sep="\n  ")
            print(" ", summary["mean"].map("{:.4g}".format).to_dict(), flush=True)
    print(f"A reference fails on {broken} of {len(seeds)} tasks.")


def shares_under_own_rules() -> None:
    """`align` ÷ `search`, under rules that read the SNRs alone."""
    rows = []
    for formula in (*SNR_RULES, secrecy):
        for devices, antennas, guides in _SIZES:
            access = own_rule(formula, devices, np.random.default_rng(devices))
            for objective in ("sum-rate", "min-rate")[: 1 + (formula is not secrecy)]:
                scenario = Scenario(
                    devices, antennas, num_waveguides=guides, access=access, objective=objective
                )
                means = compared(scenario, None, ["align", "search"], _DROPS)["mean"]
                size = f"M={devices} N={antennas} W={guides}"
                rows.append((formula.__name__, objective, size, means["align"] / means["search"]))
    table = pd.DataFrame(rows, columns=["rule", "objective", "size", "share"])
    shares = table.pivot(index=["rule", "objective"], columns="size", values="share")
    print(shares.round(3).to_string())


if __name__ == "__main__":
    kind, first, count = [*sys.argv[1:], *["placement", "0", "200"][len(sys.argv) - 1 :]]
    if kind == "own-rules":
        shares_under_own_rules()
    else:
        check_invariants(kind == "tracking", range(int(first), int(first) + int(count)))
