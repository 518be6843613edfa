"""Reads drops from CSV, `.npy` or `.mat`, and checks them against the room."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.text_files import read_unpacked
from pinch_env.data.arrays import read_mat, read_npy
from pinch_env.data.given import MAX_FILE_BYTES, GivenDrop, Hints
from pinch_env.data.room import check_room, check_scale, too_many_devices
from pinch_env.data.tables.cells import Place
from pinch_env.data.tables.columns import DROP, DROPS, POWER, X, Y
from pinch_env.data.tables.records import IS_LISTENER, Records, read_records
from pinch_env.model.fields.power import MOST_DBM
from pinch_env.model.scenario import MAX_COUNT


def _drops_of(records: Records) -> list[GivenDrop]:
    values = records.values
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(values.get(DROP, ["0"] * len(values[X]))):
        groups.setdefault(label, []).append(row)
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", label) for label in groups)
    points = np.column_stack([values[X], values[Y]])
    return [
        GivenDrop(
            int(label) if numbered else label,
            points[rows],
            tuple(values[POWER][rows].tolist()) if POWER in values else None,
            tuple(map(records.place, rows)),
            marked=tuple(values[IS_LISTENER][rows].tolist()) if IS_LISTENER in values else (),
        )
        for label, rows in groups.items()
    ]


@contextlib.contextmanager
def naming(source: Path | str) -> Iterator[None]:
    """Errors name the file, the place in it, and the cause."""
    try:
        yield
    except ValueError as error:
        separator = ", " if str(error).startswith(("line ", "row ", "drop ")) else ": "
        raise ValueError(f"{source}{separator}{error}") from None


def read_drops(path: Path, room: Scenario | None, hints: Hints | None = None) -> list[GivenDrop]:
    """Reads a file's drops. If no room is given, `check_drops` must follow."""
    hints = hints or Hints()
    hints.refuse("a file of drops, which has no time", "time_unit", "lost")
    in_metres = hints.length_unit is not None
    with naming(path):
        content = read_unpacked(path, MAX_FILE_BYTES)
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        if read_array := {".npy": read_npy, ".mat": read_mat}.get(suffix):
            drops = read_array(content, hints)
        else:
            records = read_records(content, hints, DROPS)
            drops, in_metres = _drops_of(records), in_metres or X in records.stated
        for drop in drops:
            _check_limits(drop)
        if hints.origin is not None or hints.length_unit:
            drops = [dataclasses.replace(d, devices=hints.to_room(d.devices)) for d in drops]
        check_scale(*_points(drops), in_metres, DROPS)
    if room is not None:
        check_drops(path, drops, room, hints)
    return drops


def check_drops(path: Path, drops: list[GivenDrop], room: Scenario, hints: Hints) -> None:
    points, place = _points(drops)
    with naming(path):
        for drop in drops:
            drop.device_count(room.num_listeners)
        check_room(room, points, hints, place, DROPS)


def describe(drops: list[GivenDrop], listeners: int = 0) -> str:
    """Such as "100 drops of 4 devices"."""
    least, most = (pick(len(drop.devices) - listeners for drop in drops) for pick in (min, max))
    devices = f"{least} to {most} devices" if least < most else _counted(most, "device")
    last = f", and then {_counted(listeners, 'listener')}" if listeners else ""
    return f"{_counted(len(drops), 'drop')} of {devices}{last}"


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _points(drops: list[GivenDrop]) -> tuple[Array, Place]:
    starts = np.cumsum([0, *(len(drop.devices) for drop in drops)])

    def place(index: int) -> str:
        which = int(np.searchsorted(starts, index, "right")) - 1
        return _origin(drops[which], index - starts[which])

    return np.concatenate([drop.devices for drop in drops]), place


def _origin(drop: GivenDrop, device: int) -> str:
    return drop.origins[device] if drop.origins else f"drop {drop.label}, device {device + 1}"


def _check_limits(drop: GivenDrop) -> None:
    if len(drop.devices) > MAX_COUNT:
        raise too_many_devices(_origin(drop, MAX_COUNT))
    for device, power in enumerate(drop.tx_power_dbm or ()):
        if not abs(power) <= MOST_DBM:
            raise ValueError(
                f"{_origin(drop, device)}: tx_power_dbm {power:g} is not within ±{MOST_DBM} dBm"
            )
