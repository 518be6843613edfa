"""Splits a DataFrame, or a text file past its titles and comments, into a header and rows."""

import csv
import functools
import io
import itertools
import numbers
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from pinch_env.data.given import MAX_NUMBERS
from pinch_env.data.tables.cells import is_number
from pinch_env.data.tables.columns import WALKS, Schema, X, Y, column_of
from pinch_env.data.tables.units import is_row_of_units

Row = tuple[int, list[str]]  # its number, and its cells without the spaces around them

_DELIMITERS = ("\t", ";", ",", "|", " ")
_BLANK = "".join(_DELIMITERS) + "\n"
_MAX_PREAMBLE = 50  # lines in which the header is sought
_MAX_COLUMNS = 4  # that are read; more words than this may be a sentence
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]"\d-])')
_UNIT_AFTER_SPACE = re.compile(r"\s+(?=[(\[])")


class Table(NamedTuple):
    """Cells as text, from a file or a DataFrame, before their meaning is known."""

    header: list[str] | None
    first: Row
    rest: Iterator[Row]  # read as they are needed, so that a refusal is quick
    row_name: Callable[[int], str]
    delimiter: str | None = None  # None for a DataFrame
    header_line: int | None = None  # of the first row, if the file has no header


def split_table(text: str, schema: Schema, named: bool) -> Table:
    """`named`: the user names the columns, so most of a row may be words."""
    if _JSON.match(text):
        raise ValueError(f"this is JSON: save it as CSV with columns {schema.listing}")
    if not (text := text.rstrip(_BLANK)):
        raise ValueError("the file is empty")
    lines = text.split("\n", _MAX_PREAMBLE)[:_MAX_PREAMBLE]
    delimiter, skip, header = _find_layout(lines, schema, named)
    rows = _rows(text, delimiter, skip)
    if not (first := next(rows, None)):
        raise ValueError("the file holds no devices, only a header")
    count = text.count("\n") + 1 - text.count("\n\n") - skip
    if count * len(header or first[1]) > MAX_NUMBERS:
        raise ValueError(f"its {count} rows hold more than the limit of {MAX_NUMBERS} numbers")
    return Table(header, first, rows, "line {}".format, delimiter, skip if header else first[0])


def _rows(text: str, delimiter: str, skip: int) -> Iterator[Row]:
    lines: Iterator[str] = itertools.islice(io.StringIO(text), skip, None)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for spaced in reader:
            cells = list(map(str.strip, spaced))
            if any(cells) and not _is_comment_row(cells, delimiter):
                yield skip + reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {skip + reader.line_num}: broken quoting ({error})") from None


def _is_comment_row(cells: list[str], delimiter: str) -> bool:
    """Unlike "#3,1.5,2", a device named #3, and "#N/A,2", a broken one."""
    if delimiter == " ":
        return cells[0] in ("#", "%")
    return bool(re.match(r"[#%]+\s+\S", cells[0])) and not any(map(is_number, cells))


def _find_layout(
    lines: list[str], schema: Schema, named: bool
) -> tuple[str, int, list[str] | None]:
    """The delimiter, the number of lines before the data, and the header."""
    start, found = 0, None  # the first row of numbers, and its delimiter
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            if _names_x_and_y(line, delimiter) and not _is_title(lines[index:], delimiter):
                if found and _count_numbers(lines[start], found) > 1:
                    raise ValueError(f"line {start + 1}: numbers stand above the header")
                return delimiter, index + 1, _split(line, delimiter)
        if not found and not _is_comment(line):
            start, found = index, _data_delimiter(line, named)
    if not found:
        raise ValueError(
            f"found neither a header with columns {schema.listing} nor rows of numbers; "
            f"{schema.how_to_name}"
        )
    above = [(number, line) for number, line in enumerate(lines[:start], 1) if line.strip(_BLANK)]
    if len(above) > 1 and is_row_of_units(_split(above[-1][1], found)):
        above.pop()
    if above and _is_header(header := _split(above[-1][1], found), _split(lines[start], found)):
        return found, above[-1][0], header
    for number, line in above:
        filled = sum(map(bool, _split(line, found)))
        tabular = filled == 2 if found == " " else filled >= 2
        if is_number(line) or (tabular and not _is_comment(line)):
            raise ValueError(
                f"line {number}: {line.strip()[:60]!r} is neither a header of the rows below nor a "
                "row of numbers: correct it, or start it with '# ' if it is a title"
            )
    return found, start, None


def _is_header(words: list[str], row: list[str]) -> bool:
    """Whether a line has a word for each cell of the row below. As a title it would be ignored."""
    filled = max(index for index, cell in enumerate(row, 1) if cell)
    several = sum(map(bool, words)) > 1
    return several and filled <= len(words) <= len(row) and not any(map(is_number, words))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = _UNIT_AFTER_SPACE.sub("", " ".join(line.lstrip("#% ").split()))
    reader = csv.reader(
        [line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True
    )
    return [cell.strip() for cell in next(reader, [])]


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("# ", "% "))


def _names_x_and_y(line: str, delimiter: str) -> bool:
    return {X, Y} <= set(map(column_of, _split(line, delimiter)))


def _count_numbers(line: str, delimiter: str) -> int:
    return sum(map(is_number, _split(line, delimiter)))


def _is_title(lines: list[str], delimiter: str) -> bool:
    """Whether the first line only mentions x and y: a header follows it, or it is a sentence."""
    following = next((line for line in lines[1:] if line.strip(_BLANK)), None)
    if following is None:
        return False
    if any(_names_x_and_y(following, other) for other in _DELIMITERS):
        return True
    words = len(_split(lines[0], " "))
    return delimiter == " " and words > max(_MAX_COLUMNS, len(_split(following, " ")))


def _data_delimiter(line: str, named: bool) -> str | None:
    """The delimiter under which most of the line is numbers, if the line can be a row."""

    def numeric_part(delimiter: str) -> float:
        cells = _split(line, delimiter)
        if len(cells) < 2 or not any(cells):
            return 0.0
        numbers = sum(map(is_number, cells))
        if delimiter == " " and not is_number(cells[0]) and not (named and numbers > 1):
            return 0.0  # a title, such as "Lab 3"
        return numbers / sum(map(bool, cells))

    best = max(_DELIMITERS, key=numeric_part)
    return best if numeric_part(best) >= 0.5 or (named and _count_numbers(line, best) > 1) else None


def frame_table(frame: pd.DataFrame, named: bool) -> Table:
    """Walks as text, so that they pass a file's checks. `named`: the user names the columns."""
    if frame.columns.nlevels > 1:
        raise ValueError("its columns have several levels: give each column one name")
    if frame.size > MAX_NUMBERS:
        raise ValueError(
            f"it has more than the limit of {MAX_NUMBERS} cells: keep only the rows that you "
            f"need, and the columns {WALKS.listing}"
        )
    by_row = enumerate(zip(*(_texts(column) for _, column in frame.items()), strict=True))
    rows = ((position, list(cells)) for position, cells in by_row if any(cells))
    if not (first := next(rows, None)):
        raise ValueError("it is empty")
    # pandas numbers the columns of a file that it reads without a header.
    numbered = all(isinstance(label, numbers.Integral) for label in frame.columns)
    header = None if numbered and not named else [str(label).strip() for label in frame.columns]
    return Table(header, first, rows, functools.partial(_row_name, frame.index.copy()))


def _texts(column: pd.Series) -> list[str]:
    """A float's or a date's text gives the same value back. A missing value is an empty cell."""
    if column.infer_objects().dtype.kind == "m":  # timedeltas
        column = column.infer_objects() + pd.Timestamp(0)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if missing else str(cell).strip() for cell, missing in cells]


def _row_name(index: pd.Index, position: int) -> str:
    """By the label, which a filter keeps and `loc` finds."""
    [label] = index[position : position + 1].tolist()
    return f"row {label!r}" if index.is_unique else f"row {label!r} (position {position})"
