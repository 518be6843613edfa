"""How far two runs of the same computation are apart."""

import math
from collections.abc import Sequence

import numpy as np

# Groups of numbers of one unit each, such as a drop's rates and its positions. None is no result.
Numbers = Sequence[Sequence[float | None]]

ROUNDING = 1e-9


def gap(first: Numbers, second: Numbers) -> float:
    """The greatest difference, as a share of the greatest number of its group."""
    if list(map(len, first)) != list(map(len, second)):
        return math.inf
    greatest = 0.0
    for one, other in zip(first, second, strict=True):
        if list(one) == list(other):
            continue
        pair = np.array([one, other], float)
        finite = np.isfinite(pair).all(axis=0)
        if not np.array_equal(pair[0, ~finite], pair[1, ~finite], equal_nan=True):
            return math.inf
        pair = pair[:, finite]
        if difference := abs(pair[0] - pair[1]).max(initial=0):
            greatest = max(greatest, difference / abs(pair).max())
    return float(greatest)
