"""A scenario in a stored folder, which names a user's functions and never holds them."""

from typing import Any

from pinch_env.model import own_code
from pinch_env.model.scenario import Scenario


def to_stored(fields: dict[str, Any]) -> dict[str, Any]:
    """Scenario fields for JSON, with a user's function as its name."""
    return {
        name: own_code.describe(value) if callable(value) else value
        for name, value in fields.items()
    }


def from_stored(fields: dict[str, Any]) -> Scenario:
    fields = dict(fields)
    for name in own_code.FIELDS:
        if str(fields.get(name)).startswith(own_code.PREFIX):
            fields[name] = own_code.Absent(fields[name], name)
    return Scenario(**fields)


def own_functions(scenario: Scenario) -> list[Any]:
    """The user's functions that scoring this scenario calls."""
    return list(filter(callable, (getattr(scenario, name) for name in own_code.FIELDS)))


def require_code(scenario: Scenario) -> None:
    for function in own_functions(scenario):
        if isinstance(function, own_code.Absent):
            raise ValueError(function.advice)
