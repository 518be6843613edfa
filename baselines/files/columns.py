"""The columns of a table of devices: what their headers and their cells mean."""

import difflib
import re

X, Y, DROP, POWER = "x", "y", "drop", "tx_power_dbm"

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COORDINATE = re.compile(r"([xy])(?:[\s_/]*[(\[](.*)[)\]]|[\s_/]+(?:in\s+)?(m|[cmk]m|ft|met\w+))?")
_METRES = (None, "m", "metre", "metres", "meter", "meters")
_POWER_LIKE = ("power", "powerdbm", "txpower", "txdbm", "dbm", "ptx", "ptxdbm", "pdbm")


def column_of(header: str) -> str | None:
    """The column that a header names; None for one that is ignored."""
    name = header.strip().lstrip("#%").strip().lower()
    if match := _COORDINATE.fullmatch(name):
        return match[1]
    return {"drop": DROP, "txpowerdbm": POWER}.get(re.sub(r"[^a-z0-9]", "", name))


def check_header(header: str) -> None:
    """Refuse a header whose numbers would be misread, or passed over by mistake."""
    name = header.strip().lstrip("#%").strip().lower()
    if match := _COORDINATE.fullmatch(name):
        unit = match[2] or match[3]
        if (unit and unit.strip()) not in _METRES:
            raise ValueError(f"the column {header!r} must be in metres")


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


def to_label(cell: str) -> str:
    """A drop's label. Programs that store every number as a float write 3 as 3.0."""
    if not plain(cell):
        raise ValueError(f"the cell for {DROP} is empty")
    if is_number(cell) and decimal_mark(cell) and to_number(DROP, cell).is_integer():
        return str(int(to_number(DROP, cell)))
    return cell.strip()
