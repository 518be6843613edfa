"""What the package can ask of listeners: limits on the power that they receive, or its sum."""

import dataclasses
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, real_array, real_number
from pinch_env._support.repeatability import behaves_alike, global_seeds_kept, probe
from pinch_env.model.fields.named import BuiltIn
from pinch_env.model.fields.power import watts
from pinch_env.model.objectives.hook import Constraint, Objective
from pinch_env.model.objectives.link import Link, Sizes, probe_rows

Level = float | Callable[[Array], ArrayLike]
_MOST_DBM = 300
_MICROWATTS = 1e6
_PROBES = 8


class OfListeners(BuiltIn):
    """A function of the watts (B, E) that the listeners receive, and of their places (B, E, 2)."""

    def __call__(self, link: Link) -> Array:
        return self.of_watts(watts(link.received_dbm), link.listeners)

    def of_watts(self, received: Array, places: Array) -> Array:
        raise NotImplementedError

    def check(self, sizes: Sizes) -> None:
        if not sizes.listeners:
            raise ValueError(f"{self.name} needs a listener: set num_listeners")


@dataclasses.dataclass(frozen=True)
class ReceivedLimit(OfListeners):
    is_floor: ClassVar[bool]
    dbm: Level

    def of_watts(self, received: Array, places: Array) -> Array:
        limit = self.watts_at(places)
        if self.is_floor:
            return received / limit - 1
        return (limit - received) / np.maximum(limit, received)  # never below −1, as for a floor

    def watts_at(self, places: Array) -> Array:
        """The limit, as one number or as (B, E)."""
        if not callable(self.dbm):
            return watts(np.array(self.dbm))
        subject = f"the dBm that the function of {self.name} gives"
        levels = real_array(subject, self.dbm(np.array(places)))
        if levels.shape != places.shape[:2] or not (abs(levels) <= _MOST_DBM).all():
            raise ValueError(
                f"{subject} must have shape (B, E) = {places.shape[:2]} and lie within "
                f"±{_MOST_DBM}, got {levels.ravel()[:3]} of shape {levels.shape}"
            )
        return watts(levels)

    def check(self, sizes: Sizes) -> None:
        super().check(sizes)
        if not callable(self.dbm):
            return
        places = probe_rows(sizes, _PROBES).listeners
        with global_seeds_kept():
            first, again = (probe(self.watts_at, rows) for rows in (places, places[::-2]))
        if not (first is None or again is None or behaves_alike([first[::-2]], [again])):
            raise ValueError(
                f"the function of {self.name} gave other dBm for the same positions, so no result "
                "would repeat: it must neither draw random numbers nor keep a state"
            )


@dataclasses.dataclass(frozen=True)
class MinReceived(ReceivedLimit):
    name, is_floor = "min-received", True


@dataclasses.dataclass(frozen=True)
class MaxReceived(ReceivedLimit):
    name, is_floor = "max-received", False


@dataclasses.dataclass(frozen=True)
class HarvestedPower(OfListeners):
    name = "harvested-power"
    efficiency: float

    def of_watts(self, received: Array, places: Array) -> Array:
        return self.efficiency * _MICROWATTS * received.sum(axis=-1)


def _level(dbm: Level) -> Level:
    return dbm if callable(dbm) else real_number("dbm", dbm, -_MOST_DBM, _MOST_DBM)


def min_received(dbm: Level) -> Constraint:
    """Every listener receives at least this power, as a radar's target or a harvester must.

    Args:
        dbm: One number; or a function from the listeners' positions (B, E, 2) to dBm (B, E).

    Example:
        >>> lit = Scenario(1, direction="downlink", num_listeners=1, constraints=min_received(-65))
        >>> link = pinch_env.evaluate(lit, devices=[[5, 0], [9, 0]], positions=[9])
        >>> link.received_dbm.round(1).tolist(), bool(link.met)
        ([-60.9], True)
    """
    return Constraint(MinReceived(_level(dbm)), "min received")


def max_received(dbm: Level) -> Constraint:
    """No listener receives more than this power, as a warden or a protected receiver must not.

    Args:
        dbm: One number; or a function from the listeners' positions (B, E, 2) to dBm (B, E).

    Example:
        >>> max_received(-80).name
        'max received'
    """
    return Constraint(MaxReceived(_level(dbm)), "max received")


def harvested_power(efficiency: float = 0.5) -> Objective:
    """The power that all listeners harvest together, in µW. Give the devices a `min_rate` too.

    Args:
        efficiency: The part of the received power that a harvester keeps.

    Example:
        >>> harvested_power().unit
        'µW'
    """
    function = HarvestedPower(real_number("efficiency", efficiency, 1e-9, 1))
    return Objective(function, "harvested power", "µW", "min-rate", of="link")
