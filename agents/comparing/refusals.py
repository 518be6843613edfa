"""Refuses to test a policy on its training drops, or in another hall than it has learnt."""

import sys
from collections.abc import Collection, Sequence
from typing import Any

from scipy.special import pdtrc

from agents.runs.seen_drops import RESOLUTION_M, SeenDrops, pack_keys
from baselines.experiments.runner.plan import Plan
from pinch_env import Scenario, sample_drops
from pinch_env._support.checks import Array
from pinch_env._support.storage import differences
from pinch_env.model.fields.site import MISSING, PREFIX
from pinch_env.model.physics import node_count
from pinch_env.model.stored import stored_value

_FALSE_ALARMS = 1e-3  # the most often that independent drops of a single device are refused


def refuse_overlap(trained: dict[str, SeenDrops], plan: Plan) -> None:
    drops = _tested_drops(plan) if trained else []
    for label, seen in trained.items():
        count = seen.count_in(drops)
        if count and _chance_of(count, seen, drops, plan) < _FALSE_ALARMS:
            many = "all" if count == len(drops) else f"at least {count}"
            raise ValueError(
                f"{label} was trained on {many} of these {len(drops)} drops, so they are no test "
                "of it. Test it on other drops, or train on others, such as those of "
                "sample_drops(..., split='train'). For its rates on its training drops, use "
                "`pinch solve` or baselines.solve_batch"
            )


def _chance_of(count: int, seen: SeenDrops, drops: list[Array], plan: Plan) -> float:
    """Of so many matches in independent drops. Only a single device repeats a millimetre."""
    area = min(scenario.area_length * scenario.area_width for scenario in plan.scenarios)
    expected = seen.known * RESOLUTION_M**2 / area * sum(len(drop) == 1 for drop in drops)
    return pdtrc(count - 1, expected)  # Poisson's upper tail


def refuse_other_hall(
    label: str, trained: Sequence[Scenario], tested: Sequence[Scenario], swept: Collection[str] = ()
) -> None:
    """`trained` holds the scenarios that it has learnt from, of which those with a site count."""
    halls = [scenario for scenario in trained if scenario.site]
    for scenario in tested if halls else ():
        changes = [_changes(hall, scenario, swept) for hall in halls]
        if all(changes):
            raise ValueError(
                f"{label} has learnt another hall than this one ({'; '.join(changes[0])}). Train "
                "in this one; or, to test how it transfers, give it in Python as "
                "baselines.Agent(agents.policy.load(name, scenario).act), or an SB3 model as "
                "Agent(model.predict, wrapper)"
            )


def _changes(hall: Scenario, scenario: Scenario, swept: Collection[str]) -> list[str]:
    """A hall is its pillars and what its site sets. A field that the table sweeps may differ."""
    fields = [
        f for f in ("pillars", *(hall.site or ())) if PREFIX + f not in swept and f != MISSING
    ]
    return differences(_as_built(hall, fields), _as_built(scenario, fields))


def _as_built(scenario: Scenario, fields: list[str]) -> dict[str, Any]:
    built = scenario.as_built.to_dict() | {"pillars": sorted(map(tuple, scenario.as_built.pillars))}
    return {field: stored_value(built[field]) for field in fields}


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
        (node_count(s), s.area_length, s.area_width, s.as_built.pillars): s for s in plan.scenarios
    }
    samples = (sample_drops(r, plan.count, seed) for r in rooms.values() for seed in plan.seeds)
    return [drop for sample in samples for drop in sample]
