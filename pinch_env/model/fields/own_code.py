"""What a stored folder keeps of a user's function: its name, and never its code."""

import dataclasses
from typing import Any

from pinch_env._support.checks import Array
from pinch_env._support.spelling import spell_name

PREFIX = "own:"
# The scenario fields that may hold a user's functions.
FIELDS = ("access", "fading", "objective", "constraints", "propagation")


def name_of(function: object) -> str:
    return getattr(function, "__name__", type(function).__name__)


def describe(function: object) -> str:
    if isinstance(function, Absent):
        return function.name
    return PREFIX + name_of(function)


@dataclasses.dataclass(frozen=True)
class Absent:
    """Stands in for a user's function in a scenario that was read from a folder."""

    name: str
    field: str = "access"

    def __call__(self, *arguments: Any) -> Array:
        raise ValueError(self.advice)

    @property
    def advice(self) -> str:
        other = f"; or name a built-in scheme with {spell_name('access')}"
        given = (
            "your_function"
            if self.field not in ("objective", "constraints")
            else f"your_{self.field}"
        )
        return (
            f"{self.field} is {self.name!r}, whose code no folder holds: in Python, pass a "
            f"scenario with {self.field}={given}{other if self.field == 'access' else ''}"
        )
