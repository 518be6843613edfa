"""What a user gives: drops, hints on how to read their file, and the limits on such files."""

import dataclasses
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array, finite_array, real_number
from pinch_env._support.spelling import flag_of, spell_name

MAX_FILE_BYTES = 64 * 2**20
MAX_NUMBERS = MAX_FILE_BYTES // 8
_LEAST_UNIT, _GREATEST_UNIT = 1e-12, 1e6


@dataclasses.dataclass(frozen=True)
class GivenDrop:
    label: int | str
    devices: Array  # (M, 2) metres
    tx_power_dbm: tuple[float, ...] | None = None
    origins: tuple[str, ...] = ()  # where in the file each device stands, for errors
    walk: Array | None = None  # (slots, M, 2) a recorded episode, which starts at `devices`
    marked: tuple[bool, ...] = ()  # the rows that the file calls listeners, if it says so of any

    def device_count(self, listeners: int) -> int:
        """How many rows stand before so many listeners."""
        devices = len(self.devices) - listeners
        if devices < 1:
            raise ValueError(
                f"drop {self.label} has {len(self.devices)} rows, and needs a device before its "
                f"num_listeners={listeners}"
            )
        if listeners and self.marked not in ((), (False,) * devices + (True,) * listeners):
            raise ValueError(
                f"drop {self.label} must list its devices first and then num_listeners="
                f"{listeners}, but the file's labels say otherwise"
            )
        return devices

    def scenario(self, base: Scenario) -> Scenario:
        """`base`, with this drop's number of devices and powers."""
        devices = self.device_count(base.num_listeners)
        if base.num_listeners and len(self.devices) == base.num_devices and not self.marked:
            raise ValueError(
                f"drop {self.label} has a row for each of num_devices={base.num_devices}, and none "
                f"for a listener: add the listeners' rows last, or set num_devices={devices}"
            )
        if self.tx_power_dbm is None and devices == base.num_devices:
            return base
        power = self.tx_power_dbm or base.tx_power_dbm
        return base.replace(num_devices=devices, tx_power_dbm=power)


def scaled(values: Any, unit: float | None) -> Any:
    """`values` in metres or seconds, rounded once: 29 × 0.1 would pass a wall at 2.9."""
    ratio = Fraction(unit or 1).limit_denominator(round(1 / _LEAST_UNIT))
    with np.errstate(over="ignore"):  # the callers refuse what is not finite
        return values * float(ratio.numerator) / float(ratio.denominator)


@dataclasses.dataclass(frozen=True)
class Hints:
    origin: Sequence[float] | None = None  # the file's coordinates of the point under the feed
    columns: Sequence[str] | str | None = None
    variable: str | None = None
    axes: Sequence[str] | str | None = None
    time_unit: float | None = None  # s
    length_unit: float | None = None  # m
    lost: Sequence[float] | None = None  # the file's coordinates in a row that has no fix

    def __post_init__(self) -> None:
        for hint in ("time_unit", "length_unit"):
            if (unit := getattr(self, hint)) is not None:
                object.__setattr__(self, hint, real_number(hint, unit, _LEAST_UNIT, _GREATEST_UNIT))

    def to_room(self, points: Array) -> Array:
        return scaled(points - self.point("origin"), self.length_unit)

    def to_file(self, points: Array) -> Array:
        return points / (self.length_unit or 1) + self.point("origin")

    def point(self, hint: str) -> Array:
        given = getattr(self, hint)
        point = finite_array(hint, (0, 0) if given is None else given, (2,))
        if point.ndim != 1:
            raise ValueError(f"{hint} must be one x and one y, got shape {point.shape}")
        return point

    def names(self, hint: str) -> list[str]:
        if (listed := getattr(self, hint)) is None or len(listed) == 0:
            return []
        listed = listed.split(",") if isinstance(listed, str) else listed
        return [str(name).strip() for name in listed]

    def as_flags(self) -> list[str]:
        """The words of a command that reads a file in the same way."""
        words = []
        for hint, value in vars(self).items():
            if value is not None:
                if hint in ("origin", "lost"):
                    # In full, since the parser would take -1e-05 for a flag.
                    values = [np.format_float_positional(float(v), trim="-") for v in value]
                else:
                    values = [repr(value) if hint.endswith("_unit") else ",".join(self.names(hint))]
                words += [flag_of(hint), *values]
        return words

    def refuse(self, kind: str, *hints: str) -> None:
        for hint in hints:
            if getattr(self, hint) is not None:
                raise ValueError(f"{spell_name(hint)} does not apply to {kind}")
