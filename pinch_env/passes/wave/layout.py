"""Where each feature stands in a "wave" observation. docs/wrappers.md explains them.

An observation is the header, then a row for each antenna, then one for each antenna-device pair.
"""

import enum
from typing import Any

import numpy as np

from pinch_env._support.kernels.jit import inline_kernel

MAX_TURNS = 256.0  # the unit of a pair's SLOPE, QUADRATIC and CUBIC, in turns of the phase
LEVEL_NEPERS = 14.0  # LEVEL is the logarithm of the aligned SNR, in units of this


class Header(enum.IntEnum):
    PER_DEVICE, PER_ANTENNA, COARSE, PROGRESS, REACH, MOVE_COST = range(6)


class Antenna(enum.IntEnum):
    CLEARANCE_LEFT, CLEARANCE_RIGHT, ORIGIN, GAP_LEFT, GAP_RIGHT, TURN = range(6)


class Pair(enum.IntEnum):
    SLOPE, QUADRATIC, CUBIC = range(3)
    OTHERS_COSINE, OTHERS_SINE, COSINE, SINE = range(3, 7)
    WANTED_COSINE, WANTED_SINE, LEAK_COSINE, LEAK_SINE = range(7, 11)
    PART, SHARE, GRADIENT, DIRECTION, NEARNESS, OFFSET, BLOCKED = range(11, 18)
    COHERENCE, SHORTFALL, LEVEL, WEAKNESS, WEAKEST, ALIGNED_WEAKNESS, SINR_SHARE = range(18, 25)


AHEAD_FEATURES = 32  # further pair features, with `features="look-ahead"`


def pair_size(look_ahead: bool) -> int:
    return len(Pair) + AHEAD_FEATURES * look_ahead


def observation_size(devices: int, antennas: int, look_ahead: bool) -> int:
    return len(Header) + antennas * (len(Antenna) + devices * pair_size(look_ahead))


def sizes_in(observations: Any) -> tuple[int, int]:
    """M and W·N, as the header gives them."""
    inverses = observations[0, : Header.PER_ANTENNA + 1].tolist()
    devices, antennas = (round(1 / inverse) if inverse > 1e-6 else 0 for inverse in inverses)
    return devices, antennas


def split(observations: Any, sizes: tuple[int, int] | None = None) -> tuple[Any, Any, Any]:
    """Header (B, ·), antennas (B, A, ·) and pairs (B, A, M, ·), of NumPy or torch observations."""
    batch, (devices, antennas) = observations.shape[0], sizes or sizes_in(observations)
    first = len(Header) + antennas * len(Antenna)
    return (
        observations[:, : len(Header)],
        observations[:, len(Header) : first].reshape(batch, antennas, -1),
        observations[:, first:].reshape(batch, antennas, devices, -1),
    )


def unsquash(value: Any) -> Any:
    """Restores a length v, in heights, that REACH or OFFSET stores as v / (1 + |v|)."""
    return value / (1.000001 - abs(value))


@inline_kernel
def unsquashed(value: np.float32) -> float:
    """`unsquash` for kernels. It rounds as that does, which shows for a long reach."""
    return float(value / (np.float32(1.000001) - abs(value)))
