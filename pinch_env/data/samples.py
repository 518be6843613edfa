"""A recording's samples by person and time. What people could not have walked is refused."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.spelling import spell_name
from pinch_env.data.given import Hints, scaled
from pinch_env.data.room import check_scale
from pinch_env.data.tables.cells import as_number
from pinch_env.data.tables.columns import ID, TIME, WALKS, X, Y
from pinch_env.data.tables.records import Places, Records

_SLOWEST, _FASTEST = 0.2, 3.0  # m/s; walking is near 1, or 0.04 a frame, or 4 in feet
_SLOWEST_IF_COUNTED = 0.7  # m/s; at 2.5 frames a second, walking is near 0.5 a frame
_SPRINT = 10.0  # m/s
_LONGEST_INTERVAL = 5.0  # s; milliseconds with millimetres give the right speed, but not this
_YEAR = 365 * 24 * 3600.0  # s
_LONGEST_DURATION = 10 * _YEAR  # a time of 0 among times since 1970 passes it
_CLEARLY = 3.0  # times as much: a stride, speed or silence that is not like the usual one
_SHORTEST_ABSENCE = 1.0  # s
_SHORTEST_JUMP = 1.0  # m; less may be noise between samples in quick succession
_SAME_PLACE = 0.05  # m, for two fixes with one time stamp
_ROUNDING = 1e-6  # seconds


class Window(NamedTuple):
    """An episode's place in the recording."""

    start: float
    stays: list[int]


class Stays:
    """A recording's samples, in stays: each is one person, from arriving to leaving."""

    def __init__(self, times: Array, points: Array, breaks: Array) -> None:
        """`times` (K,) s from the start and `points` (K, 2) m go by person, and then by time.

        `breaks` (K − 1,) is true where the next sample begins another stay.
        """
        self._times, self._points = times, points
        bounds = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(times)]])
        by_arrival = np.argsort(times[bounds[:-1]], kind="stable")
        self._starts, self._stops = bounds[:-1][by_arrival], bounds[1:][by_arrival]

    def windows(self, split: str, people: int, slots: int, slot_seconds: float) -> Iterator[Window]:
        """The earliest episodes that fit one after another, each with the first people to arrive.

        Time only advances, so a stay that ends too soon for one episode is never needed again.
        """
        arrivals, exits = self._present_in(split)
        length = (slots - 1) * slot_seconds
        chosen: list[tuple[float, int]] = []  # a heap of (exit, stay)
        now, waiting = arrivals[0], 0
        while True:
            end = now + length - _ROUNDING
            while chosen and chosen[0][0] < end:
                heapq.heappop(chosen)
            while len(chosen) < people:
                if waiting == len(arrivals):
                    return
                if arrivals[waiting] > now:
                    break
                if exits[waiting] >= end:
                    heapq.heappush(chosen, (exits[waiting], waiting))
                waiting += 1
            if len(chosen) == people:
                yield Window(now, sorted(stay for _, stay in chosen))
                now += slots * slot_seconds
            else:
                now = arrivals[waiting]

    def _present_in(self, split: str) -> tuple[list[float], list[float]]:
        """When each stay begins and ends within one split, in order of arrival."""
        arrivals, exits = self._times[self._starts], self._times[self._stops - 1]
        middle = exits.max() / 2
        if split == "train":
            exits = np.minimum(exits, middle - 3 * _ROUNDING)  # no instant is in both splits
        else:
            arrivals = np.maximum(arrivals, middle)
        return arrivals.tolist(), exits.tolist()

    def positions(self, stay: int, times: Array) -> Array:
        """(T, 2) where the person is at rising `times`, none of them before the stay."""
        rows = slice(self._starts[stay], self._stops[stay])
        sampled, points = self._times[rows], self._points[rows]
        # np.interp copies what it is given, so a long stay is cut to the samples around `times`.
        first, last = sampled.searchsorted((times[0], times[-1]), "right")
        near = slice(first - 1, last + 1)
        return np.column_stack([np.interp(times, sampled[near], axis) for axis in points[near].T])


class Pace(NamedTuple):
    duration: float  # s
    interval: float  # s, the median between a person's samples
    speed: float  # m/s, the median between a person's samples

    def __str__(self) -> str:
        return f"lasts {self.duration:.1f} s, and the median speed is {self.speed:.3g} m/s"


class Samples:
    """A step leads from each sample to the next, which may be the first of another person."""

    def __init__(self, records: Records, hints: Hints) -> None:
        values = records.values
        times, fixes = values[TIME], np.column_stack([values[X], values[Y]])
        labels, ids = np.unique(values.get(ID, [""] * len(times)), return_inverse=True)
        rows = np.lexsort((times, ids))
        if hints.lost is not None:
            rows = rows[(fixes[rows] != hints.point("lost")).any(axis=1)]
        if not ((np.diff(ids[rows]) == 0) & (np.diff(times[rows]) > 0)).any():
            raise ValueError(f"no one is seen at two times; {WALKS.how_to_name}")
        self.place = Places(records.place.row_name, records.place.row_numbers[rows])
        self.points = hints.to_room(fixes[rows])
        has_metres = hints.length_unit is not None or X in records.stated
        check_scale(self.points, self.place, has_metres, WALKS)
        times, ids = times[rows], ids[rows]
        if not records.has_header and TIME not in records.stated:
            numbers = np.array([as_number(label) for label in labels])[ids]
            _check_order(times, numbers, self.points, named=hints.columns is not None)
        self._check_duration(times, hints)
        # Differences are scaled, and not the times, whose epoch would cost digits.
        self._elapsed = scaled(times - times.min(), hints.time_unit)
        self._pauses = scaled(np.diff(times), hints.time_unit)
        self._strides, self._same = _strides(self.points), np.diff(ids) == 0
        is_zero = np.count_nonzero(fixes[rows], axis=1) == 0  # as many systems log a lost fix
        if (unseen := np.isin(ids, ids[~is_zero], invert=True)).any():
            raise ValueError(
                f"{self.place(int(unseen.argmax()))}: this person is always at 0, 0, as a dead tag "
                f"is: delete the rows, or give that x and y as {spell_name('lost')}"
            )
        self._at_zero = is_zero[1:] | is_zero[:-1]
        self.pace = self._pace()
        self._absence = max(_SHORTEST_ABSENCE, _CLEARLY * self.pace.interval)
        has_seconds = hints.time_unit is not None or TIME in records.stated
        self._check_units(has_seconds, has_metres, counted=not (times % 1).any())
        self._check_jumps()

    def stays(self) -> Stays:
        """Of two fixes with one time stamp, the first counts."""
        breaks = ~self._same | (self._pauses > self._absence)
        kept = ~self._same | (self._pauses > 0)
        rows = np.concatenate([[True], kept])
        return Stays(self._elapsed[rows], self.points[rows], breaks[kept])

    def _check_duration(self, times: Array, hints: Hints) -> None:
        duration = scaled(np.ptp(times), hints.time_unit)
        if not duration < _LONGEST_DURATION:
            raise ValueError(
                f"{self.place(int(times.argmin()))} and {self.place(int(times.argmax()))} are "
                f"{duration / _YEAR:.3g} years apart: correct a wrong time, or give "
                f"{WALKS.flag('time_unit')}, such as 1e-9 for nanoseconds"
            )

    def _pace(self) -> Pace:
        steps = self._same & (self._pauses > 0)
        interval = float(np.median(self._pauses[steps]))
        if (sound := steps & ~self._at_zero).any():
            steps = sound
        speed = float(np.median(self._strides[steps] / self._pauses[steps]))
        return Pace(self._elapsed.max(), interval, speed)

    def _check_units(self, has_seconds: bool, has_metres: bool, counted: bool) -> None:
        """A pace unlike walking needs its units given. `counted`: the times may be frames."""
        _, interval, speed = self.pace
        if not has_seconds and speed < (_SLOWEST_IF_COUNTED if counted else _SLOWEST):
            doubt = "That is slow for walking"
        elif not has_seconds and interval > _LONGEST_INTERVAL:
            doubt = f"A person's samples are {interval:g} s apart, which is long for a walk"
        elif not (has_seconds and has_metres) and speed > _FASTEST:
            doubt = "That is fast for walking"
        else:
            return
        wanted = []
        if not has_seconds:
            wanted.append(f"{WALKS.flag('time_unit')} (1 for s, 0.001 for ms, 0.04 for 25 fps)")
        if not has_metres:
            wanted.append(f"{WALKS.flag('length_unit')} (1 for m, 0.001 for mm)")
        raise ValueError(f"as read, it {self.pace}. {doubt}: give {' and '.join(wanted)}")

    def _check_jumps(self) -> None:
        fastest = np.maximum(_CLEARLY * self.pace.speed, np.where(self._at_zero, _FASTEST, _SPRINT))
        reach = np.maximum(_SHORTEST_JUMP, fastest * self._pauses)
        reach[self._pauses == 0] = _SAME_PLACE
        present = self._same & ((self._pauses <= self._absence) | self._at_zero)
        if (jumps := present & (self._strides > reach)).any():
            step = int(jumps.argmax())
            raise ValueError(
                f"{self.place(step + 1)}: the same person moves {self._strides[step]:.3g} m in "
                f"{self._pauses[step]:.3g} s from {self.place(step)}: delete the wrong row, or "
                f"check {WALKS.flag('columns')}. If the position marks a lost fix, as 0, 0 often "
                f"does, give its x and y as {spell_name('lost')}"
            )


def _strides(points: Array) -> Array:
    return np.hypot(*np.diff(points, axis=0).T)


def _check_order(times: Array, ids: Array, points: Array, named: bool) -> None:
    """Without a header, frame and id come in either order. The right one has short strides."""

    def usual_stride(times: Array, ids: Array) -> float:
        order = np.lexsort((times, ids))
        strides = _strides(points[order])[np.diff(ids[order]) == 0]
        return float(np.median(strides)) if len(strides) else np.inf

    margin = 1 / _CLEARLY if named else _CLEARLY  # only clear evidence outweighs the user's word
    both_whole = ((times % 1 == 0) & (ids % 1 == 0)).all()
    swapped = both_whole and usual_stride(ids, times) < margin * usual_stride(times, ids)
    if swapped or (not named and (ids % 1 > 0).any()):
        raise ValueError(
            "the positions do not bear out which columns are the time and the id: "
            f"{WALKS.how_to_name}. A header settles it too"
        )
