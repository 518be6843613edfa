"""Recorded walks: reads them, and cuts them into episodes of the tracking task."""

import dataclasses
import itertools
import os
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from baselines.files.columns import ID, TIME, X, Y
from baselines.files.hints import Hints, scaled
from baselines.files.pace import Pace
from baselines.files.reading import content_of, naming
from baselines.files.records import read_records
from baselines.files.room import check_finite, check_room
from baselines.files.schema import WALKS
from baselines.files.stays import Stays, Window
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, one_of
from pinch_env.model.pillars import inside
from pinch_env.model.scenario import layout_of

SPLITS = ("train", "test")
_LEAST_GAP_SECONDS, _GAP_SAMPLES = 1.0, 3.0  # a longer silence means that the person was away
_MAX_NUMBERS = 2**26
_MAX_SECONDS = 1e15
_LEAST_COUNTED_POSITIONS = 100  # of an episode, since each has an overhead


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """People's positions over time. Get one from `read_trace`."""

    _path: Path
    _stays: Stays
    _points: Array
    _lines: list[int]
    _hints: Hints
    _pace: Pace

    def episodes(self, scenario: Scenario, motion: Motion, split: str = "train") -> Array:
        """(E, episode_slots, M, 2) metres: the `walks` of a tracking env.

        "train" is the first half of the recording and "test" the second, whatever the size and
        length of the episodes. M people are present throughout each, and none overlap in time.
        """
        one_of("split", split, SPLITS)
        people, slots = scenario.num_devices, motion.episode_slots
        with naming(self._path):
            check_room(
                scenario, self._points, self._hints.coordinates, lambda i: f"line {self._lines[i]}"
            )
            windows = self._windows(people, motion, split)
            if not windows:
                cause = self._why_none(people, motion, split)
                raise ValueError(f"{cause}. The recording {self._pace}")
            offsets = np.arange(slots) * motion.slot_seconds
            walks = np.array(
                [
                    [self._stays.positions(stay, start + offsets) for stay in stays]
                    for start, stays in windows
                ]
            )
            walks = np.ascontiguousarray(walks.swapaxes(1, 2))
            if inside(layout_of(scenario).pillars, walks).any():
                raise ValueError("a person walks through a pillar between two samples")
        return walks

    def _describe(self, scenario: Scenario, motion: Motion) -> str:
        people, slots = scenario.num_devices, motion.episode_slots
        train, test = (len(self._windows(people, motion, split)) for split in SPLITS)
        return (
            f"Read {self._path}: {train + test} episodes of {people} people and {slots} slots; "
            f"the first {train} are for training, and the last {test} for tests. "
            f"The recording {self._pace}."
        )

    def _flags(self) -> str:
        """Without its units, a command would cut other episodes from the same file."""
        return shlex.join(["--trace", str(self._path), *self._hints.as_flags()])

    def _windows(self, people: int, motion: Motion, split: str) -> list[Window]:
        slots = motion.episode_slots
        most = _MAX_NUMBERS // (2 * max(slots * people, _LEAST_COUNTED_POSITIONS))
        found = self._stays.presence(split).windows(people, slots, motion.slot_seconds)
        windows = list(itertools.islice(found, most + 1))
        if len(windows) > most:
            raise ValueError(f"it gives too many slots: check --time-unit. It {self._pace}")
        return windows

    def _why_none(self, people: int, motion: Motion, split: str) -> str:
        presence = self._stays.presence(split)
        half = "first" if split == "train" else "second"
        cause = f"in its {half} half, which is the {split} split, {people} people are never present"
        if slots := presence.most_slots(people, motion.slot_seconds):
            advice = f"--episode-slots {slots} or fewer would fit"
            return f"{cause} for {motion.episode_slots} slots; {advice}"
        if fewer := presence.most_people():
            slots = presence.most_slots(fewer, motion.slot_seconds)
            return f"{cause} together; --num-devices {fewer} --episode-slots {slots} would fit"
        return f"{cause} together; no one is"


def read_trace(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | str | None = None,
    origin: Sequence[float] | None = None,
    time_unit: float | None = None,
    length_unit: float | None = None,
) -> Trace:
    """Read a text file of time, id, x and y. Warns if people could not have walked it.

    Args:
        columns: The columns in order, such as "time,id,x,y,_"; `_` skips one.
        origin: The point under the feed, midway across the room, in the file's own numbers.
        time_unit: Seconds in one unit of the file's time, such as 1 / 25 for frames. Default: 1.
        length_unit: Metres in one unit of its x and y, such as 0.001 for mm. Default: 1.
    """
    hints = Hints(origin, columns, time_unit=time_unit, length_unit=length_unit)
    coordinates = hints.coordinates
    with naming(path := Path(path)):
        lines, records = read_records(content_of(path, WALKS), hints, WALKS)
        times = np.array(records[TIME])
        points = coordinates.to_room(np.column_stack([records[X], records[Y]]))
        check_finite(points, lambda index: f"line {lines[index]}")
        _check_times(scaled(times, hints.time_unit), lines)
        ids = np.unique(records[ID], return_inverse=True)[1]
        order = np.lexsort((times, ids))
        # Differences are scaled, and not the times, whose epoch would cost digits.
        same, pauses = np.diff(ids[order]) == 0, scaled(np.diff(times[order]), hints.time_unit)
        strides = np.hypot(*np.diff(points[order], axis=0).T)
        if (twice := same & (pauses == 0) & (strides > 0)).any():
            first, second = (lines[row] for row in order[twice.argmax() :][:2])
            raise ValueError(
                f"line {second}: the same person is elsewhere at that time, in line {first}"
            )
    elapsed = scaled(times[order] - times.min(), hints.time_unit)
    pace = Pace.of(elapsed.max(), pauses[same], strides[same])
    pace.warn_if_implausible(path, counted=time_unit is None and not (times % 1).any())
    breaks = ~same | (pauses > max(_LEAST_GAP_SECONDS, _GAP_SAMPLES * pace.interval))
    return Trace(path, Stays(elapsed, points[order], breaks), points, lines, hints, pace)


def _check_times(seconds: Array, lines: list[int]) -> None:
    if (broken := ~(abs(seconds) < _MAX_SECONDS)).any():
        index = broken.argmax()
        raise ValueError(
            f"line {lines[index]}: the time {seconds[index]:g} s is too large; --time-unit gives "
            "the seconds in one of the file's units, such as 1e-9 for nanoseconds"
        )


def as_trace(trace: "Trace | str | os.PathLike[str]", motion: Motion | None) -> Trace:
    if motion is None:
        raise ValueError("a trace needs the tracking task: give --tracking, or motion=Motion()")
    return trace if isinstance(trace, Trace) else read_trace(trace)
