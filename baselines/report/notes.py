"""What a reader must know before taking a row of a summary as a reference."""

import math
from collections.abc import Callable, Collection

from baselines.interface import BOUND, FIXED_RULE, is_informed

FIXED_ARRAYS = ("conventional", "centred")
OTHER_HARDWARE = "other hardware: a fixed array, with a receiver for each antenna"
_STAY_PUT = "stay-put"
_BELOW_ALIGN = ("above-devices", "random")
_ROUNDING = 1e-5  # of a mean: actions in float32 change a rate by less


def note_on(method: str, methods: Collection[str], loses_to: Callable[[str], bool]) -> str:
    """`loses_to(rival)` tells whether the method is behind a rival beyond the paired interval."""
    if method in FIXED_ARRAYS:
        return OTHER_HARDWARE
    if is_informed(method):
        rivals = [m for m in methods if m not in (BOUND, *FIXED_ARRAYS) and not is_informed(m)]
        heading = "no ceiling here"
    else:
        rivals = [m for m in (_STAY_PUT, *_BELOW_ALIGN * (method == FIXED_RULE)) if m in methods]
        heading = "weak here"
    winners = [rival for rival in rivals if rival != method and loses_to(rival)]
    return f"{heading}: it loses to {', '.join(winners)}" if winners else ""


def is_clear_loss(difference: float, half_width: float, mean: float) -> bool:
    return not math.isnan(half_width) and -difference > half_width + _ROUNDING * abs(mean)
