"""Drops from NumPy and MATLAB files. Neither reader unpickles."""

import io
import math

import numpy as np

from baselines.files.drop import MAX_NUMBERS, GivenDrop
from baselines.files.mat_process import NUMERIC_CLASSES, read_variables
from pinch_env._support.checks import Array, real_array

_POWER = "tx_power_dbm"


def read_npy(content: bytes) -> list[GivenDrop]:
    try:
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # the header is parsed as Python, which has many errors
        raise ValueError(f"not a .npy file of plain numbers ({error})") from None
    if array.size > MAX_NUMBERS:
        raise ValueError(f"the array holds more than the limit of {MAX_NUMBERS} numbers")
    return _split(real_array("the array", array), None)


def read_mat(content: bytes) -> list[GivenDrop]:
    """Takes `devices`, or `x` and `y`, or the file's only matrix; and `tx_power_dbm` if there."""
    listed, arrays = read_variables(content, ["devices", "x", "y", _POWER], MAX_NUMBERS)

    def find(wanted: str) -> str | None:
        names = [name for name in listed if name.lower() == wanted]
        if len(names) > 1:
            raise ValueError(f"the variables {' and '.join(names)} could each be `{wanted}`")
        return names[0] if names else None

    def load(name: str) -> Array:
        shape, kind = listed[name]
        if not kind.startswith(NUMERIC_CLASSES):
            raise ValueError(f"`{name}` must be a numeric matrix, but is of class {kind}")
        if math.prod(shape) > MAX_NUMBERS:
            raise ValueError(f"`{name}` holds more than the limit of {MAX_NUMBERS} numbers")
        return real_array(f"`{name}`", arrays[name])

    power, x, y = find(_POWER), find("x"), find("y")
    others = [name for name in listed if name != power]
    if name := find("devices") or (others[0] if len(others) == 1 else None):
        devices = load(name)
    elif x and y:
        xs, ys = load(x), load(y)
        if xs.size != ys.size or any(sum(size > 1 for size in v.shape) > 1 for v in (xs, ys)):
            raise ValueError(
                f"`{x}` {xs.shape} and `{y}` {ys.shape} must be vectors of one length; for "
                "several drops, save `devices` as drops × devices × 2"
            )
        devices = np.column_stack([xs.ravel(), ys.ravel()])
    else:
        raise ValueError(f"no variable `devices`, nor `x` and `y`; found: {', '.join(listed)}")
    return _split(devices, load(power) if power else None)


def _split(devices: Array, power: Array | None) -> list[GivenDrop]:
    if devices.ndim not in (2, 3) or devices.shape[-1] != 2 or not devices.size:
        raise ValueError(
            "the positions must be devices × 2 or drops × devices × 2, with x and y along the "
            f"last axis; got shape {devices.shape}"
        )
    drops = devices.reshape(-1, *devices.shape[-2:])
    if power is None:
        return [GivenDrop(index, drop) for index, drop in enumerate(drops)]
    if power.shape != drops.shape[:2]:
        if power.size not in (1, drops.shape[1]) or power.size != max(power.shape):
            raise ValueError(
                f"`{_POWER}` must be one value, one for each device, or drops × devices; "
                f"got shape {power.shape}"
            )
        power = np.broadcast_to(power.ravel(), drops.shape[:2])
    return [GivenDrop(i, drop, tuple(power[i].tolist())) for i, drop in enumerate(drops)]
