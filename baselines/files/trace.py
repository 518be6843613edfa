"""Recorded walks: reads them, and cuts them into episodes of the tracking task."""

import dataclasses
import itertools
import os
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from baselines.files.drops import content_of, naming
from baselines.files.hints import Hints, scaled
from baselines.files.pace import Pace
from baselines.files.presence import Stays, Window
from baselines.files.room import check_finite, check_room, warn_if_constant
from baselines.files.tables.columns import ID, TIME, X, Y
from baselines.files.tables.data_frame import read_data_frame
from baselines.files.tables.records import read_records
from baselines.files.tables.schema import WALKS
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, one_of
from pinch_env._support.spelling import either, flag_of, spell_name, spell_tracking, spell_values
from pinch_env.model.geometry.pillars import inside
from pinch_env.model.scenario import layout_of

SPLITS = ("train", "test")
_LEAST_GAP_SECONDS, _GAP_SAMPLES = 1.0, 3.0  # a longer silence means that the person was away
_MAX_NUMBERS = 2**26
_MAX_SECONDS = 1e15
_LEAST_COUNTED_POSITIONS = 100  # of an episode, since each has an overhead


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """People's positions over time. Get one from `read_trace`."""

    _source: str  # the file's path, or words for a DataFrame
    _stays: Stays
    _points: Array
    _place: Callable[[int], str]  # where the user finds one of the points
    _hints: Hints
    _pace: Pace

    def episodes(self, scenario: Scenario, motion: Motion, split: str = "train") -> Array:
        """Cuts the recording into episodes: the `walks` of a tracking env.

        M people are present throughout each episode, and no two episodes overlap in time.

        Args:
            scenario: Gives the room, which must hold every position, and the number of people M.
            motion: Gives the length and the number of an episode's slots.
            split: "train" for the first half of the recording, or "test" for the second.

        Returns:
            (episodes, episode_slots, M, 2) m.

        Example:
            >>> trace = read_trace("examples/walks.csv")
            >>> trace.episodes(Scenario(2), Motion(episode_slots=20)).shape[1:]
            (20, 2, 2)
        """
        one_of("split", split, SPLITS)
        people, slots = scenario.num_devices, motion.episode_slots
        with naming(self._source):
            check_room(scenario, self._points, self._hints.coordinates, self._place, WALKS)
            windows = self._windows(people, motion, split)
            if not windows:
                cause = self._why_no_episode(people, motion, split)
                raise ValueError(f"{cause}. The recording {self._pace}")
            offsets = np.arange(slots) * motion.slot_seconds
            walks = np.array(
                [
                    [self._stays.positions(stay, start + offsets) for stay in stays]
                    for start, stays in windows
                ]
            )
            walks = np.ascontiguousarray(walks.swapaxes(1, 2))
            if inside(layout_of(scenario.as_built).pillars, walks).any():
                raise ValueError("a person walks through a pillar between two samples")
        return walks

    def _describe(self, scenario: Scenario, motion: Motion) -> str:
        people, slots = scenario.num_devices, motion.episode_slots
        train, test = (len(self._windows(people, motion, split)) for split in SPLITS)
        return (
            f"Read {self._source}: {train + test} episodes of {people} people and {slots} slots; "
            f"the first {train} are for training, and the last {test} for tests. "
            f"The recording {self._pace}."
        )

    def _flags(self) -> str:
        """The flags that read this trace again, with the units that decide its episodes."""
        return shlex.join([flag_of("trace"), self._source, *self._hints.as_flags()])

    def _windows(self, people: int, motion: Motion, split: str) -> list[Window]:
        slots = motion.episode_slots
        most = _MAX_NUMBERS // (2 * max(slots * people, _LEAST_COUNTED_POSITIONS))
        found = self._stays.presence(split).windows(people, slots, motion.slot_seconds)
        windows = list(itertools.islice(found, most + 1))
        if len(windows) > most:
            unit = spell_name("time_unit", WALKS.reader)
            raise ValueError(f"it gives too many slots: check {unit}. It {self._pace}")
        return windows

    def _why_no_episode(self, people: int, motion: Motion, split: str) -> str:
        presence = self._stays.presence(split)
        half = "first" if split == "train" else "second"
        cause = f"in its {half} half, which is the {split} split, {people} people are never present"
        if slots := presence.most_slots(people, motion.slot_seconds):
            advice = f"{spell_values('Motion', episode_slots=slots)} or fewer would fit"
            return f"{cause} for {motion.episode_slots} slots; {advice}"
        if fewer := presence.most_people():
            slots = presence.most_slots(fewer, motion.slot_seconds)
            advice = spell_values("Scenario", num_devices=fewer)
            advice += either(python=" with ", command=" ")
            return (
                f"{cause} together; {advice}{spell_values('Motion', episode_slots=slots)} would fit"
            )
        return f"{cause} together; no one is"


TraceLike: TypeAlias = Trace | str | os.PathLike[str] | pd.DataFrame


def read_trace(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Sequence[str] | str | None = None,
    origin: Sequence[float] | None = None,
    time_unit: float | None = None,
    length_unit: float | None = None,
) -> Trace:
    """Reads recorded walks: a table of time, id, x and y. Warns if people could not have walked it.

    Args:
        path: A text file, or a DataFrame, whose times may also be datetimes or timedeltas.
        columns: The columns in order, such as "time,id,x,y,_", where an underscore skips one.
        origin: The point under the feed, midway across the room, in the file's own numbers.
        time_unit: Seconds in one unit of the file's time, such as 1 / 25 for frames. Default: 1.
        length_unit: Metres in one unit of its x and y, such as 0.001 for mm. Default: 1.

    Returns:
        A trace, for `trace=` of `sweep`, `benchmark` and `train`.

    Example:
        >>> trace, motion = read_trace("examples/walks.csv"), Motion(episode_slots=20)
        >>> table = baselines.sweep(Scenario(2), "stay-put", motion=motion, trace=trace, jobs=1)
    """
    hints = Hints(origin, columns, time_unit=time_unit, length_unit=length_unit)
    coordinates = hints.coordinates
    source = "the DataFrame" if isinstance(path, pd.DataFrame) else str(Path(path))
    with naming(source):
        if isinstance(path, pd.DataFrame):
            records, hints = read_data_frame(path, hints)
        else:
            records = read_records(content_of(Path(path), WALKS), hints, WALKS)
        # The trace keeps the places for later errors, and need not keep the values with them.
        values, place = records.values, records._replace(values={}).place
        times = np.array(values[TIME])
        points = coordinates.to_room(np.column_stack([values[X], values[Y]]))
        check_finite(points, place)
        _check_times(scaled(times, hints.time_unit), place)
        ids = np.unique(values[ID], return_inverse=True)[1]
        order = np.lexsort((times, ids))
        # Differences are scaled, and not the times, whose epoch would cost digits.
        same, pauses = np.diff(ids[order]) == 0, scaled(np.diff(times[order]), hints.time_unit)
        strides = np.hypot(*np.diff(points[order], axis=0).T)
        if (twice := same & (pauses == 0) & (strides > 0)).any():
            first, second = map(place, order[twice.argmax() :][:2])
            raise ValueError(f"{second}: the same person is elsewhere at that time, in {first}")
    warn_if_constant(source, points, coordinates, one_device=not ids.any())
    elapsed = scaled(times[order] - times.min(), hints.time_unit)
    pace = Pace.of(elapsed.max(), pauses[same], strides[same])
    pace.warn_if_implausible(source, counted=hints.time_unit is None and not (times % 1).any())
    breaks = ~same | (pauses > max(_LEAST_GAP_SECONDS, _GAP_SAMPLES * pace.interval))
    return Trace(source, Stays(elapsed, points[order], breaks), points, place, hints, pace)


def _check_times(seconds: Array, place: Callable[[int], str]) -> None:
    if (broken := ~(abs(seconds) < _MAX_SECONDS)).any():
        index = int(broken.argmax())
        raise ValueError(
            f"{place(index)}: the time {seconds[index]:g} s is too large; "
            f"{spell_name('time_unit', WALKS.reader)} gives the seconds in one of its units, "
            "such as 1e-9 for nanoseconds"
        )


def as_trace(trace: TraceLike, motion: Motion | None) -> Trace:
    if motion is None:
        raise ValueError(f"a trace needs the tracking task: give {spell_tracking()}")
    return trace if isinstance(trace, Trace) else read_trace(trace)
