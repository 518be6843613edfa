"""Drops from NumPy and MATLAB files. Neither reader unpickles."""

import io
import math
import warnings

import numpy as np

from baselines.files.given import MAX_NUMBERS, GivenDrop
from baselines.files.hints import FileWarning, Hints, scaled
from baselines.files.mat_process import NUMERIC_CLASSES, read_variables
from baselines.files.room import warn_of_heights
from baselines.files.tables.schema import AS_ARRAY
from pinch_env._support.checks import Array, known_keys, one_of, real_array
from pinch_env._support.spelling import either

_POWER = "tx_power_dbm"
_AXES = ("drops", "devices", "xy")
_MANY_DEVICES = 8


def read_npy(content: bytes, hints: Hints) -> list[GivenDrop]:
    hints.refuse("a .npy file", "columns", "variable")
    try:
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # the header is parsed as Python, which has many errors
        raise ValueError(f"not a .npy file of plain numbers ({error})") from None
    if array.size > MAX_NUMBERS:
        raise ValueError(f"the array holds more than the limit of {MAX_NUMBERS} numbers")
    return _split(real_array("the array", array), None, hints)


def read_mat(content: bytes, hints: Hints) -> list[GivenDrop]:
    """Takes `devices`, or `x` and `y`, or the file's only matrix; and `tx_power_dbm` if there."""
    hints.refuse("a .mat file", "columns")
    wanted = ["devices", "x", "y", _POWER, (hints.variable or "").lower()]
    listed, arrays = read_variables(content, wanted, MAX_NUMBERS)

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
    if hints.variable is not None:
        one_of("variable", hints.variable, listed)
    if name := hints.variable or find("devices") or (others[0] if len(others) == 1 else None):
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
        likely = [n for n, (shape, _) in listed.items() if shape[-1] in (2, 3) and shape[0] > 1]
        likely.sort(key=lambda n: -math.prod(listed[n][0]))
        shown = [f"{n} ({' × '.join(map(str, listed[n][0]))})" for n in likely[:4]]
        advice = either(
            python=f"Save the positions as `devices`, or load them and {AS_ARRAY}",
            command=f"Choose with --variable {' or --variable '.join(shown) or 'NAME'}",
        )
        raise ValueError(
            f"no variable `devices`, nor `x` and `y`; found: {', '.join(listed)}. {advice}"
        )
    return _split(devices, load(power) if power else None, hints)


def _ordered(array: Array, hints: Hints) -> Array:
    """The array as drops × devices × coordinates."""
    names = [name.lower() for name in hints.names("axes")]
    if not names:
        if array.shape == (2, 3) and array[:, 2].any():
            advice = either(
                python=f"load it, and {AS_ARRAY}",
                command="give --axes xy,devices for a row of x and a row of y, or --axes devices "
                "for rows of x, y and z",
            )
            raise ValueError(f"an array of shape (2, 3) may hold three devices or two: {advice}")
        names = ["drops", "devices"][-max(1, array.ndim - 1) :]
        if array.ndim == 3 and array.shape[0] < array.shape[1] > _MANY_DEVICES:
            text = f"the array {array.shape} is read as drops × devices; for MATLAB's usual order"
            warnings.warn(f"{text} {_reordering('devices,drops')}", FileWarning, stacklevel=2)
    known_keys("axis", names, _AXES)
    names += ["xy"] * ("xy" not in names)
    if hints.axes and (len(set(names)) < len(names) or len(names) != array.ndim):
        raise ValueError(f"the axes {', '.join(names)} do not describe an array of {array.shape}")
    if len(names) != array.ndim or array.shape[names.index("xy")] not in (2, 3) or not array.size:
        first = (
            f"; if x and y come first, {_reordering('xy,devices' + ',drops' * (array.ndim > 2))}"
        )
        raise ValueError(
            "the positions must be devices × 2 or drops × devices × 2, with x and y along the "
            f"last axis; got shape {array.shape}"
            + first
            * (array.ndim in (2, 3) and len(array) in (2, 3))
        )
    names += [name for name in _AXES if name not in names]
    array = array.reshape(array.shape + (1,) * (3 - array.ndim))
    return array.transpose([names.index(name) for name in _AXES])


def _reordering(axes: str) -> str:
    return either(python=f"transpose it, and {AS_ARRAY}", command=f"give --axes {axes}")


def _split(array: Array, power: Array | None, hints: Hints) -> list[GivenDrop]:
    array = _ordered(array, hints)
    warn_of_heights(scaled(array[..., 2:], hints.length_unit))
    drops = np.ascontiguousarray(array[..., :2])
    axes = [name.lower() for name in hints.names("axes") if name.lower() != "xy"]
    if power is not None and axes == ["devices", "drops"] and power.shape == drops.shape[1::-1]:
        power = power.T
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
