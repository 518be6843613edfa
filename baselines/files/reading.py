"""Reads drops from CSV, `.npy` or `.mat`, and checks them against the room."""

from pathlib import Path

import numpy as np

from baselines.files.arrays import read_mat, read_npy
from baselines.files.drop import MAX_FILE_BYTES, GivenDrop
from baselines.files.table import read_table
from pinch_env import Scenario
from pinch_env._support.text_files import read_limited
from pinch_env.model.scenario import MAX_COUNT


def read_drops(path: Path, room: Scenario) -> list[GivenDrop]:
    """Errors name the file, the place in it, and the cause."""
    try:
        content = read_limited(path, MAX_FILE_BYTES)
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise ValueError("this is a workbook or an archive: save it as CSV, .npy or .mat")
        reader = {".npy": read_npy, ".mat": read_mat}.get(path.suffix.lower(), read_table)
        drops = reader(content)
        for drop in drops:
            _check(drop, room)
    except ValueError as error:
        separator = ", " if str(error).startswith(("line ", "drop ")) else ": "
        raise ValueError(f"{path}{separator}{error}") from None
    return drops


def _check(drop: GivenDrop, room: Scenario) -> None:
    def origin(device: int) -> str:
        return drop.origins[device] if drop.origins else f"drop {drop.label}, device {device + 1}"

    if len(drop.devices) > MAX_COUNT:
        raise ValueError(
            f"{origin(MAX_COUNT)}: a drop can have up to {MAX_COUNT} devices; "
            "a `drop` column splits a table into several drops"
        )
    half_width = room.area_width / 2
    for device, (x, y) in enumerate(drop.devices.tolist()):
        if not np.isfinite([x, y]).all():
            raise ValueError(f"{origin(device)}: the position ({x:g}, {y:g}) is not finite")
        if not 0 <= x <= room.area_length:
            raise ValueError(
                f"{origin(device)}: x = {x:g} is outside the room, which runs from the feed at 0 "
                f"to {room.area_length:g} m; --area-length enlarges it"
            )
        if abs(y) > half_width:
            raise ValueError(
                f"{origin(device)}: y = {y:g} is outside the room; y is measured from the "
                f"waveguide, from {-half_width:g} to {half_width:g} m; --area-width enlarges it"
            )
    for device, power in enumerate(drop.tx_power_dbm or ()):
        if not abs(power) <= 200:
            raise ValueError(f"{origin(device)}: tx_power_dbm {power:g} is not within ±200 dBm")
