"""Drops from NumPy and MATLAB files. Neither reader unpickles."""

import dataclasses
import io
import math

import numpy as np

from pinch_env._support.checks import Array, known_keys, one_of, real_array
from pinch_env._support.spelling import spell_name, spell_values
from pinch_env.data.given import MAX_NUMBERS, GivenDrop, Hints
from pinch_env.data.mat_process import NUMERIC_CLASSES, read_variables
from pinch_env.data.room import check_level
from pinch_env.data.tables.columns import DROP, DROPS, POWER, SKIP, X, Y, Z, column_of, nearly_names

_AXES = ("drops", "devices", "xy")


def read_npy(content: bytes, hints: Hints) -> list[GivenDrop]:
    hints.refuse("a .npy file", "variable")
    try:
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # the header is parsed as Python, which has many errors
        raise ValueError(f"not a .npy file of plain numbers ({error})") from None
    if array.size > MAX_NUMBERS:
        raise ValueError(f"the array holds more than the limit of {MAX_NUMBERS} numbers")
    # NumPy's custom is to put the drops first, but few drops of many devices cast doubt on that.
    is_doubtful = array.ndim == 3 and 1 < array.shape[0] < array.shape[1]
    return _split(real_array("the array", array), None, hints, is_doubtful)


def read_mat(content: bytes, hints: Hints) -> list[GivenDrop]:
    """Takes `devices`, or `x` and `y`, or the file's only matrix; and `tx_power_dbm` if there."""
    wanted = ["devices", X, Y, Z, POWER, (hints.variable or "").lower()]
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

    power, x, y = find(POWER), find(X), find(Y)
    others = [name for name in listed if name != power]
    unread = next((name for name in others if nearly_names(name) == POWER), None)
    is_ours = "package_version" in listed
    if unread and not (power or hints.variable or is_ours):
        remedy = DROPS.remedy(f"name the positions by {spell_name('variable')}", "leave it out")
        raise ValueError(f"`{unread}` would be ignored: save it in dBm as `{POWER}`, or {remedy}")
    if hints.variable is not None:
        one_of("variable", hints.variable, listed)
    if name := hints.variable or find("devices") or (others[0] if len(others) == 1 else None):
        devices = load(name)
    elif x and y:
        vectors = [load(name).squeeze() for name in (x, y, find(Z)) if name]
        shapes = {vector.shape for vector in vectors[:2]} | {z.shape for z in vectors[2:] if z.ndim}
        if find(DROP) or vectors[0].ndim > 1 or len(shapes) > 1:
            raise ValueError(
                f"`{x}`, `{y}` and any `z` must be vectors of one length, and of one drop; for "
                "several, save `devices` as drops × devices × 2"
            )
        devices = np.column_stack(np.broadcast_arrays(*vectors))
        hints = dataclasses.replace(hints, axes=hints.axes or "devices")
    else:
        found = [
            f"{name} ({' × '.join(map(str, shape))})" if math.prod(shape) > 1 else name
            for name, (shape, _) in listed.items()
        ]
        remedy = DROPS.remedy(f"{spell_name('variable')} chooses one", "Save them as `devices`")
        raise ValueError(
            f"the positions are in no variable `devices`, nor in `x` and `y`. {remedy}; "
            f"found: {', '.join(found)}"
        )
    # In MATLAB either order is usual, so only the files that we write have a certain one.
    is_doubtful = devices.ndim == 3 and not is_ours
    return _split(devices, load(power) if power else None, hints, is_doubtful)


def _ordered(array: Array, hints: Hints, is_doubtful: bool) -> Array:
    """The array as drops × devices × coordinates."""
    names = [name.lower() for name in hints.names("axes")]
    if not names:
        if is_doubtful or (array.shape == (2, 3) and array[:, 2].any()):
            raise ValueError(f"an array of shape {array.shape} has {_two_orders(array)}")
        names = ["drops", "devices"][-max(1, array.ndim - 1) :]
    known_keys("axis", names, _AXES)
    if "xy" not in names:
        names.append("xy")
    if hints.axes and (len(set(names)) < len(names) or len(names) != array.ndim):
        raise ValueError(f"the axes {', '.join(names)} do not describe an array of {array.shape}")
    if len(names) != array.ndim or array.shape[names.index("xy")] not in (2, 3) or not array.size:
        remedy = DROPS.remedy(f"{spell_name('axes')} gives another order, from {', '.join(_AXES)}")
        raise ValueError(
            "the positions must be devices × 2 or drops × devices × 2, but have the shape "
            f"{array.shape}; {remedy}"
        )
    names += [name for name in _AXES if name not in names]
    array = array.reshape(array.shape + (1,) * (3 - array.ndim))
    return array.transpose([names.index(name) for name in _AXES])


def _two_orders(array: Array) -> str:
    orders = ("drops,devices", "devices,drops") if array.ndim == 3 else ("devices,xy", "xy,devices")
    flags = " or ".join(spell_values(axes=order) for order in orders)
    return f"no certain order of axes: {DROPS.remedy(f'give it, as in {flags}')}"


def _on_the_floor(array: Array, hints: Hints) -> Array:
    """x and y, from drops × devices × coordinates."""
    _, devices, width = array.shape
    names = hints.names("columns") or [X, Y, Z][:width]
    roles = [SKIP if name == SKIP else column_of(name) for name in names]
    how_to_name = f"{spell_name('columns')} names the {width} coordinates in order; _ skips one"
    if len(roles) != width or {*roles} - {Z, SKIP} != {X, Y} or len({*roles}) < width:
        raise ValueError(f"an array needs one x and one y: {how_to_name}")
    if Z in roles:
        check_level(
            array[..., roles.index(Z)].ravel(),
            lambda index: f"drop {index // devices}, device {index % devices + 1}",
            DROPS.remedy(how_to_name),
        )
    return np.ascontiguousarray(array[..., [roles.index(X), roles.index(Y)]])


def _split(array: Array, power: Array | None, hints: Hints, is_doubtful: bool) -> list[GivenDrop]:
    drops = _on_the_floor(_ordered(array, hints, is_doubtful), hints)
    axes = [name.lower() for name in hints.names("axes") if name.lower() != "xy"]
    if power is not None and axes == ["devices", "drops"] and power.shape == drops.shape[1::-1]:
        power = power.T
    if power is None:
        return [GivenDrop(index, drop) for index, drop in enumerate(drops)]
    if power.shape != drops.shape[:2]:
        if power.size not in (1, drops.shape[1]) or power.size != max(power.shape):
            raise ValueError(
                f"`{POWER}` must be one value, one for each device, or drops × devices; "
                f"got shape {power.shape}"
            )
        power = np.broadcast_to(power.ravel(), drops.shape[:2])
    return [GivenDrop(i, drop, tuple(power[i].tolist())) for i, drop in enumerate(drops)]
