"""Rays through the air: the hook `propagation`, its checks, and the functions that come with it.

propagation(devices (B, M, 2), points (B, P, 3), carrier_hz) -> gain, delay, each (B, P, M, L)
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pinch_env._support.checks import Array, real_array, real_number
from pinch_env._support.repeatability import (
    CALLS_PER_REPEAT,
    RepeatCheck,
    behaves_alike,
    global_seeds_kept,
    probe,
    shared_check,
)
from pinch_env.model.fields.named import BuiltIn, from_text
from pinch_env.model.fields.own_code import Absent, name_of
from pinch_env.model.fields.power import SPEED_OF_LIGHT

Rays = tuple[Array, Array]
Propagation = Callable[[Array, Array, float], Rays]
_FREE_SPACE = "free-space"
_MAX_BOXES, _MOST_DELAY_S, _MOST_GAIN = 1024, 1e-3, 1e6
_PROBED_DROPS, _PROBED_POINTS = 8, 8
_AUDIBLE = 0.03  # of the strongest ray's amplitude
_COMPARED_SECONDS = 1e-11  # a delay that changes by a small part of this counts as another


def free_space(devices: Array, points: Array, carrier_hz: float) -> Rays:
    """The direct ray alone, with gain λ / (4π r) and delay r / c. Build your own rays from it.

    Args:
        devices: (B, M, 2) x and y, m. Devices are at z = 0.
        points: (B, P, 3) x, y and z of points on the waveguides, m.
        carrier_hz: The carrier frequency.

    Returns:
        The gains, which do not hold the delays' phase, and the delays in seconds: (B, P, M, 1).

    Example:
        >>> gain, delay = free_space(np.zeros((1, 1, 2)), np.array([[[4.0, 0, 3]]]), 28e9)
        >>> round(delay.item() * 1e9, 2)
        16.68
    """
    along, across = (points[:, :, None, axis] - devices[:, None, :, axis] for axis in range(2))
    distance = np.sqrt(along**2 + across**2 + points[..., 2:] ** 2)[..., None]
    return SPEED_OF_LIGHT / (4 * math.pi * carrier_hz) / distance, distance / SPEED_OF_LIGHT


@dataclasses.dataclass(frozen=True)
class _DownwardBeam(BuiltIn):
    name = "downward-beam"
    exponent: float

    def __call__(self, devices: Array, points: Array, carrier_hz: float) -> Rays:
        gain, delay = free_space(devices, points, carrier_hz)
        cosine = points[..., 2:, None] / (delay * SPEED_OF_LIGHT)
        return gain * math.sqrt(2 * (self.exponent + 1)) * cosine ** (self.exponent / 2), delay


def downward_beam(exponent: float) -> Propagation:
    """Antennas that point down, with the power gain 2 (q + 1) cos^q θ at θ from the vertical.

    Args:
        exponent: q. The greater it is, the narrower the beam.

    Example:
        >>> scenario = Scenario(1, propagation=downward_beam(exponent=8))
        >>> round(float(pinch_env.evaluate(scenario, devices=[[5, 0]], positions=[5]).min_rate), 2)
        13.82
    """
    return _DownwardBeam(real_number("exponent", exponent, 0, 1e3))


@dataclasses.dataclass(frozen=True)
class Boxes(BuiltIn):
    name = "boxes"
    boxes: tuple[tuple[float, ...], ...]
    loss_db: float
    device_height: float

    def __call__(self, devices: Array, points: Array, carrier_hz: float) -> Rays:
        gain, delay = free_space(devices, points, carrier_hz)
        starts = devices[:, None, :, 0], devices[:, None, :, 1]
        ways = [points[:, :, None, axis] - starts[axis] for axis in range(2)]
        # 1 / way, for the part of a ray at which it passes a face; it may run parallel to one
        inverses = [1 / np.where(way == 0, 1e-150, way) for way in ways]
        crossed = np.zeros(gain.shape[:-1])
        for *faces, top in self.boxes:
            leaves = np.minimum(1, (top - self.device_height) / points[..., 2:])
            enters = np.zeros_like(leaves)
            for start, inverse, ends in zip(starts, inverses, (faces[:2], faces[2:]), strict=True):
                near, far = ((end - start) * inverse for end in ends)
                enters = np.maximum(enters, np.minimum(near, far))
                leaves = np.minimum(leaves, np.maximum(near, far))
            crossed += enters < leaves
        return gain * np.exp(crossed[..., None] * (-self.loss_db * math.log(10) / 20)), delay


def boxes(
    boxes: Sequence[Sequence[float]], loss_db: float = 30.0, device_height: float = 0.0
) -> Propagation:
    """Boxes on the floor, such as shelves. The direct ray loses power in each that it passes.

    Args:
        boxes: x₀, x₁, y₀, y₁ and the height of the top of each, m.
        loss_db: The loss in one box.
        device_height: Of the devices above the floor, m. The waveguides are `height` above them.

    Example:
        >>> shelf = Scenario(1, propagation=boxes([[0, 30, 1, 2, 2.0]], loss_db=10))
        >>> snr = pinch_env.evaluate(shelf, devices=[[[5, 3]], [[5, -3]]], positions=[5]).snr
        >>> round(float(snr[0, 0] / snr[1, 0]), 3)
        0.1
    """
    array = real_array("boxes", boxes)
    if array.ndim != 2 or array.shape[1] != 5 or not 0 < len(array) <= _MAX_BOXES:
        raise ValueError(
            f"boxes must list 1 to {_MAX_BOXES} of (x0, x1, y0, y1, top), got shape {array.shape}"
        )
    sizes = np.column_stack([array[:, 1:4:2] - array[:, :4:2], array[:, 4]])
    if not (np.isfinite(array).all() and (sizes > 0).all()):
        raise ValueError("boxes must each have x0 < x1, y0 < y1 and a top above 0, in metres")
    loss, height = (
        real_number("loss_db", loss_db, 0, 1e3),
        real_number("device_height", device_height, 0, 1e3),
    )
    return Boxes(tuple(map(tuple, array.tolist())), loss, height)


_BUILDERS: dict[str, Callable[..., Propagation]] = {
    _FREE_SPACE: lambda: free_space,
    _DownwardBeam.name: downward_beam,
    Boxes.name: boxes,
}
NAMES = tuple(_BUILDERS)


def resolve_propagation(given: Any) -> Propagation | None:
    """A function as it is, and a built-in one for its text."""
    if given is downward_beam or given is boxes:
        raise ValueError(f"propagation needs what {given.__name__}(…) returns: call it first")
    if given is None or callable(given):
        return given
    return from_text("propagation", given, _BUILDERS)


def text_of_rays(function: object) -> str | None:
    """The text that names a built-in propagation; None for anything else."""
    if function is free_space:
        return _FREE_SPACE
    return function.text if isinstance(function, _DownwardBeam | Boxes) else None


@dataclasses.dataclass(unsafe_hash=True)
class OwnRays(RepeatCheck):
    """Calls a propagation function, and checks its rays. `key` ends with the fields it is for."""

    count: int = dataclasses.field(default=1, compare=False)  # rays for each pair, when probed
    spread: float = dataclasses.field(default=0.0, compare=False)  # the most between two, s

    def __call__(self, devices: Array, points: Array) -> Rays:
        rays = self._checked(devices, points)
        if self.calls % CALLS_PER_REPEAT or text_of_rays(self.code):
            self.calls += 1
        else:
            self.count_call(_side_by_side(rays), devices, points)
        return rays

    def outputs(self, *inputs: Array) -> Array:
        return _side_by_side(self._checked(*inputs))

    def refusal(self) -> str:
        return (
            f"propagation {name_of(self.code)!r} gave other rays for the same device and point, so "
            "no result would repeat: it must neither draw random numbers nor keep a state, nor let "
            "a ray depend on the other points or drops. A random channel belongs in `fading`"
        )

    def probed(self) -> tuple[Array, Array]:
        """Devices and points in the room. Run folders hold checksums on these, so they stay."""
        nodes, length, width, height, lines = self.key[2:]
        rng, shape = np.random.RandomState(0), (_PROBED_DROPS, _PROBED_POINTS)
        devices = (rng.random_sample((_PROBED_DROPS, nodes, 2)) - (0, 0.5)) * (length, width)
        x, y = rng.random_sample(shape) * length, rng.choice(lines, shape)
        return devices, np.stack([x, y, np.full(shape, height)], axis=-1)

    def first_check(self) -> None:
        if isinstance(self.code, Absent):
            return
        devices, points = self.probed()
        with global_seeds_kept():
            gain, delay = self._checked(devices, points)
            self.repeat(outputs := _side_by_side((gain, delay)), devices, points)
            fewer = probe(self.outputs, devices, points[:, ::-2])
        if fewer is not None and not behaves_alike([outputs[:, ::-2]], [fewer]):
            raise ValueError(self.refusal())
        heard = abs(gain) >= _AUDIBLE * abs(gain).max(axis=-1, keepdims=True)
        spread = np.where(heard, delay, 0).max(axis=-1) - np.where(heard, delay, 1).min(axis=-1)
        self.count, self.spread = gain.shape[-1], float(spread.max())

    def _checked(self, devices: Array, points: Array) -> Rays:
        returned = self.code(devices.copy(), points.copy(), self.key[1])
        subject, shape = (
            f"propagation {name_of(self.code)!r}",
            (*points.shape[:2], devices.shape[1]),
        )
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise ValueError(f"{subject} must return a pair, (gain, delay), got {returned!r:.40}")
        gain, delay = map(np.asarray, returned)
        if gain.shape != delay.shape or gain.shape[:-1] != shape or not gain.shape[-1]:
            raise ValueError(
                f"{subject} must give a gain and a delay of shape (B, P, M, L), with (B, P, M) = "
                f"{shape} and L rays, got {gain.shape} and {delay.shape}"
            )
        if gain.dtype.kind not in "iufc" or not abs(gain).max(initial=0) <= _MOST_GAIN:
            raise ValueError(f"{subject} must give finite gains; an absent ray has the gain 0")
        if delay.dtype != np.float64:
            raise ValueError(
                f"{subject} must give delays as float64, which the carrier's phase needs, got "
                f"{delay.dtype}"
            )
        if not 0 <= delay.min(initial=0) <= delay.max(initial=0) <= _MOST_DELAY_S:
            raise ValueError(
                f"{subject} must give delays in seconds, from 0 to {_MOST_DELAY_S:g}, got "
                f"{delay.min():g} to {delay.max():g}"
            )
        return gain, delay


def _side_by_side(rays: Rays) -> Array:
    """(B, P, M, 3): what the rays of a pair add up to, whatever their order and their padding."""
    gain, delay = rays
    weights = abs(gain) / (abs(gain).sum(axis=-1, keepdims=True) + np.finfo(float).tiny)
    phase = (weights * np.exp(1j * delay / _COMPARED_SECONDS)).sum(axis=-1)
    scale = abs(gain).sum(axis=-1)
    return np.stack([scale, gain.sum(axis=-1), scale * phase], axis=-1)


def own_rays(function: Propagation, carrier_hz: float, *room: Any) -> OwnRays:
    """`room` is the number of nodes, the floor's length and width, the height and the lines' y."""
    check = shared_check(OwnRays((id(function), carrier_hz, *room), function))
    assert isinstance(check, OwnRays)
    return check
