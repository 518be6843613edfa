"""Drops from delimited text. What could be read in two ways is refused."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from baselines.drop_files import columns
from baselines.drop_files.columns import DROP, POWER, X, Y
from baselines.drop_files.drop import GivenDrop
from pinch_env.text_files import decode

_DELIMITERS = ("\t", ";", ",", "|", " ")
_MAX_PREAMBLE = 50  # lines in which the header is sought
_UNIT_AFTER_SPACE = re.compile(r"\s+(?=[(\[])")

Row = tuple[int, list[str]]  # line number and cells


def read_table(content: bytes) -> list[GivenDrop]:
    text = decode(content)
    delimiter, start, header = _find_layout(text)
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
            # "#3,1.5,2" is a device named #3, and "#N/A,2" a broken one: neither is a comment.
            comment = cells and re.match(r"[#%]+(\s|$)", cells[0]) and len(cells[0].split()) > 1
            comment = comment or (delimiter == " " and cells and cells[0] in ("#", "%"))
            if any(cell.strip() for cell in cells) and not (
                comment and _is_prose(cells, delimiter)
            ):
                yield skip + reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {skip + reader.line_num}: broken quoting ({error})") from None


def _is_prose(cells: list[str], delimiter: str) -> bool:
    return delimiter == " " or not any(map(columns.is_number, cells))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = _UNIT_AFTER_SPACE.sub("", " ".join(line.lstrip("#% ").split()))
    return next(
        csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True), []
    )


def _find_layout(text: str) -> tuple[str, int, list[str] | None]:
    """The delimiter, the number of lines before the data, and the header if there is one."""
    lines = text.split("\n", _MAX_PREAMBLE)[:_MAX_PREAMBLE]
    first_data = None
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            cells = _split(line, delimiter)
            if {X, Y} <= set(map(columns.column_of, cells)) and _heads(lines, index, delimiter):
                if first_data is not None and _is_pair(lines[first_data[1]], first_data[0]):
                    raise ValueError(f"line {first_data[1] + 1}: numbers stand above the header")
                return delimiter, index + 1, cells
        if first_data is None and not line.lstrip().startswith(("# ", "% ")):
            found = _data_delimiter(line)
            first_data = (found, index) if found else None
    if first_data is None:
        if not text.strip():
            raise ValueError("the file is empty")
        raise ValueError("found neither a header with columns x and y nor rows of two numbers")
    delimiter, start = first_data
    for index, line in enumerate(lines[:start]):
        cells = [cell for cell in _split(line, delimiter) if cell.strip()]
        titled = len(cells) < 2 or line.lstrip().startswith(("# ", "% "))
        if columns.is_number(line) or (not titled and (delimiter != " " or len(cells) == 2)):
            raise ValueError(
                f"line {index + 1}: {line.strip()[:60]!r} is neither a header with columns x "
                "and y nor a row of numbers"
            )
    return delimiter, start, None


def _heads(lines: list[str], index: int, delimiter: str) -> bool:
    """Whether a line that names x and y is the header, and not a title that mentions them."""
    following = next((line for line in lines[index + 1 :] if line.strip(" \t,;|")), None)
    if following is None:
        return True
    if any({X, Y} <= set(map(columns.column_of, _split(following, d))) for d in _DELIMITERS):
        return False
    if delimiter == " ":
        return (
            len(_split(following, " ")) >= len(_split(lines[index], " "))
            or len(_split(lines[index], " ")) <= 4
        )
    return True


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


def _is_pair(line: str, delimiter: str) -> bool:
    return sum(map(columns.is_number, _split(line, delimiter))) > 1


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
