"""The columns of a table of devices: what their headers and their cells mean."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

X, Y, Z, DROP, POWER, TIME, ID = "x", "y", "z", "drop", "tx_power_dbm", "time", "id"
SKIP = "_"
BRACKETED = re.compile(r"[(\[](.*)[)\]]")
FRAME_HEADER = re.compile("frame(?:s|id|no|num|number|idx|index)?")  # of a `header_name`

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HEIGHTS = ("height", "elevation", "elev", "altitude", "alt")  # other words for z
_COORDINATE = re.compile(
    f"([xyz]|{'|'.join(_HEIGHTS)})"
    r"(?:[\s_/]*[(\[](.*)[)\]]|[\s_/]+(?:in\s+)?(m|[cmk]m|ft|met\w+))?"
)
_NAMES = {"drop": DROP, "txpowerdbm": POWER}
_NAMES |= dict.fromkeys(("time", "t", "times", "ts", "timestamp", "seconds"), TIME)
_NAMES |= dict.fromkeys(("id", "person", "personid", "device", "deviceid", "track", "trackid"), ID)
_POWER_LIKE = ("power", "powerdbm", "txpower", "txdbm", "dbm", "ptx", "ptxdbm", "pdbm")


def usual_form(text: str) -> str:
    """With full-width letters and brackets, and signs such as that for mm, as ordinary ones."""
    return unicodedata.normalize("NFKC", text)


def column_of(header: str) -> str | None:
    """The column that a header names; None for one that is ignored."""
    name = usual_form(header).strip().lstrip("#%").strip().lower()
    if match := _COORDINATE.fullmatch(name):
        return Z if match[1] in _HEIGHTS else match[1]
    name = BRACKETED.sub("", name) if name.startswith(("time", "t ", "t(", "t[")) else name
    return _NAMES.get(re.sub(r"[^a-z0-9]", "", name))


def header_name(header: str) -> str:
    """A header's letters and digits, without a unit in brackets."""
    return re.sub(r"[^a-z0-9]", "", BRACKETED.sub("", usual_form(header).lower()))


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
    if not is_number(cell):
        raise ValueError(f"{column} must be a number, got {cell.strip()[:40]!r}")
    return float(plain(cell).replace(",", "."))


def to_label(cell: str) -> str:
    """A drop's or a person's label. Programs that store every number as a float write 3 as 3.0."""
    if is_number(cell) and decimal_mark(cell) and to_number(DROP, cell).is_integer():
        return str(int(to_number(DROP, cell)))
    return unicodedata.normalize("NFC", cell.strip())  # ü may be saved as one character or two


def look_alikes(labels: Iterable[str]) -> tuple[str, str] | None:
    """Two labels that differ only in case, punctuation or Unicode form."""
    seen: dict[str, str] = {}
    for label in labels:
        form = plain(usual_form(label))
        key = form if is_number(form) else re.sub(r"[\W_]", "", form.casefold())
        if seen.setdefault(key, label) != label:
            return seen[key], label
    return None
