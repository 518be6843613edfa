"""A scenario in a stored folder, which names a user's functions and never holds them."""

from collections.abc import Mapping
from typing import Any

from pinch_env.model import own_code
from pinch_env.model.objectives.hook import Objective
from pinch_env.model.objectives.standard import text_of
from pinch_env.model.scenario import Scenario


def to_stored(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario fields for JSON, with a user's function as its name."""
    return {name: stored_value(value) for name, value in fields.items()}


def stored_value(value: Any) -> Any:
    if isinstance(value, Mapping):  # a site
        return to_stored(value)
    if isinstance(value, Objective) and not text_of(value):
        return {"name": value.name, "unit": value.unit, "shares_for": value.shares_for}
    return shown_value(value)


def shown_value(value: Any) -> Any:
    """A field's value as a table shows it."""
    if isinstance(value, Objective) and (text := text_of(value)):
        return text
    return own_code.describe(value) if callable(value) else value


def from_stored(fields: dict[str, Any]) -> Scenario:
    return Scenario(**_with_stand_ins(fields))


def _with_stand_ins(fields: dict[str, Any]) -> dict[str, Any]:
    fields = dict(fields)
    if isinstance(fields.get("site"), dict):
        fields["site"] = _with_stand_ins(fields["site"])
    if isinstance(described := fields.get("objective"), dict):
        absent = own_code.Absent(own_code.PREFIX + str(described.get("name")), "objective")
        fields["objective"] = Objective(absent, **described)
    for name in own_code.FIELDS:
        if str(fields.get(name)).startswith(own_code.PREFIX):
            fields[name] = own_code.Absent(fields[name], name)
    return fields


def own_function(value: Any) -> Any:
    """The user's function in a field's value; None if it holds none."""
    if isinstance(value, Objective):
        return None if text_of(value) else value.function
    return value if callable(value) else None


def own_functions(scenario: Scenario) -> list[Any]:
    """The user's functions that scoring this scenario calls."""
    planned = (getattr(scenario, name) for name in own_code.FIELDS)
    found = map(own_function, (*planned, *(scenario.site or {}).values()))
    return [function for function in found if function is not None]


def require_code(scenario: Scenario) -> None:
    for function in own_functions(scenario):
        if isinstance(function, own_code.Absent):
            raise ValueError(function.advice)
