"""The tones of a band, and the fields that a band and own rays cannot go with."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.fields.power import SPEED_OF_LIGHT

MAX_TONES = 4096
# For each of these fields, the others that it has no model of.
_REFUSED = {
    "bandwidth_hz": ("power_control", "constraints", "fading", "rician_k_db"),
    "propagation": ("pillars", "rician_k_db", "blockage_per_m"),
    "radiated_fraction": ("segmented",),
}


def check_combinations(given: Mapping[str, Any]) -> None:
    """`given` holds the fields that differ from their defaults."""
    for field, others in _REFUSED.items():
        for other in others if field in given else ():
            if other in given:
                raise ValueError(f"{field} cannot go with {other}")
    for field in ("num_tones", "group_index"):
        if field in given and "bandwidth_hz" not in given:
            raise ValueError(f"{field} needs a band: set bandwidth_hz")


def tones_for(bandwidth_hz: float, spread_s: float) -> int:
    """Twice as many tones as resolve a spread of delays."""
    return max(1, math.ceil(2 * bandwidth_hz * spread_s))


def waveguide_spread(length: float, group_index: float) -> float:
    """The most by which the delays of two direct paths can differ, s."""
    return (1 + group_index) * length / SPEED_OF_LIGHT


def tone_offsets(bandwidth_hz: float, count: int) -> Array:
    """(F,) Hz from the carrier."""
    return bandwidth_hz * ((np.arange(count) + 0.5) / count - 0.5)
