"""The columns of a table of devices: what their headers and their cells mean."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

X, Y, Z, DROP, POWER, TIME, ID = "x", "y", "z", "drop", "tx_power_dbm", "time", "id"
SKIP = "_"

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COORDINATE = re.compile(r"([xyz])(?:[\s_/]*[(\[](.*)[)\]]|[\s_/]+(?:in\s+)?(m|[cmk]m|ft|met\w+))?")
_BRACKETED = re.compile(r"[(\[](.*)[)\]]")
_METRES = (None, "m", "metre", "metres", "meter", "meters")
_UNITS = dict.fromkeys((X, Y, Z), _METRES) | {
    POWER: ("dbm",),
    TIME: ("s", "sec", "second", "seconds"),
}
_NAMES = {"drop": DROP, "txpowerdbm": POWER}
_NAMES |= dict.fromkeys(("time", "t", "times", "ts", "timestamp", "seconds"), TIME)
_NAMES |= dict.fromkeys(("id", "person", "personid", "device", "deviceid", "track", "trackid"), ID)
_OTHER_UNITS = ("mm", "cm", "dm", "km", "ft", "in", "px", "deg", "ms", "min", "mw", "w", "dbw")
_POWER_LIKE = ("power", "powerdbm", "txpower", "txdbm", "dbm", "ptx", "ptxdbm", "pdbm")


def column_of(header: str) -> str | None:
    """The column that a header names; None for one that is ignored."""
    name = header.strip().lstrip("#%").strip().lower()
    if match := _COORDINATE.fullmatch(name):
        return match[1]
    name = _BRACKETED.sub("", name) if name.startswith(("time", "t ", "t(", "t[")) else name
    return _NAMES.get(re.sub(r"[^a-z0-9]", "", name))


def check_header(column: str, header: str) -> None:
    """Refuse a header whose unit would be misread."""
    name = header.strip().lstrip("#%").strip().lower()
    if match := _COORDINATE.fullmatch(name):
        unit = match[2] or match[3]
    else:
        bracketed, suffix = _BRACKETED.search(name), name.rpartition("_")[2]
        unit = bracketed[1] if bracketed else suffix if suffix in _OTHER_UNITS else None
    if unit and column != Z:
        check_unit(column, unit, header)


def as_unit(cell: str) -> str | None:
    """The unit in a cell of the row under the header, if it is one."""
    unit = cell.strip().lower().strip("()[] ")
    known = unit in _OTHER_UNITS or any(unit in units for units in _UNITS.values())
    return unit if known else None


def check_unit(column: str, unit: str, shown: str) -> None:
    if column in _UNITS and unit.strip() not in _UNITS[column]:
        wanted = {POWER: "dBm", TIME: "seconds"}.get(column, "metres")
        raise ValueError(f"the column {shown!r} must be in {wanted}")


def nearly_names(header: str) -> str | None:
    """The optional column that an ignored header seems to mean."""
    name = re.sub(r"[^a-z0-9]", "", header.lower())
    if name in _POWER_LIKE or difflib.get_close_matches(name, ["txpowerdbm"], cutoff=0.8):
        return POWER
    return DROP if name in ("drops", "dropid", "dropno", "dropindex", "dropnumber") else None


def plain(cell: str) -> str:
    return cell.strip().replace("\u2212", "-")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain(cell)) is not None


def decimal_mark(cell: str) -> str | None:
    return next((mark for mark in ".," if mark in cell), None)


def may_be_thousands(cell: str) -> bool:
    return _GROUPED.fullmatch(plain(cell)) is not None


def to_number(column: str, cell: str) -> float:
    if not plain(cell):
        raise ValueError(f"the cell for {column} is empty")
    if not is_number(cell):
        raise ValueError(f"{column} must be a number, got {cell.strip()[:40]!r}")
    return float(plain(cell).replace(",", "."))


def to_label(column: str, cell: str) -> str:
    """A drop's or a person's label. Programs that store every number as a float write 3 as 3.0."""
    if not plain(cell):
        raise ValueError(f"the cell for {column} is empty")
    if is_number(cell) and decimal_mark(cell) and to_number(DROP, cell).is_integer():
        return str(int(to_number(DROP, cell)))
    return unicodedata.normalize("NFC", cell.strip())  # ü may be saved as one character or two


def look_alikes(labels: Iterable[str]) -> tuple[str, str] | None:
    """Two labels that differ only in case, punctuation or Unicode form."""
    seen: dict[str, str] = {}
    for label in labels:
        form = plain(unicodedata.normalize("NFKC", label))
        key = form if is_number(form) else re.sub(r"[\W_]", "", form.casefold())
        if seen.setdefault(key, label) != label:
            return seen[key], label
    return None
