"""Drops from delimited text."""

import re
import warnings

import numpy as np

from baselines.files.columns import DROP, POWER, X, Y
from baselines.files.drop import GivenDrop
from baselines.files.hints import FileWarning, Hints
from baselines.files.records import read_records
from baselines.files.schema import DROPS

_SUMMARY_LABELS = ("total", "totals", "grand total", "sum", "mean", "average")


def read_table(content: bytes, hints: Hints) -> list[GivenDrop]:
    records = read_records(content, hints, DROPS)
    values = records.values
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(values.get(DROP, ["0"] * len(values[X]))):
        groups.setdefault(label, []).append(row)
    *others, last = groups
    if others and len(groups[last]) == 1 and last.casefold().rstrip(":") in _SUMMARY_LABELS:
        text = f"{records.place(groups[last][0])} is read as a drop {last!r} of one device: "
        warnings.warn(text + "delete it if it sums up the others", FileWarning, stacklevel=2)
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", label) for label in groups)
    points = np.column_stack([values[X], values[Y]])
    return [
        GivenDrop(
            int(label) if numbered else label,
            points[rows],
            tuple(values[POWER][row] for row in rows) if POWER in values else None,
            tuple(map(records.place, rows)),
        )
        for label, rows in groups.items()
    ]
