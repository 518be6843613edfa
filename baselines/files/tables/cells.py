"""A table's cells as text, from a file or a DataFrame, before their meaning is known."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from baselines.files.tables import columns

Row = tuple[int, list[str]]  # number and cells


def line_name(number: int) -> str:
    return f"line {number}"


class Cells(NamedTuple):
    header: list[str] | None
    rows: list[Row]
    delimiter: str | None = None  # None for a DataFrame
    header_line: int | None = None  # of the first row, if the file has no header
    row_name: Callable[[int], str] = line_name
    typed: frozenset[int] = frozenset()  # columns that were not text, so their marks are certain

    @contextlib.contextmanager
    def naming(self, number: int | None) -> Iterator[None]:
        """Errors name the row with this number."""
        try:
            yield
        except ValueError as error:
            if number is None:
                raise
            raise ValueError(f"{self.row_name(number)}: {error}") from None


def split_rows(text: str, delimiter: str, skip: int) -> list[Row]:
    """The rows after the first `skip` lines, without empty rows and comments."""
    lines: Iterator[str] = itertools.islice(io.StringIO(text), skip, None)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return [
            (skip + reader.line_num, cells)
            for cells in reader
            if any(cell.strip() for cell in cells) and not _is_comment(cells, delimiter)
        ]
    except csv.Error as error:
        raise ValueError(f"line {skip + reader.line_num}: broken quoting ({error})") from None


def numbers_in(rows: list[Row], index: int) -> Iterator[float]:
    """A column's numbers, without its other cells."""
    cells = (cells[index] for _, cells in rows if len(cells) > index)
    return (columns.to_number("a cell", cell) for cell in cells if columns.is_number(cell))


def _is_comment(cells: list[str], delimiter: str) -> bool:
    """Unlike "#3,1.5,2", a device named #3, and "#N/A,2", a broken one."""
    if delimiter == " ":
        return cells[0] in ("#", "%")
    return bool(re.match(r"[#%]+\s+\S", cells[0])) and not any(map(columns.is_number, cells))
