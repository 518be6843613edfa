"""Drops from delimited text. What could be read in two ways is refused."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from baselines.files import columns
from baselines.files.columns import DROP, POWER, X, Y
from baselines.files.drop import GivenDrop
from baselines.files.layout import find_layout
from pinch_env._support.text_files import decode

Row = tuple[int, list[str]]  # line number and cells


def read_table(content: bytes) -> list[GivenDrop]:
    text = decode(content)
    delimiter, start, header = find_layout(text)
    rows = list(_rows(text, delimiter, start))
    if not rows:
        raise ValueError("the file holds no devices")
    where = {X: 0, Y: 1} if header is None else _locate(start, header)
    width = len(header or where)
    numeric = [column for column in (X, Y, POWER) if column in where]
    groups: dict[str, list[tuple[int, list[float]]]] = {}
    for line, cells in rows:
        try:
            _check_width(cells, width, delimiter, header is not None)
            cells += [""] * (width - len(cells))
            label = columns.to_label(cells[where[DROP]]) if DROP in where else "0"
            values = [columns.to_number(column, cells[where[column]]) for column in numeric]
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
        groups.setdefault(label, []).append((line, values))
    _check_decimal_marks(rows, [where[column] for column in numeric], delimiter)
    return _as_drops(groups)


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


def _locate(line: int, header: list[str]) -> dict[str, int]:
    where: dict[str, int] = {}
    try:
        for index, cell in enumerate(header):
            columns.check_header(cell)
            column = columns.column_of(cell)
            if column and where.setdefault(column, index) != index:
                raise ValueError(f"two columns are named {column}")
        for cell in header:
            if (meant := columns.nearly_names(cell)) and meant not in where:
                raise ValueError(
                    f"the column {cell!r} would be ignored: name it {meant} to use it, "
                    "or something unlike that to pass over it"
                )
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None
    return where


def _check_width(cells: list[str], width: int, delimiter: str, has_header: bool) -> None:
    if any(cell.strip() for cell in cells[width:]):
        expected = (
            f"the header has {width}" if has_header else "a file without a header has x and y"
        )
        hint = "; decimal commas need semicolons between cells" if delimiter == "," else ""
        raise ValueError(f"{len(cells)} cells, but {expected}{hint}")
    if delimiter == " " and len(cells) < width:
        raise ValueError(f"{len(cells)} of {width} cells: one is empty or missing")


def _check_decimal_marks(rows: list[Row], indices: list[int], delimiter: str) -> None:
    marked: dict[str | None, list[tuple[int, str]]] = {}
    for (line, cells), index in itertools.product(rows, indices):
        marked.setdefault(columns.decimal_mark(cells[index]), []).append((line, cells[index]))
    commas, points = marked.get(","), marked.get(".")
    if commas and points:
        (line, cell), (_, other) = max(commas[0], points[0]), min(commas[0], points[0])
        raise ValueError(f"line {line}: {cell!r} and {other!r} use different decimal marks")
    if commas and delimiter == "," and all(columns.may_be_thousands(cell) for _, cell in commas):
        line, cell = commas[0]
        raise ValueError(f"line {line}: the comma in {cell!r} may mark decimals or thousands")


def _as_drops(groups: dict[str, list[tuple[int, list[float]]]]) -> list[GivenDrop]:
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", label) for label in groups)
    drops = []
    for label, devices in groups.items():
        values = np.array([row for _, row in devices])
        power = tuple(values[:, 2].tolist()) if values.shape[1] > 2 else None
        origins = tuple(f"line {line}" for line, _ in devices)
        name = int(label) if numbered else label
        drops.append(GivenDrop(name, values[:, :2].copy(), power, origins))
    return drops
