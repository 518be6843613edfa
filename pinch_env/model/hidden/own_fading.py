"""A user's own term of the channel: `fading(devices, antennas, rng) -> factors`."""

from typing import Any

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.probes import global_seeds_kept
from pinch_env.model.own_code import Absent, describe

_ROUNDING = 1e-6
_PROBED_ROOMS = 4


def factors(scenario: Any, seed: int, devices: Array, x: Array, y: Array) -> Array:
    """(K, M), for antennas at x and y (K,). The generator starts alike at each call in a room."""
    assert scenario.fading is not None
    antennas = np.column_stack([x, y, np.full(len(x), scenario.height)])
    given = np.asarray(scenario.fading(devices.copy(), antennas, np.random.default_rng(seed)))
    shape = len(antennas), len(devices)
    if given.shape != shape or given.dtype.kind not in "biufc" or not np.isfinite(given).all():
        raise ValueError(
            f"fading {describe(scenario.fading)!r} must give finite numbers of shape (K, M) = "
            f"{shape}, got {given.dtype} of shape {given.shape}: {given.ravel()[:3]}"
        )
    return given


def probed(scenario: Any) -> list[Array | None]:
    """Its factors in fixed rooms; None where it fails. Run folders hold them, so they must stay."""
    rng, found = np.random.RandomState(0), list[Any]()
    sides, lines = (scenario.area_length, scenario.area_width), scenario._layout.guide_y
    for seed in range(_PROBED_ROOMS):
        devices = (rng.random_sample((scenario.num_devices, 2)) - (0, 0.5)) * sides
        y = lines.repeat(scenario.num_antennas)
        try:
            found.append(factors(scenario, seed, devices, rng.random_sample(len(y)) * sides[0], y))
        except Exception:  # a real room raises it, if it fails there too
            found.append(None)
    return found


def check(scenario: Any) -> None:
    if scenario.fading is None or isinstance(scenario.fading, Absent):
        return
    if not callable(scenario.fading):
        raise ValueError(
            f"fading must be a Python function of devices, antennas and rng, got "
            f"{scenario.fading!r:.40}; rician_k_db gives Rician fading"
        )
    with global_seeds_kept():
        pairs = list(zip(probed(scenario), probed(scenario), strict=True))
    if any(
        a is not None and b is not None and not np.allclose(a, b, _ROUNDING, 0) for a, b in pairs
    ):
        raise ValueError(
            f"fading {describe(scenario.fading)!r} gave other factors in the same room, so no "
            "result would repeat: draw from the rng that it is given, and keep no state"
        )
