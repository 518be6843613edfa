"""Holds a file's positions against the room, and against what a room can be."""

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.spelling import either, spell_name, spell_values
from pinch_env.data.given import Hints
from pinch_env.data.tables.cells import Place
from pinch_env.data.tables.columns import Schema
from pinch_env.model.fields.pillars import inside
from pinch_env.model.physics import layout_of
from pinch_env.model.scenario import MAX_COUNT

_LEAST_SPAN = 0.1  # m; a hall of 100 m spans 0.001 degrees, or 0.1 km


def check_room(room: Scenario, points: Array, hints: Hints, place: Place, schema: Schema) -> None:
    """`points` (K, 2) are in the room's coordinates, and errors in the file's own numbers."""
    corners = np.array([(0, -room.area_width / 2), (room.area_length, room.area_width / 2)])
    if (outside := (points < corners[0]) | (points > corners[1])).any():
        index, axis = np.argwhere(outside)[0].tolist()
        start, end = hints.to_file(corners)[:, axis]
        given = hints.to_file(points)[:, axis]
        name, side = (("x", "area_length"), ("y", "area_width"))[axis]
        remedy = schema.remedy(
            f"{schema.flag('origin')} gives the point under the feed, and "
            f"{spell_name('length_unit')} the metres in one of the file's units",
            python_drops="the positions must be in metres from the feed",
        )
        raise ValueError(
            f"{place(index)}: {name} = {given[index]:.8g} is outside the room, which runs from "
            f"{start:.8g} to {end:.8g}; the file's {name} runs from {given.min():.8g} to "
            f"{given.max():.8g}. {spell_name(side, 'Scenario')} sizes the room; {remedy}"
        )
    if (covered := inside(layout_of(room.as_built).pillars, points)).any():
        x, y = hints.to_file(points[index := int(covered.argmax())])
        raise ValueError(f"{place(index)}: the position ({x:g}, {y:g}) is inside a pillar")


def check_scale(points: Array, place: Place, in_metres: bool, schema: Schema) -> None:
    """`in_metres`: the user or the file has given the unit of `points` (K, 2)."""
    if (broken := ~np.isfinite(points).all(axis=1)).any():
        x, y = points[index := int(broken.argmax())]
        raise ValueError(f"{place(index)}: the position ({x:g}, {y:g}) is not finite")
    if not in_metres and 0 < (span := np.ptp(points, axis=0).max()) < _LEAST_SPAN:
        remedy = f"give their unit, as in {spell_values(schema.reader, length_unit=1)} for metres"
        raise ValueError(
            f"all positions lie within {span:.2g} of each other, as degrees of longitude and "
            f"latitude do. Project those to metres; for others, {schema.remedy(remedy)}"
        )


def check_level(heights: Array, place: Place, how_to_skip: str) -> None:
    if heights.any():
        index = int(heights.nonzero()[0][0])
        raise ValueError(
            f"{place(index)}: the height is {heights[index]:g}, but the model has all devices at "
            "one level. Give the waveguide's height above them as "
            f"{spell_name('height', 'Scenario')}, and leave theirs out: {how_to_skip}"
        )


def too_many_devices(place: str) -> ValueError:
    order = either(
        python="an array's axes are drops, devices and xy", command="--axes orders an array"
    )
    return ValueError(
        f"{place}: a drop can have up to {MAX_COUNT} devices; a `drop` column splits a table into "
        f"several drops, and {order}"
    )
