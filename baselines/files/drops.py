"""Reads drops from CSV, `.npy` or `.mat`, and checks them against the room."""

import contextlib
import dataclasses
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from baselines.files.arrays import read_mat, read_npy
from baselines.files.given import MAX_FILE_BYTES, GivenDrop
from baselines.files.hints import FileWarning, Hints
from baselines.files.room import check_finite, check_room, warn_if_constant
from baselines.files.tables.columns import DROP, POWER, X, Y
from baselines.files.tables.records import read_records
from baselines.files.tables.schema import DROPS, Schema
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.spelling import either
from pinch_env._support.text_files import read_unpacked
from pinch_env.model.scenario import MAX_COUNT

_SUMMARY_LABELS = ("total", "totals", "grand total", "sum", "mean", "average")


def read_table(content: bytes, hints: Hints) -> list[GivenDrop]:
    records = read_records(content, hints, DROPS)
    values = records.values
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(values.get(DROP, ["0"] * len(values[X]))):
        groups.setdefault(label, []).append(row)
    *others, last = groups
    if others and len(groups[last]) == 1 and last.casefold().rstrip(":") in _SUMMARY_LABELS:
        text = f"{records.place(groups[last][0])} is read as a drop {last!r} of one device: "
        warnings.warn(text + "delete it if it sums up the others", FileWarning, stacklevel=2)
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", label) for label in groups)
    points = np.column_stack([values[X], values[Y]])
    return [
        GivenDrop(
            int(label) if numbered else label,
            points[rows],
            tuple(values[POWER][row] for row in rows) if POWER in values else None,
            tuple(map(records.place, rows)),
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


def content_of(path: Path, schema: Schema) -> bytes:
    content = read_unpacked(path, MAX_FILE_BYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"this is a workbook or a zip archive: unpack it, or {schema.how_to_save}")
    return content


def read_drops(path: Path, room: Scenario | None, hints: Hints | None = None) -> list[GivenDrop]:
    """Reads a file's drops. If no room is given, `check_drops` must follow."""
    hints = hints or Hints()
    hints.refuse("a file of drops, which has no time", "time_unit")
    coordinates = hints.coordinates
    with naming(path):
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        reader = {".npy": read_npy, ".mat": read_mat}.get(suffix, read_table)
        drops = reader(content_of(path, DROPS), hints)
        for drop in drops:
            _check_limits(drop)
        if coordinates.origin.any() or coordinates.unit:
            drops = [dataclasses.replace(d, devices=coordinates.to_room(d.devices)) for d in drops]
        check_finite(*_points(drops))
    one_device = all(len(drop.devices) == 1 for drop in drops)
    warn_if_constant(path, _points(drops)[0], coordinates, one_device)
    if room is not None:
        check_drops(path, drops, room, hints)
    return drops


def check_drops(path: Path, drops: list[GivenDrop], room: Scenario, hints: Hints) -> None:
    points, place = _points(drops)
    with naming(path):
        check_room(room, points, hints.coordinates, place, DROPS)


def describe(drops: list[GivenDrop]) -> str:
    """Such as "100 drops of 4 devices"."""
    least, most = (pick(len(drop.devices) for drop in drops) for pick in (min, max))
    devices = f"{least} to {most} devices" if least < most else f"{most} device" + "s" * (most > 1)
    return f"{len(drops)} drop{'s' * (len(drops) > 1)} of {devices}"


def _points(drops: list[GivenDrop]) -> tuple[Array, Callable[[int], str]]:
    starts = np.cumsum([0, *(len(drop.devices) for drop in drops)])

    def place(index: int) -> str:
        which = int(np.searchsorted(starts, index, "right")) - 1
        return _origin(drops[which], index - starts[which])

    return np.concatenate([drop.devices for drop in drops]), place


def _origin(drop: GivenDrop, device: int) -> str:
    return drop.origins[device] if drop.origins else f"drop {drop.label}, device {device + 1}"


def _check_limits(drop: GivenDrop) -> None:
    if len(drop.devices) > MAX_COUNT:
        order = either(
            python="an array's axes are drops, devices and xy", command="--axes orders an array"
        )
        raise ValueError(
            f"{_origin(drop, MAX_COUNT)}: a drop can have up to {MAX_COUNT} devices; a `drop` "
            f"column splits a table into several drops, and {order}"
        )
    for device, power in enumerate(drop.tx_power_dbm or ()):
        if not abs(power) <= 200:
            raise ValueError(
                f"{_origin(drop, device)}: tx_power_dbm {power:g} is not within ±200 dBm"
            )
