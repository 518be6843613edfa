"""Says so when a benchmark tests a policy on drops that it was trained on."""

import sys
from collections.abc import Iterator
from typing import Any

from agents.runs.seen_drops import SeenDrops, pack_keys
from baselines.runner.plan import Plan
from pinch_env import sample_drops
from pinch_env._support.checks import Array

_MAX_RANDOM_DROPS = 10_000  # how many of each seed's drops are looked up


def overlap_notes(trained: dict[str, SeenDrops], plan: Plan) -> Iterator[str]:
    drops = _tested_drops(plan) if trained else []
    for label, seen in trained.items():
        if count := seen.count_in(drops):
            share = "all" if count == len(drops) else f"at least {count}"
            yield (
                f"{label} was trained on {share} of these {len(drops)} drops, so its rows are no "
                "held-out test. For one, use drops that it has not seen."
            )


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
    count = min(plan.count, _MAX_RANDOM_DROPS)
    rooms = {
        (s.num_devices, s.area_length, s.area_width, s.as_built.pillars): s for s in plan.scenarios
    }
    samples = (sample_drops(room, count, seed) for room in rooms.values() for seed in plan.seeds)
    return [drop for sample in samples for drop in sample]
