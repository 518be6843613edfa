"""Recorded walks: reads them, and cuts them into episodes of the tracking task."""

import dataclasses
import itertools
import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, one_of
from pinch_env._support.spelling import flag_of, spell_name, spell_tracking
from pinch_env._support.text_files import read_unpacked
from pinch_env.data.drops import naming
from pinch_env.data.given import MAX_FILE_BYTES, Hints
from pinch_env.data.room import check_room
from pinch_env.data.samples import Pace, Samples, Stays, Window
from pinch_env.data.tables.cells import Place
from pinch_env.data.tables.columns import WALKS
from pinch_env.data.tables.layout import frame_table
from pinch_env.data.tables.records import parse, read_records
from pinch_env.model.fields.pillars import inside
from pinch_env.model.physics import layout_of

SPLITS = ("train", "test")
_MAX_NUMBERS = 2**26
_LEAST_COUNTED_POSITIONS = 100  # of an episode, since each has an overhead


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """People's positions over time. Get one from `read_trace`."""

    _source: str  # the file's path, or words for a DataFrame
    _stays: Stays
    _points: Array
    _place: Place  # where the user finds one of the points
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
            check_room(scenario, self._points, self._hints, self._place, WALKS)
            windows = self._windows(people, motion, split)
            if not windows:
                half = "first" if split == "train" else "second"
                raise ValueError(
                    f"in its {half} half, which is the {split} split, {people} people are never "
                    f"present together for {slots} slots: lower "
                    f"{spell_name('num_devices', 'Scenario')} or "
                    f"{spell_name('episode_slots', 'Motion')}. The recording {self._pace}"
                )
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
        found = self._stays.windows(split, people, slots, motion.slot_seconds)
        windows = list(itertools.islice(found, most + 1))
        if len(windows) > most:
            unit = WALKS.flag("time_unit")
            raise ValueError(f"it gives too many slots: check {unit}. It {self._pace}")
        return windows


TraceLike: TypeAlias = Trace | str | os.PathLike[str] | pd.DataFrame


def read_trace(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Sequence[str] | str | None = None,
    origin: Sequence[float] | None = None,
    time_unit: float | None = None,
    length_unit: float | None = None,
    lost: Sequence[float] | None = None,
) -> Trace:
    """Reads recorded walks: a table of time, id, x and y. What no one could walk is refused.

    Args:
        path: A text file or a DataFrame. Its times are numbers, dates or timedeltas.
        columns: The columns in order, such as "time,id,x,y,_", where an underscore skips one.
        origin: The point under the feed, midway across the room, in the file's own numbers.
        time_unit: Seconds in one unit of the file's time, such as 1 / 25 for frames. Default: 1.
        length_unit: Metres in one unit of its x and y, such as 0.001 for mm. Default: 1.
        lost: The x and y that the file has where there was no fix. Such rows are left out.

    Returns:
        A trace, for `trace=` of `sweep`, `benchmark` and `train`.

    Example:
        >>> trace, motion = read_trace("examples/walks.csv"), Motion(episode_slots=20)
        >>> table = baselines.sweep(Scenario(2), "stay-put", motion=motion, trace=trace, jobs=1)
    """
    hints = Hints(origin, columns, time_unit=time_unit, length_unit=length_unit, lost=lost)
    source = "the DataFrame" if isinstance(path, pd.DataFrame) else str(Path(path))
    with naming(source):
        if isinstance(path, pd.DataFrame):
            records = parse(frame_table(path, named=columns is not None), hints, WALKS)
        else:
            records = read_records(read_unpacked(Path(path), MAX_FILE_BYTES), hints, WALKS)
        samples = Samples(records, hints)
    return Trace(source, samples.stays(), samples.points, samples.place, hints, samples.pace)


def as_trace(trace: TraceLike, motion: Motion | None) -> Trace:
    if motion is None:
        raise ValueError(f"a trace needs the tracking task: give {spell_tracking()}")
    return trace if isinstance(trace, Trace) else read_trace(trace)
