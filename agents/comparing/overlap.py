"""Refuses to test a policy on drops that it was trained on."""

import sys
from typing import Any

from scipy.special import pdtrc

from agents.runs.seen_drops import RESOLUTION_M, SeenDrops, pack_keys
from baselines.experiments.runner.plan import Plan
from pinch_env import sample_drops
from pinch_env._support.checks import Array

_FALSE_ALARMS = 1e-3  # the most often that independent drops of a single device are refused


def refuse_overlap(trained: dict[str, SeenDrops], plan: Plan) -> None:
    drops = _tested_drops(plan) if trained else []
    for label, seen in trained.items():
        count = seen.count_in(drops)
        if count and _chance_of(count, seen, drops, plan) < _FALSE_ALARMS:
            share = "all" if count == len(drops) else f"at least {count}"
            raise ValueError(
                f"{label} was trained on {share} of these {len(drops)} drops, so they are no test "
                "of it. Test it on other drops, or train on others, such as those of "
                "sample_drops(..., split='train'). For its rates on its training drops, use "
                "`pinch solve` or baselines.solve_batch"
            )


def _chance_of(count: int, seen: SeenDrops, drops: list[Array], plan: Plan) -> float:
    """Of so many matches in independent drops. Only a single device repeats a millimetre."""
    area = min(scenario.area_length * scenario.area_width for scenario in plan.scenarios)
    expected = seen.known * RESOLUTION_M**2 / area * sum(len(drop) == 1 for drop in drops)
    return pdtrc(count - 1, expected)  # Poisson's upper tail


def is_live_model(entry: Any) -> bool:
    """Whether it is an SB3 model. None can exist unless SB3 is loaded, so this never loads it."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(entry, module.BaseAlgorithm)


def seen_by_live_model(entry: Any) -> SeenDrops | None:
    """The drops that an SB3 model's envs pick from, if they were given an array."""
    if not is_live_model(entry) or entry.env is None:
        return None
    arrays = {id(a): a for a in entry.env.get_attr("_listed_drops") if a is not None}
    drops = (drop for array in arrays.values() for drop in array)
    return SeenDrops(None, pack_keys(drops)) if arrays else None


def _tested_drops(plan: Plan) -> list[Array]:
    """The plan's drops. Random ones count too, as `sample_drops` gives test drops by default."""
    if plan.given is not None:
        return [drop.devices for drop in plan.given]
    rooms = {
        (s.num_devices, s.area_length, s.area_width, s.as_built.pillars): s for s in plan.scenarios
    }
    samples = (sample_drops(r, plan.count, seed) for r in rooms.values() for seed in plan.seeds)
    return [drop for sample in samples for drop in sample]
