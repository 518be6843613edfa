"""The columns of a table of devices, the words for them, and those that each kind must hold."""

import difflib
import re
import unicodedata
from typing import NamedTuple

from pinch_env._support.spelling import in_command, spell_name

X, Y, Z, DROP, POWER, TIME, ID = "x", "y", "z", "drop", "tx_power_dbm", "time", "id"
DATE = "date"  # beside a column of times of day
SKIP = "_"
BRACKETED = re.compile(r"[(\[](.*)[)\]]")

_HEIGHTS = ("height", "elevation", "elev", "altitude", "alt")  # other words for z
_COORDINATE = re.compile(
    f"([xyz]|{'|'.join(_HEIGHTS)})"
    r"(?:[\s_/]*[(\[](.*)[)\]]|[\s_/]+(?:in\s+)?(m|[cmk]m|ft|met\w+))?"
)
_NAMES = {"drop": DROP, "txpowerdbm": POWER, "date": DATE}
_NAMES |= dict.fromkeys(("time", "t", "times", "ts", "timestamp", "seconds"), TIME)
_NAMES |= dict.fromkeys(("id", "person", "personid", "device", "deviceid", "track", "trackid"), ID)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_POWER_LIKE = re.compile(r"(tx|transmit)?power.*|(tx|pt|ptx|p)?(dbm|mw)|ptx")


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


def may_be_height(header: str) -> bool:
    """Such as `pos_z`, `posZ` or `device height`."""
    return any(word.lower() in (Z, "h", *_HEIGHTS) for word in _WORD.findall(header))


def nearly_names(header: str) -> str | None:
    """The optional column that an ignored header seems to mean."""
    name = re.sub(r"[^a-z0-9]", "", header.lower())
    if _POWER_LIKE.fullmatch(name) or difflib.get_close_matches(name, ["txpowerdbm"], cutoff=0.8):
        return POWER
    return DROP if name in ("drops", "dropid", "dropno", "dropindex", "dropnumber") else None


class Schema(NamedTuple):
    usual: tuple[str, ...]  # the columns of a file without a header, in order
    required: tuple[str, ...]
    known: tuple[str, ...]
    reader: str | None  # the public function that takes hints, such as `columns`, if there is one

    @property
    def listing(self) -> str:
        """Such as "x and y"."""
        return f"{', '.join(self.usual[:-1])} and {self.usual[-1]}"

    @property
    def how_to_name(self) -> str:
        order = f"names the columns in order, from {', '.join(self.known)}, and _ skips one"
        return self.remedy(f"{self.flag('columns')} {order}", python_drops=f"a header {order}")

    def flag(self, hint: str) -> str:
        return spell_name(hint, self.reader)

    def remedy(self, with_hints: str, python_drops: str = "") -> str:
        """What settles a refusal. `sweep(drops="file.csv")` takes no hints, and needs another."""
        if in_command() or self.reader:
            return with_hints
        return python_drops or "load it, and pass the drops as an array (drops, devices, 2) in m"


DROPS = Schema((X, Y), (X, Y), (X, Y, DROP, POWER), None)
WALKS = Schema((TIME, ID, X, Y), (TIME, X, Y), (TIME, ID, X, Y), "read_trace")
