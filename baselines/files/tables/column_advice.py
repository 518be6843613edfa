"""Proposes the order of a table's columns. A guess is only ever shown, never applied.

A constant column is never proposed as x or y, since it is more likely a height.
"""

import re
from collections.abc import Sequence

from baselines.files.tables import columns
from baselines.files.tables.cells import Row, numbers_in
from baselines.files.tables.columns import FRAME_HEADER, ID, SKIP, TIME, X, Y, Z
from baselines.files.tables.schema import Schema
from baselines.files.tables.units import header_unit
from pinch_env._support.spelling import spell_name, spell_values

_POSITION = "(?:p|pos|position|loc|location|coord|coordinate|world)?"
_UNIT = "(?:m|cm|mm|px|s|sec|ms|us|ns)?"
_LIKELY = {  # of a header's letters and digits
    X: re.compile(f"(?:{_POSITION}x{_POSITION}|east|easting){_UNIT}"),
    Y: re.compile(f"(?:{_POSITION}y{_POSITION}|north|northing){_UNIT}"),
    Z: re.compile(f"{_POSITION}z{_POSITION}{_UNIT}"),
    TIME: re.compile(f"(?:t|time|timestamp){_UNIT}|{FRAME_HEADER.pattern}"),
    ID: re.compile("(?:ped|pedestrian|person|agent|user|object|obj|tag|track)(?:id|no)?"),
}


def likely_order(header: list[str], schema: Schema) -> list[str] | None:
    """Each column's role, if the header's words point to one column for each that is required."""
    roles = [columns.column_of(cell) for cell in header]
    guesses = [role or _guess(cell, roles) for role, cell in zip(roles, header, strict=True)]
    order = [guess if guess in (*schema.known, Z) else SKIP for guess in guesses]
    used = [role for role in order if role in schema.known]
    return order if set(schema.required) <= set(used) and len(set(used)) == len(used) else None


def header_advice(header: list[str] | None, rows: list[Row], schema: Schema) -> str:
    """An order is given only if the header shows it: a wrong one would be read without a word."""
    if not header or not (order := likely_order(header, schema)):
        return how_to_name(schema)
    constant = [order.index(role) for role in (X, Y) if _is_constant(rows, order.index(role))]
    if not constant:
        return _proposal(order, header, schema)
    cause = f"the column {header[constant[0]].strip()!r} is constant"
    # Game engines and some trackers call the vertical axis y, and the floor's second axis z.
    z_axes = [i for i, cell in enumerate(header) if _LIKELY[Z].fullmatch(columns.header_name(cell))]
    if constant == [order.index(Y)] and len(z_axes) == 1 and _may_be_coordinate(rows, z_axes[0]):
        order[constant[0]], order[z_axes[0]] = Z, Y
        return f"{cause}, so {_proposal(order, header, schema)}"
    return f"{cause}, and may be no coordinate; {how_to_name(schema)}"


def headerless_advice(rows: list[Row], width: int, schema: Schema) -> str:
    """Takes x and y from the first two columns that can hold them, or else from the last two."""
    leading = [role for role in schema.required if role not in (X, Y)]
    usable = [index for index in range(len(leading), width) if _may_be_coordinate(rows, index)]
    if len(usable) < 2:
        return f"too few of its columns vary to tell x and y; {how_to_name(schema)}"
    orders = []
    for start, (x, y) in ((0, usable[:2]), (usable[-2] - len(leading), usable[-2:])):
        roles = dict(enumerate(leading, start)) | {x: X, y: Y}
        orders.append([roles.get(index, SKIP) for index in range(width)])
    first, (x, y) = orders[0], usable[:2]
    if y == x + 1 < width - 1:
        orders.append([*first[: y + 1], Z, *first[y + 2 :]])
    return f"name them, as in {_spell_orders(orders, schema)} (_ skips one)"


def how_to_name(schema: Schema) -> str:
    means = spell_name("columns", schema.reader) if schema.takes_hints else "a header"
    return f"{means} names the columns in order, from {', '.join(schema.known)}, and _ skips one"


def _proposal(order: list[str], header: list[str], schema: Schema) -> str:
    if not schema.takes_hints:  # the new header must keep the units, or they would go unchecked
        order = [
            f"{role} ({unit})" if role in (X, Y, Z) and (unit := header_unit(role, cell)) else role
            for role, cell in zip(order, header, strict=True)
        ]
    return f"it seems to need {_spell_orders([order], schema)}"


def _spell_orders(orders: Sequence[Sequence[str]], schema: Schema) -> str:
    """How the user names the columns in one of these orders."""
    listed = dict.fromkeys(",".join(order) for order in orders)
    if not schema.takes_hints:
        return f"the header {' or '.join(listed)}"
    return " or ".join(spell_values(schema.reader, columns=order) for order in listed)


def _is_constant(rows: list[Row], index: int) -> bool:
    """A single number is no evidence either way."""
    numbers = numbers_in(rows, index)
    first, second = next(numbers, None), next(numbers, None)
    return second is not None and first == second and all(first == other for other in numbers)


def _may_be_coordinate(rows: list[Row], index: int) -> bool:
    return next(numbers_in(rows, index), None) is not None and not _is_constant(rows, index)


def _guess(cell: str, taken: list[str | None]) -> str:
    name = columns.header_name(cell)
    role = next((role for role, words in _LIKELY.items() if words.fullmatch(name)), None)
    role = role or columns.nearly_names(cell)
    return role if role and (role == Z or role not in taken) else SKIP
