"""What a file of each kind must hold, so that a refusal suits what is being read."""

from typing import NamedTuple

from pinch_env._support.spelling import in_command, spell_name
from pinch_env.data.tables.columns import DROP, ID, POWER, TIME, X, Y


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
