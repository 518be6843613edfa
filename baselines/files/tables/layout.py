"""Finds how a text file is laid out: its delimiter, its title lines and its header."""

import csv
import re
from typing import NamedTuple

from baselines.files.tables import columns
from baselines.files.tables.cells import split_rows
from baselines.files.tables.column_advice import header_advice, likely_order
from baselines.files.tables.columns import SKIP, X, Y
from baselines.files.tables.schema import Schema
from baselines.files.tables.units import as_unit

_DELIMITERS = ("\t", ";", ",", "|", " ")
_MAX_PREAMBLE = 50  # lines in which the header is sought
_MAX_COLUMNS = 4  # that are read; more words than this may be a sentence
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]"\d-])')
_COMMENT_MARKS = ("# ", "% ")
_UNIT_AFTER_SPACE = re.compile(r"\s+(?=[(\[])")


class Layout(NamedTuple):
    delimiter: str
    skip: int  # lines before the data
    header: list[str] | None


def find_layout(text: str, schema: Schema, named: bool) -> Layout:
    """`named`: the user names the columns, so a header may hold any words."""
    if _JSON.match(text):
        raise ValueError(f"this is JSON: {schema.how_to_save}")
    lines = text.split("\n", _MAX_PREAMBLE)[:_MAX_PREAMBLE]
    bare = None  # the layout, if no header turns up
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            if _names_x_and_y(line, delimiter) and not _is_title(lines[index:], delimiter):
                if bare and _holds_a_position(lines[bare.skip], bare.delimiter):
                    raise ValueError(f"line {bare.skip + 1}: numbers stand above the header")
                return Layout(delimiter, index + 1, _split(line, delimiter))
        if bare is None and not _is_comment(line) and (found := _data_delimiter(line)):
            bare = Layout(found, index, None)
    if bare is None:
        if not text.strip():
            raise ValueError("the file is empty")
        raise ValueError(
            f"found neither a header with columns {schema.listing} nor rows of numbers"
        )
    worded = _header_in_any_words(lines[: bare.skip], bare.delimiter)
    if named and worded:
        return worded
    if worded and _is_another_order(worded, lines[bare.skip], schema):
        raise _unknown_header(text, bare, worded.skip, worded.header, schema)
    if number := _first_tabular(lines[: bare.skip], bare.delimiter):
        raise _unknown_header(text, bare, number, worded.header if worded else None, schema)
    return bare


def _header_in_any_words(above: list[str], delimiter: str) -> Layout | None:
    """The last line above the data, or above its row of units, if it has several cells."""
    filled = [number for number, line in enumerate(above, 1) if line.strip(" \t,;|")]
    rows = [(number, _split(above[number - 1], delimiter)) for number in filled[-2:]]
    if len(rows) > 1 and sum(as_unit(cell) is not None for cell in rows[1][1]) > 1:
        rows.pop()
    return Layout(delimiter, *rows[-1]) if rows and len(rows[-1][1]) > 1 else None


def _is_another_order(worded: Layout, first_row: str, schema: Schema) -> bool:
    """Whether a line that could pass for a title shows that the usual order would misread."""
    order = likely_order(worded.header or [], schema)
    if order is None or len(order) != len(_split(first_row, worded.delimiter)):
        return False
    usual = [*schema.required, *[SKIP] * (len(order) - len(schema.required))]
    return [role if role in schema.known else SKIP for role in order] != usual


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = _UNIT_AFTER_SPACE.sub("", " ".join(line.lstrip("#% ").split()))
    reader = csv.reader(
        [line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True
    )
    return next(reader, [])


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS)


def _names_x_and_y(line: str, delimiter: str) -> bool:
    return {X, Y} <= set(map(columns.column_of, _split(line, delimiter)))


def _holds_a_position(line: str, delimiter: str) -> bool:
    return sum(map(columns.is_number, _split(line, delimiter))) > 1


def _is_title(lines: list[str], delimiter: str) -> bool:
    """Whether the first line only mentions x and y: a header follows it, or it is a sentence."""
    following = next((line for line in lines[1:] if line.strip(" \t,;|")), None)
    if following is None:
        return False
    if any(_names_x_and_y(following, other) for other in _DELIMITERS):
        return True
    words = len(_split(lines[0], " "))
    return delimiter == " " and words > max(_MAX_COLUMNS, len(_split(following, " ")))


def _data_delimiter(line: str) -> str | None:
    """The delimiter under which most of the line is numbers, if that is half or more."""

    def numeric_part(delimiter: str) -> float:
        cells = _split(line, delimiter)
        filled = [cell for cell in cells if cell.strip()]
        if len(cells) < 2 or not filled or (delimiter == " " and not columns.is_number(cells[0])):
            return 0.0
        return sum(map(columns.is_number, filled)) / len(filled)

    best = max(_DELIMITERS, key=numeric_part)
    return best if numeric_part(best) >= 0.5 else None


def _first_tabular(titles: list[str], delimiter: str) -> int | None:
    """The number of the first line that may be a broken row, or a header of other columns."""
    for number, line in enumerate(titles, 1):
        cells = [cell for cell in _split(line, delimiter) if cell.strip()]
        tabular = len(cells) == 2 if delimiter == " " else len(cells) >= 2
        if columns.is_number(line) or (tabular and not _is_comment(line)):
            return number
    return None


def _unknown_header(
    text: str, data: Layout, number: int, header: list[str] | None, schema: Schema
) -> ValueError:
    line = text.split("\n", number)[number - 1]
    advice = header_advice(header, split_rows(text, data.delimiter, data.skip), schema)
    return ValueError(
        f"line {number}: {line.strip()[:60]!r} is neither a header with columns "
        f"{schema.listing} nor a row of numbers; {advice}"
    )
