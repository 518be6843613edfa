"""Named columns from a table's cells. What could be read in two ways is refused."""

import collections
import contextlib
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.spelling import spell_name
from pinch_env._support.text_files import decode
from pinch_env.data.given import Hints
from pinch_env.data.room import check_level, too_many_devices
from pinch_env.data.tables import cells, units
from pinch_env.data.tables.cells import CLOCK, Place
from pinch_env.data.tables.columns import (
    DATE,
    DROP,
    DROPS,
    ID,
    SKIP,
    TIME,
    Schema,
    X,
    Y,
    Z,
    column_of,
    may_be_height,
    nearly_names,
)
from pinch_env.data.tables.layout import Row, Table, split_table
from pinch_env.model.scenario import MAX_COUNT

_LABELS = (DROP, ID)
_SMALL_UNIT = 0.1  # m or s; in smaller units, values in the thousands are usual
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum(me)?|mean|average|avg|median|centroid|std|stdev|sd|min|max"
    r"|gesamt|mittelwert|moyenne",
    re.IGNORECASE,
)
_LISTENER = re.compile(
    r"(listener|eavesdropper|eve|target|harvester|warden)[ _-]?\d*", re.IGNORECASE
)
IS_LISTENER = "is_listener"
_SUMMARY_ROWS = 6  # at a table's end, for mean, median, deviation, min and max
Roles = list[str | None]  # SKIP where the user passes over a column without saying what it is


@dataclasses.dataclass(frozen=True)
class Places:
    """A `Place` that can be pickled, and put in another order."""

    row_name: Callable[[int], str]
    row_numbers: Array

    def __call__(self, record: int) -> str:
        return self.row_name(self.row_numbers[record])


class Records(NamedTuple):
    values: dict[str, Any]  # of each column that is there: a list of labels, or an array
    place: Places
    stated: set[str]  # the columns whose unit the table itself gives
    has_header: bool


def read_records(content: bytes, hints: Hints, schema: Schema) -> Records:
    """The records of a text file."""
    hints.refuse("a text file", "variable", "axes")
    return parse(split_table(decode(content), schema, hints.columns is not None), hints, schema)


def parse(table: Table, hints: Hints, schema: Schema) -> Records:
    with _naming(table, table.header_line):
        roles = _roles_of(table, hints, schema)
    where = {column: roles.index(column) for column in schema.known if column in roles}
    header, (number, first) = table.header, table.first
    has_units = header is not None and units.is_row_of_units(first, (where[X], where[Y]))
    rows = table.rest if has_units else itertools.chain([table.first], table.rest)
    if schema is DROPS:
        rows = _counting_devices(rows, where.get(DROP), table)
    texts, place = _by_column(rows, len(roles), table)
    _refuse_other_rows(texts, place, has_header=bool(header))
    marked = _marked_listeners(texts, roles) if schema is DROPS else None
    if schema is DROPS and DROP not in where and header and hints.columns is None:
        _refuse_other_labels(texts, roles, header)
    _refuse_empty_cells({column: texts[index] for column, index in where.items()}, place)

    values: dict[str, Any] = {} if marked is None else {IS_LISTENER: marked}
    if TIME in where and CLOCK.search(texts[where[TIME]][0]):
        if hints.time_unit not in (None, 1):
            raise ValueError(f"dates have their own unit: leave out {schema.flag('time_unit')}")
        times = texts[where.pop(TIME)]
        if DATE in roles and CLOCK.match(times[0]):
            times = list(map("{} {}".format, texts[roles.index(DATE)], times))
        values[TIME] = cells.to_seconds(times, place)
    stated = values.keys() & {TIME}
    if header:
        with _naming(table, table.header_line):
            stated |= units.check_units(header, where, hints, schema)
    if has_units:
        with _naming(table, number):
            stated |= units.check_units(units.as_header(first, len(roles)), where, hints, schema)
    for column, index in where.items():
        read = cells.to_labels if column in _LABELS else cells.to_numbers
        values[column] = read(column, texts[index], place)
    numeric = {column: texts[index] for column, index in where.items() if column not in _LABELS}
    _check_marks(numeric, place, table, hints)
    _check_unread(texts, roles, values, place, schema)
    return Records(values, place, stated, bool(header))


def _marked_listeners(texts: list[list[str]], roles: Roles) -> Array | None:
    """Which rows an otherwise unread column calls listeners. That column is then passed over."""
    for index, column in enumerate(texts):
        if roles[index] in (None, ID, SKIP) and any(map(_LISTENER.fullmatch, set(column))):
            roles[index] = SKIP
            return np.array([bool(_LISTENER.fullmatch(cell)) for cell in column])
    return None


def _roles_of(table: Table, hints: Hints, schema: Schema) -> Roles:
    """Which column is which, by the user's word, the header, or the usual order."""
    header, names, (_, first) = table.header, hints.names("columns"), table.first
    width = len(header) if header else max(index for index, cell in enumerate(first, 1) if cell)
    if len(names) > len(header or first):
        raise ValueError(f"{width} cells, but {spell_name('columns')} names {len(names)}")
    if names:
        roles = _named_roles(names, header or [""] * width, schema)
    elif header:
        roles = list(map(column_of, header))
        if schema is DROPS:  # a recording has other such columns, as of speeds and headings
            roles = [
                role or (Z if may_be_height(h) else None)
                for role, h in zip(roles, header, strict=True)
            ]
    elif width <= len(schema.usual) <= len(first):
        roles = list(schema.usual)
    else:
        raise ValueError(
            f"{width} cells, but a table without a header has {schema.listing}; "
            f"{schema.how_to_name}"
        )
    for column in schema.known:
        if roles.count(column) > 1:
            raise ValueError(f"two columns are named {column}; {schema.how_to_name}")
    for column in (X, Y, *schema.required):
        if column not in roles:
            units.refuse_degrees(
                [word for word in names or header or () if units.DEGREES.search(word)]
            )
            raise ValueError(f"no column is named {column}; {schema.how_to_name}")
    for word, role in zip(names or header or (), roles, strict=False):
        if role is None and (meant := nearly_names(word)) in schema.known and meant not in roles:
            raise ValueError(f"the column {word!r} would be ignored; {schema.how_to_name}")
    if ID in schema.known and ID not in roles and not names and None in roles:
        raise ValueError(f"no column is named id, but another may be one; {schema.how_to_name}")
    return roles


def _named_roles(names: list[str], header: list[str], schema: Schema) -> Roles:
    """`names` give each column's role in order, or the header's own words for the usual ones."""
    roles = [SKIP if name == SKIP else column_of(name) for name in names]
    # What `names` leave open keeps the header's meaning: a `drop` must not be lost without a word.
    kept = {Z, DATE, *schema.known} - set(roles)
    words = [cell.lstrip("#% ").casefold() for cell in header]
    wanted = [name.casefold() for name in names]
    order = next((o for o in (schema.usual, schema.required) if len(o) == len(names)), None)
    if not order or SKIP in names or not set(wanted) <= set(words):
        return roles + [r if r in kept else SKIP for r in map(column_of, header[len(roles) :])]
    chosen = roles if set(roles) == set(order) else order
    for name, role, taken_as in zip(names, roles, chosen, strict=True):
        if role in (TIME, ID) and role != taken_as:
            raise ValueError(
                f"{spell_name('columns')} would take {name!r} as the {taken_as}: give the "
                f"header's words in the order {', '.join(order)}"
            )
    others = [role if role in kept - set(order) else None for role in map(column_of, header)]
    by_word = dict(zip(wanted, chosen, strict=True))
    return [by_word.get(word, role) for word, role in zip(words, others, strict=True)]


@contextlib.contextmanager
def _naming(table: Table, number: int | None) -> Iterator[None]:
    """Errors name the row with this number."""
    try:
        yield
    except ValueError as error:
        if number is None:
            raise
        raise ValueError(f"{table.row_name(number)}: {error}") from None


def _counting_devices(rows: Iterable[Row], label: int | None, table: Table) -> Iterator[Row]:
    """Stops at the first drop that is too large, and not after millions of further rows."""
    sizes: dict[str, int] = collections.defaultdict(int)
    for number, row in rows:
        drop = row[label] if label is not None and label < len(row) else ""
        sizes[drop] += 1
        if sizes[drop] > MAX_COUNT and (drop or label is None):
            raise too_many_devices(table.row_name(number))
        yield number, row


def _by_column(rows: Iterable[Row], width: int, table: Table) -> tuple[list[list[str]], Places]:
    numbers, flat = [], []
    for number, row in rows:
        if len(row) != width:
            with _naming(table, number):
                _check_width(row, width, table)
            row = (row + [""] * width)[:width]
        numbers.append(number)
        flat += row
    if not numbers:
        raise ValueError("it holds no devices, only a header")
    places = Places(table.row_name, np.array(numbers))
    return [flat[index::width] for index in range(width)], places


def _check_width(row: list[str], width: int, table: Table) -> None:
    if any(row[width:]):
        above = "header" if table.header else "first row"
        raise ValueError(f"{len(row)} cells, but the {above} has {width}")
    if table.delimiter == " " and len(row) < width:
        raise ValueError(f"{len(row)} of {width} cells: one is empty or missing")


def _refuse_other_rows(texts: list[list[str]], place: Place, has_header: bool) -> None:
    """Rows of numbers that are no devices: a spreadsheet's summary, or pandas' header."""
    for column in texts:
        for index in (0, *range(len(column))[-_SUMMARY_ROWS:]):
            word = column[index]
            if _SUMMARY.fullmatch(word.rstrip(":")) and _stands_alone(column, index):
                raise ValueError(
                    f"{place(index)}: the row {word!r} may sum up the others: delete it, or give "
                    "it another label if it is a device"
                )
    numbered = [column[0] for column in texts[-2:]] == ["0", "1"] and len(texts) <= 3
    if not has_header and numbered and len(texts[0]) > 1:
        raise ValueError(
            f"{place(0)}: 0 and 1 may number the columns, as pandas does: put a header in their "
            "place, or above them if they are a device"
        )


def _stands_alone(column: list[str], index: int) -> bool:
    """Unlike the label of a drop, which the rows beside it have too."""
    near = column[max(index - 1, 0) : index + 2]
    return near.count(column[index]) == 1 < len(near)


def _refuse_other_labels(texts: list[list[str]], roles: Roles, header: list[str]) -> None:
    """Without a `drop`, all rows are one drop, unless a column in other words parts them."""
    for column, role, word in zip(texts, roles, header, strict=False):
        runs = [len(list(run)) for _, run in itertools.groupby(column)] if role is None else []
        if len(runs) > 1 and min(runs) > 1:
            raise ValueError(
                f"the column {word!r} parts the rows into groups, which may be drops, but no "
                f"column is named drop; {DROPS.how_to_name}"
            )


def _refuse_empty_cells(columns: dict[str, list[str]], place: Place) -> None:
    for column, texts in columns.items():
        if "" in texts:
            raise ValueError(f"{place(texts.index(''))}: the cell for {column} is empty")


def _check_marks(numeric: dict[str, list[str]], place: Place, table: Table, hints: Hints) -> None:
    cells.refuse_two_marks(list(numeric.values()), place)
    if table.delimiter == ",":
        cells.refuse_thousands(list(numeric.values()), ",", place)
    for unit, columns in ((hints.length_unit, (X, Y)), (hints.time_unit, (TIME,))):
        if table.delimiter and unit is not None and unit < _SMALL_UNIT:
            cells.refuse_thousands([numeric[c] for c in columns if c in numeric], ",.", place)


def _check_unread(
    texts: list[list[str]], roles: Roles, values: dict[str, Any], place: Place, schema: Schema
) -> None:
    """Refuses a height that would be lost, and one that stands in the place of x or y."""
    constant = next((axis for axis in (X, Y) if (values[axis] == values[axis][0]).all()), None)
    for index, role in enumerate(roles):
        if role == Z:
            given = [cell if re.search(r"\d", cell) else "0" for cell in texts[index]]
            check_level(cells.to_numbers(Z, given, place), place, schema.how_to_name)
        elif role == SKIP and constant:
            numbers = np.nan_to_num(np.fromiter(map(cells.as_number, texts[index]), float))
            if (numbers != numbers[0]).any():
                raise ValueError(
                    f"{constant} is constant, as a height is, but the skipped column {index + 1} "
                    f"varies: correct the order in {spell_name('columns')}, or confirm it by "
                    "calling that column `other`"
                )
