"""The units that a file states, held against those that the user gives."""

import math
import re
from typing import NamedTuple

from baselines.files.hints import Hints
from baselines.files.tables.columns import (
    BRACKETED,
    FRAME_HEADER,
    POWER,
    TIME,
    X,
    Y,
    header_name,
    usual_form,
)
from baselines.files.tables.schema import AS_ARRAY, Schema
from pinch_env._support.spelling import spell_name, spell_values


class _Quantity(NamedTuple):
    hint: str
    base: str
    sizes: dict[str, float | None]  # in the base unit; None where only the user can know


def _spellings(sizes: dict[str, float | None]) -> dict[str, float | None]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_LENGTH = _Quantity(
    "length_unit",
    "metres",
    _spellings(
        {
            "m metre metres meter meters": 1.0,
            "mm millimetre millimetres millimeter millimeters": 0.001,
            "cm centimetre centimetres centimeter centimeters": 0.01,
            "dm": 0.1,
            "km kilometre kilometres kilometer kilometers": 1000.0,
            "ft foot feet": 0.3048,
            "in inch inches": 0.0254,
            "px pixel pixels": None,
        }
    ),
)
_TIME = _Quantity(
    "time_unit",
    "seconds",
    _spellings(
        {
            "s sec secs second seconds": 1.0,
            "ms msec millis millisecond milliseconds": 0.001,
            "us \u03bcs usec microsecond microseconds": 1e-6,
            "ns nsec nanosecond nanoseconds": 1e-9,
            "min minute minutes": 60.0,
            "h hour hours": 3600.0,
            "frame frames": None,
        }
    ),
)
_QUANTITIES = {X: _LENGTH, Y: _LENGTH, TIME: _TIME}
_ANGLES = ("deg", "degrees", "°")
_POWERS = ("dbm", "mw", "w", "dbw")
_KNOWN = {*_LENGTH.sizes, *_TIME.sizes, *_ANGLES, *_POWERS}
_LONGEST_ENDING = 40  # characters of a header in which a unit is sought
_LAST_WORDS = (  # never a word's last letter: the H of EPOCH is no hour
    re.compile(r"([^\s_/]+)$"),  # time_mS
    re.compile(r"([A-Z][a-z]+)$"),  # timeMs
    re.compile(r"[a-z][XYZ]?([A-Z]+)$"),  # timeMS, posXMM
    re.compile(r"(?:time|timestamp|x|y)([mun]s|[cm]m)$", re.IGNORECASE),  # TIMEMS, posxmm
)


def as_unit(cell: str) -> str | None:
    """The unit in a cell of the row under the header, if it is one."""
    unit = usual_form(cell).strip().lower().strip("()[] ")
    return unit if unit in _KNOWN else None


def header_unit(column: str, header: str) -> str | None:
    """The unit in a header such as `x (cm)`, `posX_mm`, `timeMs` or `frame_id`."""
    header = usual_form(header)
    if bracketed := BRACKETED.search(header):
        return bracketed[1].strip().lower() or None
    if column == TIME and FRAME_HEADER.fullmatch(header_name(header)):
        return "frames"
    known = (*_QUANTITIES.get(column, _LENGTH).sizes, *_ANGLES) if column != POWER else _POWERS
    name = header.strip().lstrip("#% ")[-_LONGEST_ENDING:]
    if len(name) == 1:  # `m` or `s` alone is a name
        return None
    endings = (found[1].lower() for word in _LAST_WORDS if (found := word.search(name)))
    return next((ending for ending in endings if ending in known), None)


def metres_in(unit: str | None, hints: Hints) -> float:
    """The size of a length's own unit, or else that of the file."""
    return _LENGTH.sizes.get(unit or "") or hints.length_unit or 1.0


def check_units(units: dict[str, str], names: dict[str, str], hints: Hints, schema: Schema) -> None:
    """Refuse columns whose `units` are not the ones in which they would be read."""
    x, y = (_LENGTH.sizes.get(units.get(column, "")) for column in (X, Y))
    if x and y and x != y:
        raise ValueError(f"the columns {names[X]!r} and {names[Y]!r} must be in one unit")
    for column, unit in units.items():
        if column in _QUANTITIES:
            _check_unit(_QUANTITIES[column], unit, names[column], hints, schema)
        elif column == POWER and unit != "dbm":
            raise ValueError(f"the column {names[column]!r} must be in dBm")


def _check_unit(quantity: _Quantity, unit: str, name: str, hints: Hints, schema: Schema) -> None:
    hint, given = quantity.hint, getattr(hints, quantity.hint)
    size = quantity.sizes.get(unit)
    if unit in _KNOWN and unit not in quantity.sizes:
        raise ValueError(f"the column {name!r} must be in {quantity.base} or a multiple of them")
    if given is None and size != 1:
        if not schema.takes_hints:
            advice = f"convert it and its header, or {AS_ARRAY}"
        elif size:
            advice = f"give {spell_values(schema.reader, **{hint: size})}"
        else:
            argument = spell_name(hint, schema.reader)
            advice = f"give {argument} with the {quantity.base} in one of its units"
        raise ValueError(f"the column {name!r} is not in {quantity.base}: {advice}")
    if given is not None and size and not math.isclose(size, given):
        wrong, right = (spell_values(**{hint: value}) for value in (given, size))
        raise ValueError(f"the column {name!r} contradicts {wrong}: give {right}")
