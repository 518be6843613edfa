"""Refuses points and commas in numbers that could be read in two ways."""

from collections.abc import Iterator

from baselines.files.hints import Hints
from baselines.files.tables import columns
from baselines.files.tables.cells import Cells, Row
from baselines.files.tables.columns import TIME, X, Y

_SMALL_UNIT = 0.1  # m or s; in smaller units, values in the thousands are usual


def check_marks(table: Cells, where: dict[str, int], hints: Hints) -> None:
    """`where` gives the index of each column of numbers."""
    where = {column: index for column, index in where.items() if index not in table.typed}
    numeric = list(where.values())
    comma, point = (next(_marked(table.rows, numeric, mark), None) for mark in ",.")
    if comma and point:
        (number, cell), (_, other) = max(comma, point), min(comma, point)
        raise ValueError(
            f"{table.row_name(number)}: {cell!r} and {other!r} use different decimal marks"
        )
    if table.delimiter == ",":
        _refuse_thousands(table, numeric, ",")
    for unit, names in ((hints.length_unit, (X, Y)), (hints.time_unit, (TIME,))):
        if unit is not None and unit < _SMALL_UNIT:
            indices = [where[name] for name in names if name in where]
            _refuse_thousands(table, indices, "," if comma else ".")


def _marked(rows: list[Row], indices: list[int], mark: str) -> Iterator[tuple[int, str]]:
    return ((line, cells[i]) for line, cells in rows for i in indices if mark in cells[i])


def _refuse_thousands(table: Cells, indices: list[int], mark: str) -> None:
    """One cell such as 0.250 or 1.5 shows that the mark is a decimal one."""
    rows = table.rows
    first = next(_marked(rows, indices, mark), None)
    if first and all(columns.may_be_thousands(cell) for _, cell in _marked(rows, indices, mark)):
        number, cell = first
        raise ValueError(
            f"{table.row_name(number)}: the {'comma' if mark == ',' else 'point'} in {cell!r} may "
            "mark decimals or thousands; write the numbers without thousands marks, or with a "
            "fourth decimal"
        )
