"""A scenario in a stored folder, which names a user's functions and never holds them."""

from collections.abc import Mapping
from typing import Any

from pinch_env.model.fields import own_code
from pinch_env.model.fields.named import BuiltIn
from pinch_env.model.fields.rays import text_of_rays
from pinch_env.model.objectives.constraints import NO_CONSTRAINTS
from pinch_env.model.objectives.hook import Constraint, Hook, Objective
from pinch_env.model.objectives.standard import text_of
from pinch_env.model.scenario import Scenario


def to_stored(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario fields for JSON, with a user's function as its name."""
    return {name: stored_value(value) for name, value in fields.items()}


def stored_value(value: Any) -> Any:
    if isinstance(value, Mapping):  # a site
        return to_stored(value)
    if isinstance(value, tuple) and any(map(callable, value)):
        return list(map(stored_value, value))
    if isinstance(value, Constraint) and not text_of(value):
        return {"name": value.name}
    if isinstance(value, Objective) and not text_of(value):
        described = {"name": value.name, "unit": value.unit, "shares_for": value.shares_for}
        return described if value.of == Objective.of else described | {"of": value.of}
    return _text_or_value(value)


def shown_value(field: str, value: Any) -> Any:
    """A field's value as a table shows it."""
    if field == "constraints" and isinstance(value, tuple):
        return " and ".join(map(str, map(_text_or_value, value))) or NO_CONSTRAINTS
    return _text_or_value(value)


def _text_or_value(value: Any) -> Any:
    if isinstance(value, Hook) and (text := text_of(value)):
        return text
    return text_of_rays(value) or own_code.describe(value) if callable(value) else value


def from_stored(fields: dict[str, Any]) -> Scenario:
    return Scenario(**_with_stand_ins(fields))


def _with_stand_ins(fields: dict[str, Any]) -> dict[str, Any]:
    fields = dict(fields)
    if isinstance(fields.get("site"), dict):
        fields["site"] = _with_stand_ins(fields["site"])
    if isinstance(described := fields.get("objective"), dict):
        fields["objective"] = Objective(_absent(described, "objective"), **described)
    if isinstance(listed := fields.get("constraints"), list):
        fields["constraints"] = [
            Constraint(_absent(one, "constraints"), **one) if isinstance(one, dict) else one
            for one in listed
        ]
    for name in own_code.FIELDS:
        if str(fields.get(name)).startswith(own_code.PREFIX):
            fields[name] = own_code.Absent(fields[name], name)
    return fields


def _absent(described: dict[str, Any], field: str) -> own_code.Absent:
    return own_code.Absent(own_code.PREFIX + str(described.get("name")), field)


def functions_in(*values: Any) -> list[Any]:
    """The user's functions in these values of fields."""
    found = []
    for value in values:
        if isinstance(value, tuple):
            found += functions_in(*filter(callable, value))
        elif isinstance(value, Hook):
            inner: list[Any] = (
                value.function.own_functions if isinstance(value.function, BuiltIn) else []
            )
            found += [] if text_of(value) else inner or [value.function]
        elif callable(value) and not text_of_rays(value):
            found.append(value)
    return found


def own_functions(scenario: Scenario) -> list[Any]:
    """The user's functions that scoring this scenario calls."""
    planned = (getattr(scenario, name) for name in own_code.FIELDS)
    return functions_in(*planned, *(scenario.site or {}).values())


def require_code(scenario: Scenario) -> None:
    for function in own_functions(scenario):
        if isinstance(function, own_code.Absent):
            raise ValueError(function.advice)
