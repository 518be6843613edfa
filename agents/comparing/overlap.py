"""Says so when a benchmark tests a policy on drops that it was trained on."""

import sys
from collections.abc import Iterable
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm

from agents.comparing.resolve import config_of, unless_predict
from agents.runs.seen_drops import SeenDrops, pack_keys
from baselines.adapters.own import Entry
from baselines.adapters.training_runs import is_run_list, members, run_name
from baselines.runner.plan import Plan
from pinch_env import sample_drops
from pinch_env._support.checks import Array

_MAX_RANDOM_DROPS = 10_000  # of each seed, that are looked up


def trained_on_own_drops(given: Iterable[Entry], resolved: Iterable[Entry]) -> dict[str, SeenDrops]:
    """By name, for those of a benchmark's methods and runs that trained on a file or an array."""
    trained = {}
    for (label, entry), (_, method) in zip(given, resolved, strict=True):
        for run, member in enumerate(members(entry)):
            if seen := _seen_by(unless_predict(member)):
                trained[run_name(label, run) if is_run_list(entry) else label or method.name] = seen
    return trained


def note_overlap(trained: dict[str, SeenDrops], plan: Plan) -> None:
    if not trained:
        return
    drops = _tested_drops(plan)
    for label, seen in trained.items():
        if count := seen.count_in(drops):
            share = "all" if count == len(drops) else f"at least {count}"
            print(
                f"Note: {label} was trained on {share} of these {len(drops)} drops, so its rows "
                "are no held-out test. For one, use drops that it has not seen.",
                file=sys.stderr,
            )


def _seen_by(entry: Any) -> SeenDrops | None:
    if isinstance(entry, BaseAlgorithm) and entry.env is not None:
        arrays = {id(a): a for a in entry.env.get_attr("_listed_drops") if a is not None}
        drops = (drop for array in arrays.values() for drop in array)
        return SeenDrops(None, pack_keys(drops)) if arrays else None
    return config.seen_drops if (config := config_of(entry)) else None


def _tested_drops(plan: Plan) -> list[Array]:
    """Random ones count too: an array from `sample_drops` is of the test split by default."""
    if plan.given is not None:
        return [drop.devices for drop in plan.given]
    count = min(plan.count, _MAX_RANDOM_DROPS)
    rooms = {(s.num_devices, s.area_length, s.area_width, s.pillars): s for s in plan.scenarios}
    samples = (sample_drops(room, count, seed) for room in rooms.values() for seed in plan.seeds)
    return [drop for sample in samples for drop in sample]
