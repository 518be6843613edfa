"""Walks from a pandas DataFrame. Its cells become text, and so pass the checks of a file."""

import dataclasses
import functools
import numbers

import pandas as pd

from baselines.files.given import MAX_NUMBERS
from baselines.files.hints import Hints
from baselines.files.tables import columns
from baselines.files.tables.cells import Cells
from baselines.files.tables.columns import TIME
from baselines.files.tables.records import Records, locate, parse
from baselines.files.tables.schema import WALKS
from pinch_env._support.spelling import spell_name

_CLOCK_KINDS = "Mm"  # NumPy's codes for datetimes and timedeltas


def read_data_frame(frame: pd.DataFrame, hints: Hints) -> tuple[Records, Hints]:
    """The records, and the hints with the time unit that datetimes or timedeltas settle."""
    table = _cells_of(frame, named=hints.columns is not None)
    try:
        located = locate(table, hints, WALKS)
    except ValueError as error:
        levels = [str(name) for name in frame.index.names if name is not None]
        advice = f". Its index ({', '.join(levels)}) is not read: reset_index() makes it columns"
        raise ValueError(f"{error}{advice * bool(levels)}") from None
    index = located.where[TIME]
    times = frame.iloc[:, index].infer_objects()
    if times.dtype.kind in _CLOCK_KINDS:
        if hints.time_unit not in (None, 1):
            raise ValueError(
                f"the column {times.name!r} is of type {times.dtype}, which has its own unit: "
                f"leave out {spell_name('time_unit', WALKS.reader)}"
            )
        seconds = _texts((times - times.min()).dt.total_seconds())
        for position, cells in table.rows:
            cells[index] = seconds[position]
        if table.header:
            table.header[index] = TIME  # a unit in the name no longer holds
        hints = dataclasses.replace(hints, time_unit=1.0)
    return parse(table, located, hints, WALKS), hints


def _cells_of(frame: pd.DataFrame, named: bool) -> Cells:
    """`named`: the user names the columns, perhaps by their labels."""
    if frame.columns.nlevels > 1:
        raise ValueError("its columns have several levels: give each column one name")
    if frame.size > MAX_NUMBERS:
        raise ValueError(
            f"it has more than the limit of {MAX_NUMBERS} cells: keep only the rows that you "
            f"need, and the columns {WALKS.listing}"
        )
    series = [column for _, column in frame.items()]
    by_row = enumerate(zip(*map(_texts, series), strict=True))
    rows = [(position, list(cells)) for position, cells in by_row if any(map(columns.plain, cells))]
    if not rows:
        raise ValueError("it is empty")
    # pandas numbers the columns of a file that it reads without a header.
    numbered = all(isinstance(label, numbers.Integral) for label in frame.columns)
    return Cells(
        None if numbered and not named else [str(label) for label in frame.columns],
        rows,
        row_name=functools.partial(_row_name, frame.index.copy()),
        typed=frozenset(
            index
            for index, column in enumerate(series)
            if column.dtype.kind != "O" or not any(isinstance(cell, str) for cell in column)
        ),
    )


def _texts(column: pd.Series) -> list[str]:
    """A float's text gives the same float back, and a missing value is an empty cell."""
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if missing else str(cell) for cell, missing in cells]


def _row_name(index: pd.Index, position: int) -> str:
    """By the label, which a filter keeps and `loc` finds."""
    [label] = index[position : position + 1].tolist()
    return f"row {label!r}" + f" (position {position})" * (not index.is_unique)
