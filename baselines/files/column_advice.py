"""Proposes `--columns` for a header in other words. A guess is only ever shown, never applied."""

import re

from baselines.files import columns
from baselines.files.columns import FRAME_HEADER, ID, SKIP, TIME, X, Y
from baselines.files.schema import Schema

_POSITION = "(?:p|pos|position|loc|location|coord|coordinate|world)?"
_UNIT = "(?:m|cm|mm|px|s|sec|ms|us|ns)?"
_LIKELY = {  # of a header's letters and digits
    X: re.compile(f"(?:{_POSITION}x{_POSITION}|east|easting){_UNIT}"),
    Y: re.compile(f"(?:{_POSITION}y{_POSITION}|north|northing){_UNIT}"),
    TIME: re.compile(f"(?:t|time|timestamp){_UNIT}|{FRAME_HEADER.pattern}"),
    ID: re.compile("(?:ped|pedestrian|person|agent|user|object|obj|tag|track)(?:id|no)?"),
}


def likely_order(header: list[str], schema: Schema) -> list[str] | None:
    """Each column's role, if the header's words point to one column for each that is required."""
    roles = [columns.column_of(cell) for cell in header]
    guesses = [role or _guess(cell, roles) for role, cell in zip(roles, header, strict=True)]
    order = [guess if guess in schema.known else SKIP for guess in guesses]
    used = [role for role in order if role != SKIP]
    return order if set(schema.required) <= set(used) and len(set(used)) == len(used) else None


def columns_advice(header: list[str] | None, schema: Schema) -> str:
    """An order is given only if the header shows it: a wrong one would be read without a word."""
    if header and (order := likely_order(header, schema)):
        return f"it seems to need --columns {','.join(order)}"
    return f"--columns names the columns in order, from {', '.join(schema.known)}, and _ skips one"


def _guess(cell: str, taken: list[str | None]) -> str:
    name = columns.header_name(cell)
    role = next((role for role, words in _LIKELY.items() if words.fullmatch(name)), None)
    role = role or columns.nearly_names(cell)
    return role if role and role not in taken else SKIP
