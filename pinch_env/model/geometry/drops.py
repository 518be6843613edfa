"""Drops of devices: drawing, checking, reporting with error, and scaling to observations."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, finite_array, one_of, seed_number, whole_number
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.fields.pillars import inside, push_out, redraw_blocked
from pinch_env.model.physics import layout_of, node_count
from pinch_env.model.scenario import Scenario
from pinch_env.model.veil import without_hidden_site

# Append only: a stream's index is part of its seed, and so of every stored result.
_STREAMS = ("train", "validation", "test")
MAX_DROPS = 10_000_000


def random_stream(name: str, seed: int, *key: int) -> np.random.Generator:
    """A generator that is independent of every other name, seed and key."""
    spawn_key = (_STREAMS.index(name), *key)
    return np.random.default_rng(np.random.SeedSequence(seed_number(seed), spawn_key=spawn_key))


def derive_seed(name: str, seed: int, *key: int) -> int:
    return int(random_stream(name, seed, *key).integers(2**63))


def sample_drops(scenario: Scenario, count: int, seed: int = 0, split: str = "test") -> Array:
    """Draws random drops: devices that are uniform over the free floor of the room as built.

    Args:
        scenario: Gives the room and the number of devices M.
        count: How many drops. A longer sample starts with the shorter one.
        seed: Of the draw.
        split: "train", "validation" or "test". They are independent, whatever their seeds.

    Returns:
        (count, M + E, 2) x and y, m. Any E listeners follow the devices.

    Example:
        >>> sample_drops(Scenario(), 100, split="train").shape
        (100, 3, 2)
    """
    one_of("split", split, _STREAMS)
    count = whole_number("count", count, 1, MAX_DROPS)
    return draw_devices(without_hidden_site(scenario), random_stream(split, seed), count)


def held_out_slice(scenario: Scenario, seed: int, start: int, stop: int) -> Array:
    """`sample_drops(...)[start:stop]` of the test split, without drawing the drops before it."""
    rng = random_stream("test", seed)
    rng.bit_generator.advance(2 * node_count(scenario) * start)  # type: ignore[attr-defined]
    return draw_devices(scenario, rng, stop - start)


def draw_devices(scenario: Scenario, rng: np.random.Generator, count: int) -> Array:
    devices = rng.random((count, node_count(scenario), 2))
    _stretch(devices, scenario.area_length, scenario.area_width)
    if scenario.as_built.pillars:
        clear_of_pillars(scenario, np.full_like(devices, np.nan), devices)
    return devices


def clear_of_pillars(scenario: Scenario, starts: Array, points: Array) -> None:
    """Redraw contiguous uniform `points` in place, until each is in sight of its start."""
    geometry = layout_of(scenario.as_built).pillars, scenario.area_length, scenario.area_width
    redraw_blocked(*geometry, starts.reshape(-1, 2), points.reshape(-1, 2))


def add_error(scenario: Scenario, rng: np.random.Generator, devices: Array) -> Array:
    """Devices moved by the scenario's position error, and kept where a device can stand."""
    if not scenario.position_error_std:
        return devices
    errors = scenario.position_error_std * rng.standard_normal(devices.shape)
    moved = clip_to_room(scenario, devices + errors)
    return _off_pillars(scenario, moved, devices) if scenario.pillars else moved


def _off_pillars(scenario: Scenario, points: Array, otherwise: Array) -> Array:
    """Points inside a pillar go to its surface, or to `otherwise` if that is not free either."""
    pillars = layout_of(scenario).pillars
    moved = clip_to_room(scenario, push_out(pillars, points))
    return np.where(inside(pillars, moved)[..., None], otherwise, moved)


def clip_to_room(scenario: Scenario, devices: Array) -> Array:
    half_width, clipped = scenario.area_width / 2, np.array(devices, float)
    x, y = clipped[..., 0], clipped[..., 1]  # NumPy is slow on a last axis of two
    x.clip(0.0, scenario.area_length, out=x)
    y.clip(-half_width, half_width, out=y)
    return clipped


def drop_array(scenario: Scenario, devices: ArrayLike, name: str = "devices") -> Array:
    """A finite float64 copy of shape (..., M + E, 2)."""
    if scenario.num_listeners:
        name += f" (the devices, and then num_listeners={scenario.num_listeners})"
    return finite_array(name, devices, (node_count(scenario), 2))


def checked_devices(scenario: Scenario, devices: ArrayLike, name: str = "devices") -> Array:
    """A float64 copy of (..., M, 2) positions, all inside the room."""
    array = drop_array(scenario, devices, name)
    half_width = scenario.area_width / 2
    x, y = array[..., 0], array[..., 1]
    outside = (x < 0) | (x > scenario.area_length) | (abs(y) > half_width)
    if outside.any():
        raise ValueError(
            f"a device at ({x[outside][0]:g}, {y[outside][0]:g}) is outside the room: x must be "
            f"in [0, {scenario.area_length:g}] (area_length) and y in "
            f"[{-half_width:g}, {half_width:g}] (area_width)"
        )
    built = scenario.as_built
    if built.pillars and (covered := inside(layout_of(built).pillars, array)).any():
        raise ValueError(f"a device at ({x[covered][0]:g}, {y[covered][0]:g}) is inside a pillar")
    return array


def checked_drop(scenario: Scenario, devices: ArrayLike, name: str = "devices") -> Array:
    """`checked_devices` for exactly one drop."""
    array = checked_devices(scenario, devices, name)
    if array.ndim != 2:
        raise ValueError(
            f"{name} must be one drop of shape ({node_count(scenario)}, 2), got {array.shape}"
        )
    return array


def encode_devices(scenario: Scenario, devices: Array) -> Array:
    """(B, M, 2) metres -> (B, 2M) float32 in [−1, 1]."""
    observation = np.empty((len(devices), 2 * node_count(scenario)), np.float32)
    _shrink(devices, scenario.area_length, scenario.area_width, observation)
    return observation


def decode_devices(scenario: Scenario, observation: Array) -> Array:
    """The inverse of `encode_devices`, to float32 precision.

    Rounding can put a device on a pillar's surface inside it, where every path would be blocked.
    """
    devices = (observation.astype(np.float64).reshape(-1, node_count(scenario), 2) + 1) / 2
    _stretch(devices, scenario.area_length, scenario.area_width)
    if scenario.pillars and inside(layout_of(scenario).pillars, devices).any():
        return _off_pillars(scenario, devices, devices)
    return devices


@kernel
def _stretch(unit: Array, length: float, width: float) -> None:
    flat = unit.reshape(-1)
    for i in range(len(flat) // 2):
        flat[2 * i] *= length
        flat[2 * i + 1] = (flat[2 * i + 1] - 0.5) * width


@kernel
def _shrink(devices: Array, length: float, width: float, observation: Array) -> None:
    source, target = devices.reshape(-1), observation.reshape(-1)
    for i in range(len(source) // 2):
        target[2 * i] = source[2 * i] * 2 / length - 1
        target[2 * i + 1] = source[2 * i + 1] * 2 / width
