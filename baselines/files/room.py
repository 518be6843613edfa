"""Holds a file's positions against the room, with advice that makes all of them fit."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from baselines.files.hints import Coordinates, FileWarning, scaled
from baselines.files.tables.columns import X, Y, Z
from baselines.files.tables.schema import AS_ARRAY, Schema
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.spelling import either, spell_name, spell_values
from pinch_env.model.geometry.pillars import inside
from pinch_env.model.scenario import layout_of

_LONGEST_ROOM = 1e4  # m
_LONGEST_USUAL_ROOM = 100.0  # m; beyond it, a file is as likely to be in another unit


def check_room(
    room: Scenario,
    points: Array,
    coordinates: Coordinates,
    place: Callable[[int], str],
    schema: Schema,
) -> None:
    """`points` (K, 2) are in the room's coordinates; `place` says where one stands in the file.

    Errors give positions in the file's own numbers, so that they can be found there.
    """
    half_width = room.area_width / 2
    x, y = points.T
    if (outside := (x < 0) | (x > room.area_length) | (abs(y) > half_width)).any():
        index = int(outside.argmax())
        file_x, file_y = coordinates.to_file(points[index])
        corners = np.array([(0, -half_width), (room.area_length, half_width)])
        (feed, right), (end, left) = coordinates.to_file(corners)
        if 0 <= x[index] <= room.area_length:
            cause = f"y = {file_y:g} is outside the room, which runs across from "
            cause += f"{right:g} to {left:g}"
        else:
            cause = f"x = {file_x:g} is outside the room, which runs from the feed at "
            cause += f"{feed:g} to {end:g}"
        unit = "m" if coordinates.unit in (None, 1) else f"in units of {coordinates.unit:g} m"
        advice = _advice(room, points, coordinates, schema)
        raise ValueError(f"{place(index)}: {cause} {unit}; {advice}")
    if (covered := inside(layout_of(room.as_built).pillars, points)).any():
        index = int(covered.argmax())
        position = ", ".join(f"{value:g}" for value in coordinates.to_file(points[index]))
        raise ValueError(f"{place(index)}: the position ({position}) is inside a pillar")


def check_finite(points: Array, place: Callable[[int], str]) -> None:
    if (broken := ~np.isfinite(points).all(axis=1)).any():
        x, y = points[index := int(broken.argmax())]
        raise ValueError(f"{place(index)}: the position ({x:g}, {y:g}) is not finite")


def warn_if_constant(
    source: Path | str, points: Array, coordinates: Coordinates, one_device: bool
) -> None:
    """A constant x or y is often a height, or another column that was read in its place.

    `points` (K, 2) are in the room's coordinates. One device that stays in place tells nothing.
    """
    constant = (points == points[0]).all(axis=0)
    if constant.any() and not (one_device and constant.all()):
        named = zip((X, Y), coordinates.to_file(points[0]), constant, strict=True)
        found = " and ".join(f"every {axis} is {value:g}" for axis, value, same in named if same)
        warnings.warn(
            f"{source}: {found}. Unless that is meant, a height or another constant column has "
            "been read as a coordinate: check the order of the columns",
            FileWarning,
            stacklevel=2,
        )


def warn_of_heights(z: Array, name: str = Z) -> None:
    if z.any():
        low, high = z.min(), z.max()
        span = f"is {low:g}" if low == high else f"runs from {low:g} to {high:g}"
        warnings.warn(
            f"{name} {span} m, but is not used: all devices stand at one level, and "
            f"{spell_name('height', 'Scenario')} is the waveguide's height above them",
            FileWarning,
            stacklevel=2,
        )


def _advice(room: Scenario, points: Array, coordinates: Coordinates, schema: Schema) -> str:
    span = np.ptp(points, axis=0).max()
    other_unit = f"convert them, and {AS_ARRAY}"
    if schema.takes_hints:
        argument = spell_name("length_unit", schema.reader)
        other_unit = f"{argument} gives the metres in one of their units"
    if span > _LONGEST_ROOM - 2:  # the advice rounds outwards at both ends
        return f"the positions span {span:g} m, but a room has up to 10 km; {other_unit}"
    advice = _fitting_settings(room, points, coordinates, schema)
    if coordinates.unit is None and abs(points).max() > _LONGEST_USUAL_ROOM:
        advice += f"; if they are not in metres, {other_unit}"
    return advice


def _fitting_settings(
    room: Scenario, points: Array, coordinates: Coordinates, schema: Schema
) -> str:
    """The origin is in the file's unit, and the room's sides in metres."""
    origin, unit = coordinates
    least, most = points.min(axis=0), points.max(axis=0)
    low, high = coordinates.to_file(least), coordinates.to_file(most)
    round_step = 10.0 ** -round(math.log10(unit or 1))  # in the file's unit, and near 1 m

    def settings(feed: float, middle: float) -> str:
        length = scaled(high[0] - feed, unit)
        width = scaled(2 * max(high[1] - middle, middle - low[1]), unit)
        sides = {"area_length": length, "area_width": width}
        larger = {
            side: math.ceil(size) for side, size in sides.items() if size > getattr(room, side)
        }
        shift = f"subtracting ({feed:.15g}, {middle:.15g}) from the positions"
        if schema.takes_hints:
            shift = spell_values(schema.reader, origin=(feed, middle))
        words = [shift] * ((feed, middle) != tuple(origin))
        words += [spell_values("Scenario", **larger)] * bool(larger)
        return either(python=" with ", command=" ").join(words)

    along_fits = least[0] >= 0 and most[0] <= room.area_length
    across_fits = abs(points[:, 1]).max() <= room.area_width / 2
    moved = settings(
        origin[0] if along_fits else math.floor(low[0] / round_step) * round_step,
        origin[1] if across_fits else round((low[1] + high[1]) / 2 / round_step, 1) * round_step,
    )
    if least[0] < 0 or abs(points).max() > _LONGEST_ROOM / 2:
        return f"{moved} fits every position"
    enlarged = settings(*origin)
    return f"{enlarged} fits every position" + f", and so does {moved}" * (moved != enlarged)
