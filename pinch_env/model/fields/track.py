"""Where antennas may stand. On a segmented waveguide, antenna n keeps to segment n.

A segment is fed at its left end.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pinch_env._support.checks import Array, real_array, real_number
from pinch_env._support.kernels.jit import inline_kernel, kernel

# Parts of a segment's length. A position that rounding puts just before a feed still belongs to
# that feed.
_AT_FEED, _LEAST_GAP = 1e-9, 1e-6
ROUNDING = 1e-10
_STEP_ROUNDING = 1e-14  # keeps 0.3 / 0.1 from counting as 2 steps
AnyTrack = Any  # a `Track`; or a `Physics`, which has all of its fields


class Track(NamedTuple):
    """One waveguide's positions, in metres."""

    length: float
    spacing: float
    step: float  # 0 where positions are continuous
    pitch: float  # the spacing, rounded up to the step
    last: float  # the length, rounded down to the step
    segments: float  # N if the waveguide is segmented, else 1


def track_of(length: float, spacing: float, step: float | None, segments: int) -> Track:
    if not step:
        return Track(length, spacing, 0.0, spacing, length, float(segments))
    pitch = step * math.ceil(spacing / step * (1 - _STEP_ROUNDING))
    last = min(length, step * math.floor(length / step * (1 + _STEP_ROUNDING)))
    return Track(length, spacing, step, pitch, last, float(segments))


def check_fit(track: Track, antennas: int) -> None:
    if track.segments > 1 and np.greater(*all_ends(track)).any():
        raise ValueError(
            f"segmented leaves {track.length / antennas:g} m for each antenna, "
            "which holds no position under its min_spacing and position_step"
        )
    gaps = antennas - 1
    # A completely full waveguide is feasible in floating point only if the sums are exact.
    rounding = 0.0 if (track.spacing * 2**20).is_integer() else 1e-12 * track.length
    too_long = gaps * track.spacing + rounding > track.last
    if gaps and (too_long or gaps * track.pitch > track.last * (1 + _STEP_ROUNDING)):
        grid = f" on a position_step of {track.step:g} m" if track.step else ""
        raise ValueError(
            f"{antennas} antennas with min_spacing {track.spacing:g} m{grid} "
            f"do not fit on a waveguide of area_length {track.length:g} m"
        )


def lines_across(given: Any, waveguides: int, width: float) -> Array:
    """(W,): the y of each waveguide, which by default are spread evenly."""
    middles = (np.arange(waveguides) + 0.5) / waveguides - 0.5
    return middles * width if given is None else np.array(given)


def checked_lines(given: Any, waveguides: int, width: float) -> tuple[float, ...]:
    lines = np.atleast_1d(real_array("waveguide_y", given))
    if lines.shape != (waveguides,):
        raise ValueError(
            f"waveguide_y must list one y for each of num_waveguides={waveguides}, "
            f"got shape {lines.shape}"
        )
    name = "waveguide_y, for which 0 is midway across the room,"
    return tuple(real_number(name, y, -width / 2, width / 2) for y in lines.tolist())


@inline_kernel
def feed_of(track: AnyTrack, x: float) -> float:
    """Where the antenna at x is fed: at 0 on a whole waveguide. It has no branch, to vectorise."""
    index = np.floor(x * (track.segments / track.length) + _AT_FEED)
    return min(index, track.segments - 1) * (track.length / track.segments)


@inline_kernel
def segment_ends(track: AnyTrack, n: int) -> tuple[float, float]:
    """The least and greatest position of antenna n, on the step."""
    length, step = track.length / track.segments, track.step
    lower, upper = n * length, (n + 1) * length - max(track.spacing, _LEAST_GAP * length)
    if step:
        lower = step * math.ceil((lower - ROUNDING * length / 2) / step)
        upper = step * math.floor((upper + ROUNDING * length / 2) / step)
    return lower, upper if n < track.segments - 1 else track.last


@inline_kernel
def error_limits(track: AnyTrack, x: float) -> tuple[float, float]:
    """The ends of the waveguide or segment on which x lies, which antenna error cannot pass."""
    feed, length = feed_of(track, x), track.length / track.segments
    if feed + 1.5 * length > track.length:
        return feed, track.length
    return feed, max(x, feed + length - max(track.spacing, _LEAST_GAP * length))


@kernel
def all_ends(track: AnyTrack) -> Array:
    """The least and greatest position of each antenna, (2, N)."""
    ends = np.empty((2, int(track.segments)))
    for n in range(ends.shape[1]):
        ends[0, n], ends[1, n] = segment_ends(track, n)
    return ends
