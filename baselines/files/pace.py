"""How long and how fast a recording is, and whether people could have walked it."""

import warnings
from typing import NamedTuple

import numpy as np

from baselines.files.hints import FileWarning
from baselines.files.tables.schema import WALKS
from pinch_env._support.checks import Array
from pinch_env._support.spelling import spell_name

_SLOWEST, _FASTEST = 0.2, 3.0  # m/s; walking is near 1, or 0.04 a frame, or 4 in feet
_SLOWEST_IF_COUNTED = 0.7  # m/s; at 2.5 frames a second, walking is near 0.5 a frame
_LONGEST_INTERVAL = 5.0  # s; milliseconds with millimetres give the right speed, but not this
_LONGEST_DURATION = 7 * 24 * 3600.0  # s


class Pace(NamedTuple):
    duration: float  # s
    interval: float  # s, the median between a person's samples; 0 if no one has two
    speed: float | None  # m/s, the median between a person's samples

    @classmethod
    def of(cls, duration: float, pauses: Array, strides: Array) -> "Pace":
        """`pauses` (s) and `strides` (m) lead from each sample to that person's next."""
        if not (later := pauses > 0).any():
            return cls(duration, 0.0, None)
        speeds = strides[later] / pauses[later]
        return cls(duration, float(np.median(pauses[later])), float(np.median(speeds)))

    def __str__(self) -> str:
        speed = "no one is seen twice"
        if self.speed is not None:
            speed = f"the median speed is {self.speed:.3g} m/s"
        return f"lasts {self.duration:.1f} s, and {speed}"

    def warn_if_implausible(self, source: str, counted: bool) -> None:
        """`counted`: the times are whole numbers of no given unit, as those of frames are."""
        if doubt := self._doubt(_SLOWEST_IF_COUNTED if counted else _SLOWEST):
            warnings.warn(
                f"{source} {self}. {doubt}: check {spell_name('time_unit', WALKS.reader)}, which "
                "is 0.04 for 25 frames a second and 0.001 for ms, and "
                f"{spell_name('length_unit')}, which is 0.001 for mm",
                FileWarning,
                stacklevel=2,
            )

    def _doubt(self, slowest: float) -> str | None:
        if self.speed is not None and self.speed < slowest:
            return "That is slow, unless people mostly stand"
        if self.speed is not None and self.speed > _FASTEST:
            return "That is fast for walking"
        if self.interval > _LONGEST_INTERVAL:
            return f"A person's samples are {self.interval:g} s apart, which is long for a walk"
        if self.duration > _LONGEST_DURATION:
            return "That is over a week"
        return None
