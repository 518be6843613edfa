"""Named columns from a table's cells. What could be read in two ways is refused."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.files.hints import FileWarning, Hints, scaled
from baselines.files.room import warn_of_heights
from baselines.files.tables import columns, units
from baselines.files.tables.cells import Cells, numbers_in, split_rows
from baselines.files.tables.column_advice import header_advice, headerless_advice, how_to_name
from baselines.files.tables.columns import DROP, ID, TIME, X, Y, Z
from baselines.files.tables.layout import find_layout
from baselines.files.tables.marks import check_marks
from baselines.files.tables.schema import Schema
from pinch_env._support.spelling import spell_name
from pinch_env._support.text_files import decode

_LABELS = (DROP, ID)


class Located(NamedTuple):
    where: dict[str, int]  # the index of each column that is read
    heights: dict[int, str]  # the user's word for each column of heights, by index
    width: int  # cells in a row


class Records(NamedTuple):
    values: dict[str, list[Any]]  # of each column that is there: labels as text, else numbers
    row_numbers: list[int]
    row_name: Callable[[int], str]

    def place(self, record: int) -> str:
        """Where the user finds a record, such as "line 7"."""
        return self.row_name(self.row_numbers[record])


def read_records(content: bytes, hints: Hints, schema: Schema) -> Records:
    """The records of a text file."""
    hints.refuse("a text file", "variable", "axes")
    text = decode(content)
    delimiter, skip, header = find_layout(text, schema, hints.columns is not None)
    if not (rows := split_rows(text, delimiter, skip)):
        raise ValueError("the file holds no devices, only a header")
    table = Cells(header, rows, delimiter, skip if header else rows[0][0])
    return parse(table, locate(table, hints, schema), hints, schema)


def locate(table: Cells, hints: Hints, schema: Schema) -> Located:
    header, (number, first) = table.header, table.rows[0]
    filled = max(index for index, cell in enumerate(first, 1) if cell.strip())
    width = len(header) if header else filled
    names = hints.names("columns")
    if names:
        roles = _named_roles(names, header, schema.required, [*schema.known, Z])
        if len(roles) > len(header or first):
            raise ValueError(
                f"{table.row_name(number)}: {width} cells, "
                f"but {spell_name('columns')} names {len(roles)}"
            )
    elif header:
        roles = [columns.column_of(cell) for cell in header]
    else:
        with table.naming(table.header_line):
            roles = list(_usual_roles(table, width, schema))
    with table.naming(table.header_line):
        where = _indices(roles, header, schema.known, check_names=not names)
        if missing := [column for column in schema.required if column not in where]:
            advice = header_advice(header, table.rows, schema)
            raise ValueError(f"no column is named {missing[0]}; {advice}")
    heights = {
        index: (header or names)[index].strip() for index, role in enumerate(roles) if role == Z
    }
    return Located(where, heights, max(width, len(roles)))


def parse(table: Cells, located: Located, hints: Hints, schema: Schema) -> Records:
    where, heights, width = located
    _check_header_units(table, where, hints, schema)
    unit_row = _row_of_units(table, where, hints, schema)
    table = table._replace(rows=table.rows[1:]) if unit_row else table
    values: dict[str, list[Any]] = {column: [] for column in where}
    for number, cells in table.rows:
        try:
            _check_width(cells, width, table)
            cells += [""] * (width - len(cells))
            for column, index in where.items():
                values[column].append(_value(column, cells[index], table))
        except ValueError as error:
            raise ValueError(f"{table.row_name(number)}: {error}") from None
    check_marks(table, {c: index for c, index in where.items() if c not in _LABELS}, hints)
    for index, name in heights.items():
        unit = units.as_unit(unit_row[index]) if index < len(unit_row) else None
        metres = units.metres_in(unit or units.header_unit(Z, name), hints)
        warn_of_heights(scaled(np.fromiter(numbers_in(table.rows, index), float), metres), name)
    for column in _LABELS:
        if pair := columns.look_alikes(dict.fromkeys(values.get(column, ()))):
            text = f"the {column} labels {pair[0]!r} and {pair[1]!r} differ only in case, "
            text += "punctuation or Unicode form, and are read as two"
            warnings.warn(text, FileWarning, stacklevel=2)
    return Records(values, [number for number, _ in table.rows], table.row_name)


def _value(column: str, cell: str, table: Cells) -> str | float:
    if not cell.strip():
        advice = " (NaN or None): leave such rows out, as dropna does" * (table.delimiter is None)
        raise ValueError(f"the cell for {column} is empty{advice}")
    return columns.to_label(cell) if column in _LABELS else columns.to_number(column, cell)


def _usual_roles(table: Cells, width: int, schema: Schema) -> Sequence[str]:
    """The roles in a table whose columns neither a header nor the user names."""
    rows, required = table.rows, schema.required
    if max(len(cells) for _, cells in rows) < len(required):
        raise ValueError(f"{width} cells, but it needs columns {schema.listing}")
    if width <= len(required):
        return required
    last = list(numbers_in(rows, width - 1))
    if width > len(required) + 1 or len(last) < len(rows) or any(last):
        raise ValueError(
            f"{width} cells, but a {'file' if table.delimiter else 'table'} without a header has "
            f"{', '.join(required)}; {headerless_advice(rows, width, schema)}"
        )
    # The zeros could also be powers of 0 dBm, or each y after a first column of row numbers.
    warnings.warn(
        f"without a header, the columns are taken for {', '.join(required)} and a z of zero, "
        f"which is not used; to be sure of them, {how_to_name(schema)}",
        FileWarning,
        stacklevel=2,
    )
    return required


def _named_roles(
    names: list[str], header: list[str] | None, required: Sequence[str], known: list[str]
) -> list[str | None]:
    """`names` give each column's role in order, or the header's own words for the required.

    A height in the header keeps its role, and so its warning, unless `names` give it another.
    """
    roles = [columns.column_of(name) for name in names]
    unnamed = [Z if columns.column_of(cell) == Z else None for cell in header or ()]
    words = [cell.strip().lstrip("#% ").casefold() for cell in header or ()]
    wanted = [name.casefold() for name in names]
    if len(names) == len(required) and set(wanted) <= set(words):
        chosen = required if set(roles) != set(required) else roles
        for name, role, taken_as in zip(names, roles, chosen, strict=True):
            if role in (TIME, ID) and taken_as in (TIME, ID) and role != taken_as:
                raise ValueError(
                    f"{spell_name('columns')} would take {name!r} as the {taken_as}: give the "
                    f"header's words in the order {', '.join(required)}"
                )
        by_word = dict(zip(wanted, chosen, strict=True))
        return [by_word.get(word, role) for word, role in zip(words, unnamed, strict=True)]
    for name, role in zip(names, roles, strict=True):
        if role not in known and (meant := columns.nearly_names(name)):
            raise ValueError(
                f"{spell_name('columns')} has {name!r}, which would be ignored: write {meant} or _"
            )
    return roles + unnamed[len(roles) :]


def _indices(
    roles: list[str | None], header: list[str] | None, known: Sequence[str], check_names: bool
) -> dict[str, int]:
    where: dict[str, int] = {}
    for index, column in enumerate(roles):
        if column is not None and column in known and where.setdefault(column, index) != index:
            raise ValueError(f"two columns are named {column}")
    for cell in header if header and check_names else ():
        if (meant := columns.nearly_names(cell)) in known and meant not in where:
            raise ValueError(
                f"the column {cell!r} would be ignored: name it {meant} to use it, "
                "or something unlike that to pass over it"
            )
    return where


def _check_header_units(table: Cells, where: dict[str, int], hints: Hints, schema: Schema) -> None:
    if table.header:
        names = {column: table.header[index] for column, index in where.items()}
        stated = {c: unit for c, name in names.items() if (unit := units.header_unit(c, name))}
        with table.naming(table.header_line):
            units.check_units(stated, names, hints, schema)


def _row_of_units(table: Cells, where: dict[str, int], hints: Hints, schema: Schema) -> list[str]:
    """The cells of the row under the header, if they are units; none if they are data."""
    number, cells = table.rows[0]
    found = {column: units.as_unit(cells[i]) for column, i in where.items() if i < len(cells)}
    stated = {column: unit for column, unit in found.items() if unit}
    if not table.header or len(table.rows) == 1 or X not in stated or Y not in stated:
        return []
    with table.naming(number):
        names = {column: f"{column} ({unit})" for column, unit in stated.items()}
        units.check_units(stated, names, hints, schema)
    return cells


def _check_width(cells: list[str], width: int, table: Cells) -> None:
    if any(cell.strip() for cell in cells[width:]):
        expected = f"the {'header' if table.header else 'first row'} has {width}"
        hint = "; decimal commas need semicolons between cells"
        split_numbers = table.delimiter == "," and not any("." in cell for cell in cells)
        raise ValueError(f"{len(cells)} cells, but {expected}{hint * split_numbers}")
    if table.delimiter == " " and len(cells) < width:
        raise ValueError(f"{len(cells)} of {width} cells: one is empty or missing")
