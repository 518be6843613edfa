"""Recorded walks: reads them, and cuts them into episodes of the tracking task."""

import dataclasses
import itertools
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from baselines.files.columns import ID, TIME, X, Y
from baselines.files.hints import Hints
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
_LEAST_COUNTED_POSITIONS = 100  # of an episode, since each has an overhead


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """People's positions over time. Get one from `read_trace`."""

    _path: Path
    _stays: Stays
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
            windows = self._windows(people, motion, split)
            if not windows:
                raise ValueError(self._why_none(people, motion, split))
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
            f"the first {train} are for training, and the last {test} for tests."
        )

    def _windows(self, people: int, motion: Motion, split: str) -> list[Window]:
        slots = motion.episode_slots
        most = _MAX_NUMBERS // (2 * max(slots * people, _LEAST_COUNTED_POSITIONS))
        found = self._stays.presence(split).windows(people, slots, motion.slot_seconds)
        windows = list(itertools.islice(found, most + 1))
        if len(windows) > most:
            raise ValueError("it gives too many slots: is its time in seconds?")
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
) -> Trace:
    """Read a text file of time (s), id, x and y (m). The options are `--columns` and `--origin`."""
    hints = Hints(origin, columns)
    offset = hints.offset
    with naming(path := Path(path)):
        lines, records = read_records(content_of(path, WALKS), hints, WALKS)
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
    stays = Stays(times[order] - times.min(), points[order], breaks)
    return Trace(path, stays, points, lines, offset)


def as_trace(trace: "Trace | str | os.PathLike[str]", motion: Motion | None) -> Trace:
    if motion is None:
        raise ValueError("a trace needs the tracking task: give --tracking, or motion=Motion()")
    return trace if isinstance(trace, Trace) else read_trace(trace)
