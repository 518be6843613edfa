"""The problem for which an access scheme picks its shares and its split of power."""

import enum
from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array


class Goal(enum.IntEnum):
    LEAST = 0  # the greatest min rate
    SUM = 1  # the greatest weighted sum of the rates
    PRODUCT = 2  # proportional fairness
    MARGIN = 3  # rates that are the greatest common multiple of the floors


class Aim(NamedTuple):
    """A goal, subject to a floor under each rate.

    Where the floors cannot all be met, every goal gives way to `Goal.MARGIN`: each device then gets
    the same fraction of its floor.

    Attributes:
        weights: (M,) of `Goal.SUM`; the greatest is 1.
        floors: (M,) bit/s/Hz.
        circuit_watts: Set if the sum is divided by this and the power that the devices spend.
        watts: (M, B) their transmit powers, for that division.
    """

    goal: Goal
    weights: Array
    floors: Array
    circuit_watts: float | None = None
    watts: Array | None = None

    @property
    def plain_rate(self) -> str | None:
        """The objective "min-rate" or "sum-rate", if it has the same shares and split of power."""
        if self.goal == Goal.SUM:
            is_plain = self.weights.min() == 1 and not self.floors.any()
            is_plain &= self.circuit_watts is None
            return "sum-rate" if is_plain else None
        return "min-rate" if self.goal != Goal.PRODUCT and not np.ptp(self.floors) else None
