"""Refuses to put a policy that has learnt one hall to work in another."""

from collections.abc import Collection, Sequence
from typing import Any

from pinch_env import Scenario
from pinch_env._support.storage import differences
from pinch_env.model.fields.site import MISSING, PREFIX
from pinch_env.model.stored import stored_value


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
