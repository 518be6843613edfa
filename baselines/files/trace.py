"""Recorded walks: reads them, and cuts them into episodes of the tracking task."""

import dataclasses
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baselines.files.columns import ID, TIME, X, Y
from baselines.files.hints import Hints
from baselines.files.reading import content_of, naming
from baselines.files.records import read_records
from baselines.files.room import check_finite, check_room
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, one_of
from pinch_env.model.pillars import inside
from pinch_env.model.scenario import layout_of

SPLITS = ("train", "test")
_LEAST_GAP_SECONDS, _GAP_SAMPLES = 1.0, 3.0  # a longer silence means that the person was away
_MAX_NUMBERS = 2**26
_ROUNDING = 1e-6  # seconds


class _Stay(NamedTuple):
    """One person, from arriving to leaving."""

    times: Array
    points: Array


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """People's positions over time. Get one from `read_trace`."""

    _path: Path
    _stays: list[_Stay]
    _points: Array
    _lines: list[int]
    _offset: Array

    def episodes(self, scenario: Scenario, motion: Motion, split: str = "train") -> Array:
        """(E, episode_slots, M, 2) metres: the `walks` of a tracking env.

        "train" is the first half of the recording and "test" the second, whatever the size and
        length of the episodes. M people are present throughout each, and none overlap in time.
        """
        one_of("split", split, SPLITS)
        people, slots = scenario.num_devices, motion.episode_slots
        with naming(self._path):
            check_room(scenario, self._points, self._offset, lambda i: f"line {self._lines[i]}")
            windows = self._windows(people, motion, slots, split)
            if not windows:
                raise ValueError(self._why_none(people, motion, split))
            offsets = np.arange(slots) * motion.slot_seconds
            walks = np.array(
                [[_at(stay, start + offsets) for stay in stays] for start, stays in windows]
            )
            walks = np.ascontiguousarray(walks.swapaxes(1, 2))
            if inside(layout_of(scenario).pillars, walks).any():
                raise ValueError("a person walks through a pillar between two samples")
        return walks

    def _describe(self, scenario: Scenario, motion: Motion) -> str:
        people, slots = scenario.num_devices, motion.episode_slots
        train, test = (len(self._windows(people, motion, slots, split)) for split in SPLITS)
        return (
            f"Read {self._path}: {train + test} episodes of {people} people and {slots} slots; "
            f"the first {train} are for training, and the last {test} for tests."
        )

    def _spans(self, split: str) -> tuple[Array, Array]:
        """When each stay begins and ends within the split."""
        arrivals, exits = np.array([(stay.times[0], stay.times[-1]) for stay in self._stays]).T
        middle = exits.max() / 2
        if split == "train":
            return arrivals, np.minimum(exits, middle - 3 * _ROUNDING)
        return np.maximum(arrivals, middle), exits

    def _windows(
        self, people: int, motion: Motion, slots: int, split: str
    ) -> list[tuple[float, list[_Stay]]]:
        """The earliest episodes that fit one after another: each one's start and people."""
        (arrivals, exits), length = self._spans(split), (slots - 1) * motion.slot_seconds
        windows: list[tuple[float, list[_Stay]]] = []
        now = arrivals.min()
        while True:
            present = np.flatnonzero((arrivals <= now) & (exits >= now + length - _ROUNDING))
            if len(present) >= people:
                windows.append((now, [self._stays[index] for index in present[:people]]))
                now += slots * motion.slot_seconds
                if len(windows) * max(slots * people, 100) * 2 > _MAX_NUMBERS:
                    raise ValueError("it gives too many slots: is its time in seconds?")
            elif (later := arrivals[arrivals > now]).size:
                now = later.min()
            else:
                return windows

    def _why_none(self, people: int, motion: Motion, split: str) -> str:
        def longest(half: str, count: int) -> int:
            arrivals, exits = self._spans(half)
            remaining = (np.sort(exits[arrivals <= start])[-count:] - start for start in arrivals)
            seconds = max((left[0] for left in remaining if len(left) == count), default=-1.0)
            return max(0, math.floor((seconds + _ROUNDING / 2) / motion.slot_seconds) + 1)

        half = "first" if split == "train" else "second"
        cause = f"in its {half} half, which is the {split} split, {people} people are never present"
        if slots := longest(split, people):
            advice = f"--episode-slots {slots} or fewer would fit"
            return f"{cause} for {motion.episode_slots} slots; {advice}"
        fewer = next((count for count in range(people - 1, 0, -1) if longest(split, count)), 0)
        advice = (
            f"--num-devices {fewer} --episode-slots {longest(split, fewer)} would fit"
            if fewer
            else "no one is"
        )
        return f"{cause} together; {advice}"


def read_trace(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | str | None = None,
    origin: Sequence[float] | None = None,
) -> Trace:
    """Read a text file of time (s), id, x and y (m). The options are `--columns` and `--origin`."""
    hints = Hints(origin, columns)
    offset = hints.offset
    with naming(path := Path(path)):
        lines, records = read_records(content_of(path), hints, (TIME, ID, X, Y), ())
        times, points = np.array(records[TIME]), np.column_stack([records[X], records[Y]]) - offset
        check_finite(points, lambda index: f"line {lines[index]}")
        if (broken := ~(abs(times) < 1e15)).any():
            raise ValueError(
                f"line {lines[broken.argmax()]}: the time is not a finite number of seconds"
            )
        ids = np.unique(records[ID], return_inverse=True)[1]
        order = np.lexsort((times, ids))
        same, pauses = np.diff(ids[order]) == 0, np.diff(times[order])
        twice = same & (pauses == 0) & np.diff(points[order], axis=0).any(axis=1)
        if twice.any():
            first, second = (lines[row] for row in order[twice.argmax() :][:2])
            raise ValueError(
                f"line {second}: the same person is elsewhere at that time, in line {first}"
            )
    usual = np.median(pauses[same & (pauses > 0)]) if (same & (pauses > 0)).any() else 0.0
    breaks = ~same | (pauses > max(_LEAST_GAP_SECONDS, _GAP_SAMPLES * usual))
    elapsed = times - times.min()
    stays = [
        _Stay(elapsed[rows], points[rows]) for rows in np.split(order, np.flatnonzero(breaks) + 1)
    ]
    return Trace(path, sorted(stays, key=lambda stay: stay.times[0]), points, lines, offset)


def as_trace(trace: "Trace | str | os.PathLike[str]", motion: Motion | None) -> Trace:
    if motion is None:
        raise ValueError("a trace needs the tracking task: give --tracking, or motion=Motion()")
    return trace if isinstance(trace, Trace) else read_trace(trace)


def _at(stay: _Stay, times: Array) -> Array:
    return np.column_stack([np.interp(times, stay.times, axis) for axis in stay.points.T])
