"""Drops from delimited text."""

import re

import numpy as np

from baselines.files.columns import DROP, POWER, X, Y
from baselines.files.drop import GivenDrop
from baselines.files.hints import Hints
from baselines.files.records import read_records
from baselines.files.schema import DROPS


def read_table(content: bytes, hints: Hints) -> list[GivenDrop]:
    lines, records = read_records(content, hints, DROPS)
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(records.get(DROP, ["0"] * len(lines))):
        groups.setdefault(label, []).append(row)
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", label) for label in groups)
    points = np.column_stack([records[X], records[Y]])
    return [
        GivenDrop(
            int(label) if numbered else label,
            points[rows],
            tuple(records[POWER][row] for row in rows) if POWER in records else None,
            tuple(f"line {lines[row]}" for row in rows),
        )
        for label, rows in groups.items()
    ]
