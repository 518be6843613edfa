"""What a file of each kind must hold, so that advice suits what is being read."""

from typing import NamedTuple

from baselines.files.tables.columns import DROP, ID, POWER, TIME, X, Y
from pinch_env._support.spelling import in_command


class Schema(NamedTuple):
    required: tuple[str, ...]  # in the order of a file without a header
    optional: tuple[str, ...]
    other_formats: str  # than text, as the end of a sentence
    reader: str | None  # the public function that takes hints, such as `columns`, if there is one

    @property
    def takes_hints(self) -> bool:
        """Whether the user can give hints. `sweep(drops="file.csv")` takes none."""
        return in_command() or self.reader is not None

    @property
    def known(self) -> tuple[str, ...]:
        return self.required + self.optional

    @property
    def listing(self) -> str:
        """Such as "x and y"."""
        return f"{', '.join(self.required[:-1])} and {self.required[-1]}"

    @property
    def how_to_save(self) -> str:
        return f"save it as CSV with columns {self.listing}{self.other_formats}"


DROPS = Schema((X, Y), (DROP, POWER), ", or as .npy or .mat", None)
WALKS = Schema((TIME, ID, X, Y), (), "", "read_trace")
AS_ARRAY = "pass the drops as an array (drops, devices, 2) in metres"  # in place of hints
