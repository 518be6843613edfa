"""Named columns from delimited text. What could be read in two ways is refused."""

import contextlib
import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from baselines.files import columns, units
from baselines.files.column_advice import columns_advice
from baselines.files.columns import DROP, ID, SKIP, TIME, X, Y, Z
from baselines.files.hints import FileWarning, Hints, scaled
from baselines.files.layout import Layout, find_layout
from baselines.files.marks import Row, check_marks
from baselines.files.room import warn_of_heights
from baselines.files.schema import Schema
from pinch_env._support.text_files import decode

_LABELS = (DROP, ID)


def read_records(
    content: bytes, hints: Hints, schema: Schema
) -> tuple[list[int], dict[str, list[Any]]]:
    """Each row's line, and the columns that are there: labels as text, the rest as numbers."""
    hints.refuse("a text file", "variable", "axes")
    text = decode(content)
    layout = find_layout(text, schema, hints.columns is not None)
    rows = list(_rows(text, layout.delimiter, layout.skip))
    if not rows:
        raise ValueError("the file holds no devices, only a header")
    where, width = _locate(layout, rows, hints.names("columns"), schema)
    stated = _header_units(layout, where, hints)
    if layout.header and len(rows) > 1 and (in_row := _row_of_units(rows[0], where, hints)):
        stated |= in_row
        del rows[0]
    heights = where.pop(Z, None)
    records: dict[str, list[Any]] = {column: [] for column in where}
    for line, cells in rows:
        try:
            _check_width(cells, width, layout)
            cells += [""] * (width - len(cells))
            for column, index in where.items():
                read = columns.to_label if column in _LABELS else columns.to_number
                records[column].append(read(column, cells[index]))
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    numeric = {column: index for column, index in where.items() if column not in _LABELS}
    check_marks(rows, numeric, layout.delimiter, hints)
    if heights is not None:
        warn_of_heights(scaled(_numbers(rows, heights), units.metres_in(stated.get(Z), hints)))
    for column in _LABELS:
        if pair := columns.look_alikes(dict.fromkeys(records.get(column, ()))):
            text = f"the {column} labels {pair[0]!r} and {pair[1]!r} differ only in case, "
            text += "punctuation or Unicode form, and are read as two"
            warnings.warn(text, FileWarning, stacklevel=2)
    return [line for line, _ in rows], records


def _numbers(rows: list[Row], index: int) -> Any:
    cells = (cells[index] for _, cells in rows if len(cells) > index)
    return np.array([columns.to_number(Z, cell) for cell in cells if columns.is_number(cell)])


def _locate(
    layout: Layout, rows: list[Row], names: list[str], schema: Schema
) -> tuple[dict[str, int], int]:
    """The index of each column that is used, and the number of cells in a row."""
    header, (line, first) = layout.header, rows[0]
    filled = max(index for index, cell in enumerate(first, 1) if cell.strip())
    width = len(header) if header else filled
    required, known = schema.required, [*schema.known, Z]
    if names:
        roles = _named_roles(names, header, required, known)
        if len(roles) > (len(header) if header else len(first)):
            raise ValueError(f"line {line}: {width} cells, but --columns names {len(roles)}")
    elif header:
        roles = [columns.column_of(cell) for cell in header]
    elif max(len(cells) for _, cells in rows) < len(required):
        raise ValueError(f"line {line}: {width} cells, but it needs columns {schema.listing}")
    elif width <= len(required) or (width == len(required) + 1 and _is_zero(rows, width - 1)):
        roles = list(required)
    else:
        skips = [SKIP] * (width - len(required))
        orders = [[*required, *skips], [*skips, *required], [*required, Z, *skips[1:]]]
        raise ValueError(
            f"line {line}: {width} cells, but a file without a header has {', '.join(required)}; "
            f"name them, as in --columns {' or '.join(map(','.join, orders))} (_ skips one)"
        )
    with _at_line(layout.skip or line):
        where = _indices(roles, header, known, check_names=not names)
        if missing := [column for column in required if column not in where]:
            raise ValueError(f"no column is named {missing[0]}; {columns_advice(header, schema)}")
    return where, max(width, len(roles))


def _is_zero(rows: list[Row], index: int) -> bool:
    numbers = _numbers(rows, index)
    return len(numbers) == len(rows) and not numbers.any()


def _named_roles(
    names: list[str], header: list[str] | None, required: Sequence[str], known: list[str]
) -> list[str | None]:
    """`names` give each column's role in order, or the header's own words for the required."""
    roles = [columns.column_of(name) for name in names]
    words = [cell.strip().lstrip("#% ").casefold() for cell in header or ()]
    wanted = [name.casefold() for name in names]
    if len(names) == len(required) and set(wanted) <= set(words):
        chosen = required if set(roles) != set(required) else roles
        for name, role, taken_as in zip(names, roles, chosen, strict=True):
            if role in (TIME, ID) and taken_as in (TIME, ID) and role != taken_as:
                raise ValueError(
                    f"--columns would take {name!r} as the {taken_as}: give the header's words "
                    f"in the order {', '.join(required)}"
                )
        return [dict(zip(wanted, chosen, strict=True)).get(word) for word in words]
    for name, role in zip(names, roles, strict=True):
        if role not in known and (meant := columns.nearly_names(name)):
            raise ValueError(f"--columns has {name!r}, which would be ignored: write {meant} or _")
    return roles


def _indices(
    roles: list[str | None], header: list[str] | None, known: list[str], check_names: bool
) -> dict[str, int]:
    where: dict[str, int] = {}
    for index, column in enumerate(roles):
        if column is None or column not in known:
            continue
        if where.setdefault(column, index) != index and column != Z:
            raise ValueError(f"two columns are named {column}")
    for cell in header if header and check_names else ():
        if (meant := columns.nearly_names(cell)) in known and meant not in where:
            raise ValueError(
                f"the column {cell!r} would be ignored: name it {meant} to use it, "
                "or something unlike that to pass over it"
            )
    return where


def _header_units(layout: Layout, where: dict[str, int], hints: Hints) -> dict[str, str]:
    if not layout.header:
        return {}
    names = {column: layout.header[index] for column, index in where.items()}
    stated = {c: unit for c, name in names.items() if (unit := units.header_unit(c, name))}
    with _at_line(layout.skip):
        units.check_units(stated, names, hints)
    return stated


def _row_of_units(row: Row, where: dict[str, int], hints: Hints) -> dict[str, str]:
    """The units in the row under the header; none if it is a row of data."""
    line, cells = row
    found = {column: units.as_unit(cells[i]) for column, i in where.items() if i < len(cells)}
    stated = {column: unit for column, unit in found.items() if unit}
    if X not in stated or Y not in stated:
        return {}
    with _at_line(line):
        units.check_units(stated, {c: f"{c} ({unit})" for c, unit in stated.items()}, hints)
    return stated


@contextlib.contextmanager
def _at_line(line: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None


def _check_width(cells: list[str], width: int, layout: Layout) -> None:
    if any(cell.strip() for cell in cells[width:]):
        expected = f"the {'header' if layout.header else 'first row'} has {width}"
        hint = "; decimal commas need semicolons between cells"
        split_numbers = layout.delimiter == "," and not any("." in cell for cell in cells)
        raise ValueError(f"{len(cells)} cells, but {expected}{hint * split_numbers}")
    if layout.delimiter == " " and len(cells) < width:
        raise ValueError(f"{len(cells)} of {width} cells: one is empty or missing")


def _rows(text: str, delimiter: str, skip: int) -> Iterator[Row]:
    """The rows after the first `skip` lines, without empty rows and comments."""
    lines: Iterator[str] = itertools.islice(io.StringIO(text), skip, None)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells) and not _is_comment(cells, delimiter):
                yield skip + reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {skip + reader.line_num}: broken quoting ({error})") from None


def _is_comment(cells: list[str], delimiter: str) -> bool:
    """Unlike "#3,1.5,2", a device named #3, and "#N/A,2", a broken one."""
    if delimiter == " ":
        return cells[0] in ("#", "%")
    return bool(re.match(r"[#%]+\s+\S", cells[0])) and not any(map(columns.is_number, cells))
