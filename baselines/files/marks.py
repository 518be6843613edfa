"""Refuses points and commas in numbers that could be read in two ways."""

from collections.abc import Iterator

from baselines.files import columns
from baselines.files.columns import TIME, X, Y
from baselines.files.hints import Hints

Row = tuple[int, list[str]]  # line number and cells
_SMALL_UNIT = 0.1  # m or s; in smaller units, values in the thousands are usual


def check_marks(rows: list[Row], where: dict[str, int], delimiter: str, hints: Hints) -> None:
    """`where` gives the index of each column of numbers."""
    numeric = list(where.values())
    comma, point = (next(_marked(rows, numeric, mark), None) for mark in ",.")
    if comma and point:
        (line, cell), (_, other) = max(comma, point), min(comma, point)
        raise ValueError(f"line {line}: {cell!r} and {other!r} use different decimal marks")
    if delimiter == ",":
        _refuse_thousands(rows, numeric, ",")
    for unit, names in ((hints.length_unit, (X, Y)), (hints.time_unit, (TIME,))):
        if unit is not None and unit < _SMALL_UNIT:
            _refuse_thousands(rows, [where[name] for name in names], "," if comma else ".")


def _marked(rows: list[Row], indices: list[int], mark: str) -> Iterator[tuple[int, str]]:
    return ((line, cells[i]) for line, cells in rows for i in indices if mark in cells[i])


def _refuse_thousands(rows: list[Row], indices: list[int], mark: str) -> None:
    """One cell such as 0.250 or 1.5 shows that the mark is a decimal one."""
    first = next(_marked(rows, indices, mark), None)
    if first and all(columns.may_be_thousands(cell) for _, cell in _marked(rows, indices, mark)):
        line, cell = first
        raise ValueError(
            f"line {line}: the {'comma' if mark == ',' else 'point'} in {cell!r} may mark decimals "
            "or thousands; save the file without thousands marks, or with a fourth decimal"
        )
