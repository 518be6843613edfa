"""Walks from a pandas DataFrame. Its cells become text, and so pass the checks of a file."""

import functools
import numbers

import pandas as pd

from pinch_env.data.given import MAX_NUMBERS
from pinch_env.data.hints import Hints
from pinch_env.data.tables.layout import Table
from pinch_env.data.tables.records import Records, parse
from pinch_env.data.tables.schema import WALKS


def read_data_frame(frame: pd.DataFrame, hints: Hints) -> Records:
    try:
        return parse(_table_of(frame, named=hints.columns is not None), hints, WALKS)
    except ValueError as error:
        if levels := [str(name) for name in frame.index.names if name is not None]:
            remark = f"Its index ({', '.join(levels)}) is not read: reset_index() makes it columns"
            raise ValueError(f"{error}. {remark}") from None
        raise


def _table_of(frame: pd.DataFrame, named: bool) -> Table:
    """`named`: the user names the columns, perhaps by their labels."""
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
