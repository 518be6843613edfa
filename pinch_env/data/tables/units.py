"""The units that a file states, held against those that the user gives."""

import math
import re
from collections.abc import Sequence

from pinch_env._support.spelling import spell_values
from pinch_env.data.given import Hints
from pinch_env.data.tables.columns import BRACKETED, POWER, TIME, Schema, X, Y, usual_form

DEGREES = re.compile(r"(?<![a-z])(lat|lon|long|lng)(?![a-z])|(lat|long)itude", re.IGNORECASE)
_LENGTHS = {  # in metres; None where only the user can know
    "m metre metres meter meters": 1.0,
    "mm millimetre millimetres millimeter millimeters": 0.001,
    "cm centimetre centimetres centimeter centimeters": 0.01,
    "dm": 0.1,
    "km kilometre kilometres kilometer kilometers": 1000.0,
    "ft foot feet": 0.3048,
    "in inch inches": 0.0254,
    "px pixel pixels": None,
}
_TIMES = {
    "s sec secs second seconds": 1.0,
    "ms msec millis millisecond milliseconds": 0.001,
    "us \u03bcs usec microsecond microseconds": 1e-6,
    "ns nsec nanosecond nanoseconds": 1e-9,
    "min minute minutes": 60.0,
    "h hour hours": 3600.0,
    "frame frames": None,
}
_METRES, _SECONDS = (
    {name: size for names, size in sizes.items() for name in names.split()}
    for sizes in (_LENGTHS, _TIMES)
)
_ANGLES = ("deg", "degrees", "°")
_POWERS = ("dbm", "mw", "w", "dbw")
_UNITS = {X: (*_METRES, *_ANGLES), Y: (*_METRES, *_ANGLES), TIME: (*_SECONDS,), POWER: _POWERS}
_KNOWN = {*_METRES, *_SECONDS, *_ANGLES, *_POWERS}
_NO_UNIT = ("", "-", "--", "\u2013", "\u2014")
_FRAMES = re.compile(r"frames?[\s_]*(id|no|num|number|idx|index)?", re.IGNORECASE)
_LONGEST_ENDING = 40  # characters of a header in which a unit is sought
_LAST_WORDS = (  # never a word's last letter: the H of EPOCH is no hour
    re.compile(r"([^\s_/]+)$"),  # time_mS
    re.compile(r"([A-Z][a-z]+)$"),  # timeMs
    re.compile(r"[a-z][XYZ]?([A-Z]+)$"),  # timeMS, posXMM
    re.compile(r"(?:time|timestamp|x|y)([mun]s|[cm]m)$", re.IGNORECASE),  # TIMEMS, posxmm
)


def is_row_of_units(row: list[str], coordinates: Sequence[int] = ()) -> bool:
    """Whether the row has units under the `coordinates`, or nothing but units and dashes."""
    units = [_bare(cell) for cell in row]
    under = [units[index] for index in coordinates if index < len(units)]
    if under and all(unit in _KNOWN for unit in under):
        return True
    return all(unit in _KNOWN or unit in _NO_UNIT for unit in units)


def as_header(row: list[str], width: int) -> list[str]:
    """A row of units, written as a header would have them."""
    return [f"({unit})" if unit in _KNOWN else "" for unit in map(_bare, row + [""] * width)]


def refuse_degrees(names: list[str]) -> None:
    if names:
        raise ValueError(
            f"the column {names[0]!r} is in degrees, which no unit or origin can turn into the "
            "room's x and y: project the positions to metres, and name the columns x and y"
        )


def _bare(cell: str) -> str:
    return usual_form(cell).lower().strip("()[] ")


def _unit_in(column: str, header: str) -> str | None:
    """The unit in a header such as `x (cm)`, `posX_mm`, `timeMs` or `frame_id`."""
    name = usual_form(header).lstrip("#% ")
    if bracketed := BRACKETED.search(name):
        return bracketed[1].strip().lower() if _bare(bracketed[1]) not in _NO_UNIT else None
    if column == TIME and _FRAMES.fullmatch(name):
        return "frames"
    if len(name) == 1:  # `m` or `s` alone is a name
        return None
    matches = (word.search(name[-_LONGEST_ENDING:]) for word in _LAST_WORDS)
    endings = (
        match[1].lower() for match in matches if match and match[1].lower() in _UNITS[column]
    )
    return next(endings, "deg" if DEGREES.search(name) else None)


def check_units(header: list[str], where: dict[str, int], hints: Hints, schema: Schema) -> set[str]:
    """Refuses a unit that is not the one in which its column is read; gives those that have one."""
    names = {column: header[index] for column, index in where.items() if column in _UNITS}
    units = {column: unit for column, name in names.items() if (unit := _unit_in(column, name))}
    refuse_degrees([names[column] for column in (X, Y) if units.get(column) in _ANGLES])
    x, y = (_METRES.get(units.get(column, "")) for column in (X, Y))
    if x and y and x != y:
        raise ValueError(f"the columns {names[X]!r} and {names[Y]!r} must be in one unit")
    if units.get(POWER, "dbm") != "dbm":
        raise ValueError(f"the column {names[POWER]!r} must be in dBm")
    for column in (TIME, X, Y):
        if column in units:
            _check_unit(column, units[column], names[column], hints, schema)
    return set(units)


def _check_unit(column: str, unit: str, name: str, hints: Hints, schema: Schema) -> None:
    hint, base = ("time_unit", "seconds") if column == TIME else ("length_unit", "metres")
    sizes = _SECONDS if column == TIME else _METRES
    given, size = getattr(hints, hint), sizes.get(unit)
    if unit in _KNOWN and unit not in sizes:
        raise ValueError(f"the column {name!r} must be in {base} or a multiple of them")
    if given is None and size != 1:
        remedy = f"give {schema.flag(hint)} with the {base} in one of its units"
        if size:
            remedy = f"give {spell_values(schema.reader, **{hint: size})}"
        raise ValueError(f"the column {name!r} is not in {base}: {schema.remedy(remedy)}")
    if given is not None and size and not math.isclose(size, given):
        wrong, right = (spell_values(**{hint: value}) for value in (given, size))
        raise ValueError(f"the column {name!r} contradicts {wrong}: give {right}")
