"""Holds a file's positions against the room, with advice that makes all of them fit."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from baselines.files.hints import FileWarning
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.pillars import inside
from pinch_env.model.scenario import layout_of


def check_room(room: Scenario, points: Array, offset: Array, place: Callable[[int], str]) -> None:
    """`points` (K, 2) are the file's less `offset`; `place` says where one stands in the file."""
    half_width = room.area_width / 2
    x, y = points.T
    if (outside := (x < 0) | (x > room.area_length) | (abs(y) > half_width)).any():
        index = int(outside.argmax())
        (file_x, file_y), (feed, middle) = points[index] + offset, offset
        if 0 <= x[index] <= room.area_length:
            cause = f"y = {file_y:g} is outside the room, which runs across from "
            cause += f"{middle - half_width:g} to {middle + half_width:g} m"
        else:
            cause = f"x = {file_x:g} is outside the room, which runs from the feed at "
            cause += f"{feed:g} to {feed + room.area_length:g} m"
        raise ValueError(f"{place(index)}: {cause}; {_advice(room, points, offset)}")
    if room.pillars and (covered := inside(layout_of(room).pillars, points)).any():
        index = int(covered.argmax())
        position = ", ".join(f"{value:g}" for value in points[index] + offset)
        raise ValueError(f"{place(index)}: the position ({position}) is inside a pillar")


def check_finite(points: Array, place: Callable[[int], str]) -> None:
    if (broken := ~np.isfinite(points).all(axis=1)).any():
        x, y = points[index := int(broken.argmax())]
        raise ValueError(f"{place(index)}: the position ({x:g}, {y:g}) is not finite")


def warn_of_heights(z: Array) -> None:
    if z.any():
        low, high = z.min(), z.max()
        span = f"is {low:g}" if low == high else f"runs from {low:g} to {high:g}"
        warnings.warn(
            f"z {span} m, but is not used: all devices stand at one level, and --height is the "
            "waveguide's height above them",
            FileWarning,
            stacklevel=2,
        )


def _advice(room: Scenario, points: Array, offset: Array) -> str:
    low, high = points.min(axis=0) + offset, points.max(axis=0) + offset
    if max(high - low) > 1e4 - 2:
        return f"the positions span {max(high - low):g}, and must be in metres, up to 10 km"

    def flags(feed: float, middle: float) -> str:
        length, width = high[0] - feed, 2 * max(high[1] - middle, middle - low[1])
        words = [f"--origin {feed:.15g} {middle:.15g}"] * ((feed, middle) != tuple(offset))
        words += [f"--area-length {math.ceil(length)}"] * bool(length > room.area_length)
        words += [f"--area-width {math.ceil(width)}"] * bool(width > room.area_width)
        return " ".join(words)

    along_fits = offset[0] <= low[0] and high[0] - offset[0] <= room.area_length
    across_fits = abs(points[:, 1]).max() <= room.area_width / 2
    moved = flags(
        offset[0] if along_fits else math.floor(low[0]),
        offset[1] if across_fits else round((low[1] + high[1]) / 2, 1),
    )
    if low[0] < offset[0] or abs(points).max() > 5e3:
        return f"{moved} fits every position"
    enlarged = flags(*offset)
    return f"{enlarged} fits every position" + f", and so does {moved}" * (moved != enlarged)
