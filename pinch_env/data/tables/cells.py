"""Reads a column's cells as numbers, labels or dates. What could be read in two ways is refused."""

import contextlib
import re
import string
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from pinch_env._support.checks import Array
from pinch_env.data.tables.columns import usual_form

Place = Callable[[int], str]  # where the user finds a record, such as "line 7"

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# A number, a sign as in -1 or A+, or any character that is neither punctuation nor invisible.
_LABEL_PART = re.compile(rf"\d+|^-|[+-]$|[^\s{re.escape(string.punctuation)}\u200b-\u2015\ufeff]")
CLOCK = re.compile(r"\d\d?:\d\d:\d\d")
_LARGEST = 1e30  # far beyond any time or position, and far from an overflow
_LONGEST_WITHOUT_ISO = pd.Timedelta(hours=12)


def plain(cell: str) -> str:
    return cell.strip().replace("\u2212", "-")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain(cell)) is not None


def as_number(cell: str) -> float:
    """NaN if the cell holds none."""
    text = plain(cell)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else np.nan


def to_numbers(column: str, cells: Sequence[str], place: Place) -> Array:
    numbers = np.fromiter(map(as_number, cells), float, len(cells))
    if (broken := ~(abs(numbers) < _LARGEST)).any():
        index = int(broken.argmax())
        wanted = "a number" if np.isnan(numbers[index]) else f"within ±{_LARGEST:g}"
        raise ValueError(f"{place(index)}: {column} must be {wanted}, got {cells[index][:40]!r}")
    return numbers


def refuse_two_marks(columns: Sequence[Sequence[str]], place: Place) -> None:
    comma, point = (min(_marked(columns, mark), default=None) for mark in ",.")
    if comma and point:
        (index, cell), (_, other) = max(comma, point), min(comma, point)
        raise ValueError(f"{place(index)}: {cell!r} and {other!r} use different decimal marks")


def refuse_thousands(columns: Sequence[Sequence[str]], marks: str, place: Place) -> None:
    """One cell such as 0.250 or 1.5 shows that the mark is a decimal one."""
    for mark in marks:
        first = min(_marked(columns, mark), default=None)
        if first and all(_GROUPED.fullmatch(plain(cell)) for _, cell in _marked(columns, mark)):
            raise ValueError(
                f"{place(first[0])}: the {'comma' if mark == ',' else 'point'} in {first[1]!r} may "
                "mark decimals or thousands; write the numbers without thousands marks, or with a "
                "fourth decimal"
            )


def _marked(columns: Sequence[Sequence[str]], mark: str) -> Iterable[tuple[int, str]]:
    return ((index, cell) for cells in columns for index, cell in enumerate(cells) if mark in cell)


def to_labels(column: str, cells: Sequence[str], place: Place) -> list[str]:
    """Drops' or people's labels. Two that look alike could be one, so they are refused."""
    labels = {cell: _label(cell) for cell in dict.fromkeys(cells)}
    by_look: dict[str, str] = {}
    for cell, label in labels.items():
        if (other := by_look.setdefault(_look(label), label)) != label:
            raise ValueError(
                f"{place(cells.index(cell))}: the {column} labels {other!r} and {label!r} may be "
                "one or two: spell them the same, or let them differ in a letter or a digit"
            )
    return [labels[cell] for cell in cells]


def _label(cell: str) -> str:
    # Programs that store every number as a float write 3 as 3.0.
    if ("." in cell or "," in cell) and (number := as_number(cell)).is_integer():
        return str(int(number))
    return unicodedata.normalize("NFC", cell)  # ü may be saved as one character or two


def _look(label: str) -> str:
    """The label, apart from its case, its Unicode form, its spaces and its punctuation."""
    with contextlib.suppress(UnicodeError):  # in a file that is only partly UTF-8, ü shows as Ã¼
        label = label.encode("cp1252").decode()
    return " ".join(_LABEL_PART.findall(plain(usual_form(label)).casefold()))


def to_seconds(cells: Sequence[str], place: Place) -> Array:
    """Dates with times, or times of day, as seconds since the earliest."""
    texts = pd.Series(cells).str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    has_zone = texts.str.contains(r"(?:Z|[+-]\d\d:?\d\d)$")
    texts = texts.where(texts.str.contains(CLOCK) & (has_zone == has_zone[0]))
    times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    is_iso = pd.notna(times[0])
    if not is_iso:
        times = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce")
    remedy = "write all in one form, as in 2024-03-05 09:00:00.2"
    if times.hasnans:
        index = int(times.isna().argmax())
        raise ValueError(
            f"{place(index)}: {cells[index][:40]!r} is no time, or unlike the first: {remedy}"
        )
    if not is_iso and times.max() - times.min() > _LONGEST_WITHOUT_ISO:
        raise ValueError(f"the times may pass midnight, and their days are not certain: {remedy}")
    return (times - times.min()).dt.total_seconds().to_numpy()
