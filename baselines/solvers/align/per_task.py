"""Helpers for what `align` chooses once for a task: validation drops, and a cache."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pinch_env import Motion, Scenario, sample_drops
from pinch_env._support.checks import Array
from pinch_env.envs.factory import standard_ids, standard_task
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.physics import antenna_count
from pinch_env.model.stored import functions_in, own_functions
from pinch_env.model.traits import divides_tones
from pinch_env.model.truth import Truth

Choice = TypeVar("Choice")

_VALIDATION_PAIRS = 2048  # antenna-device pairs in all validation drops together
_LEAST_DROPS, _MOST_DROPS, _MOST_SLOW_DROPS = 2, 128, 24
_PROBED_DROPS = 4
_REMEMBERED_TASKS = 256


@dataclasses.dataclass(frozen=True)
class _Key:
    identity: tuple[Any, ...]
    scenario: Scenario = dataclasses.field(compare=False)


def _key(scenario: Scenario) -> _Key:
    """A user's function may be unhashable, or read a changing value, so its results are the key."""
    if not own_functions(scenario):
        return _Key((scenario,), scenario)
    values = (*scenario.plan.to_dict().values(), *scenario.as_built.to_dict().values())
    fields = [tuple(map(id, functions_in(value))) or value for value in values]
    drops = sample_drops(scenario, _PROBED_DROPS, 0, "validation")
    scored = Truth.seeded(scenario, drops, 0).score(scenario, above_devices(scenario, drops))
    return _Key(
        (*fields, scored.rates.tobytes(), scored.value.tobytes(), scored.cost.tobytes()), scenario
    )


def remembered(function: Callable[..., Choice]) -> Callable[..., Choice]:
    """Caches a function of a scenario and of further, hashable arguments."""

    @functools.lru_cache(_REMEMBERED_TASKS)
    def by_key(key: _Key, *arguments: Any) -> Choice:
        return function(key.scenario, *arguments)

    return lambda scenario, *arguments: by_key(_key(scenario), *arguments)


def is_tuned(scenario: Scenario, motion: Motion | None) -> bool:
    """Whether benchmarks/tune_align.py has tuned the numbers on this very task."""
    has_own_setups = scenario.num_listeners or scenario.bandwidth_hz
    return not has_own_setups and (scenario, motion) in _registered_tasks()


@functools.cache
def _registered_tasks() -> list[tuple[Scenario, Motion | None]]:
    return [(scenario.plan, motion) for scenario, motion in map(standard_task, standard_ids())]


def validation_drops(scenario: Scenario) -> Array:
    count = _VALIDATION_PAIRS // (scenario.num_devices * antenna_count(scenario))
    most = _MOST_SLOW_DROPS if divides_tones(scenario) else _MOST_DROPS
    return sample_drops(scenario, min(max(count, _LEAST_DROPS), most), 0, "validation")


def best_of(choices: Sequence[Choice], values: Callable[[Choice], Array]) -> Choice:
    return max(choices, key=lambda choice: values(choice).mean())
