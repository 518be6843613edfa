"""What a reader must know before taking a row of a summary as a reference."""

import math
from collections.abc import Callable, Mapping

import pandas as pd

from baselines.interface import BOUND, FIXED_RULE, INFORMED

FIXED_ARRAYS = ("conventional", "centred")
NOTE_SEPARATOR = "; "
OTHER_HARDWARE = "other hardware: a fixed array, with a receiver for each antenna"
_FULL_POWER = "at full power, with no powers chosen"
_STAY_PUT = "stay-put"
# What each of these references should not lose to, beside `stay-put`.
_SIMPLER: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("plan", "robust", "locate"), ("follow-devices",)
)
_SIMPLER[FIXED_RULE] = ("above-devices", "random", "cluster", "follow-devices")
_SEARCHES, _FAR = ("search", "robust"), 0.1
_ROUNDING = 1e-5  # of a mean: actions in float32 change a rate by less


def note_on(
    method: str, built_in: Mapping[str, str], loses_to: Callable[[str, float], bool]
) -> str:
    """The note on one label of a table; empty for none.

    Args:
        built_in: For each label of the table, the built-in method behind it, if any.
        loses_to: Whether the method is behind another label, beyond the paired interval, by over
            a given ratio of that label's mean.
    """
    own = built_in[method]
    if own in FIXED_ARRAYS:
        return OTHER_HARDWARE
    if own == INFORMED:
        no_rivals = (BOUND, INFORMED, *FIXED_ARRAYS)
        rivals = [label for label, name in built_in.items() if name not in no_rivals]
        heading = "no ceiling here"
    else:
        simpler = (_STAY_PUT, *_SIMPLER.get(own, ()))
        rivals = [label for label, name in built_in.items() if name in simpler]
        heading = "weak here"
    winners = [rival for rival in rivals if rival != method and loses_to(rival, 0.0)]
    if winners:
        return f"{heading}: it loses to {', '.join(winners)}"
    searches = [label for label, name in built_in.items() if name in _SEARCHES]
    if own == FIXED_RULE and (ahead := [label for label in searches if loses_to(label, _FAR)]):
        return (
            f"weak here: it is over {_FAR:.0%} behind {ahead[0]}, so a better heuristic may exist"
        )
    return ""


def search_mark(method: str, uses_search: bool) -> str:
    return " (with search)" if uses_search and "search" not in method else ""


def runs_at_full_power(rows: pd.DataFrame) -> bool:
    """Whether one method chose no powers where it could, by its rows of a table or a summary."""
    return "full_power" in rows and bool(rows["full_power"].eq(True).any())


def notes_on_settings(rows: pd.DataFrame) -> list[str]:
    """What one method has left out of account, by its rows of a table."""
    notes = [_FULL_POWER] if runs_at_full_power(rows) else []
    # pandas reads an empty cell of a CSV file as missing
    blind = rows["blind_to"].dropna().unique() if "blind_to" in rows else []
    return notes + [f"blind to {fields}" for fields in blind if fields]


def note_on_runs(values: pd.DataFrame) -> str:
    """The note on a method's values, which have a row for each drop and a column for each run.

    Two functions around one network pass for two runs, until their results are seen.
    """
    if values.any(axis=1).sum() > 1 and values.T.duplicated().any():
        return "less certain than its intervals say: two of its runs agree on every drop"
    return ""


def is_clear_loss(difference: float, half_width: float, mean: float) -> bool:
    return not math.isnan(half_width) and -difference > half_width + _ROUNDING * abs(mean)
