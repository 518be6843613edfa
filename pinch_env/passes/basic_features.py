"""What a placement looks like to a policy: phases and geometry of each antenna-device pair."""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.model.channel.paths import (
    direct_ray,
)
from pinch_env.model.physics import Layout, Physics

PAIR_FEATURES = 10
# of a path's phase, against the other paths' sum and against the whole sum
OTHERS_COSINE, OTHERS_SINE, COSINE, SINE = range(4)
DIRECTION, NEARNESS, PART, COHERENCE, STRENGTH, OFFSET = range(4, PAIR_FEATURES)
ANTENNA_FEATURES = 2
_TINY = 1e-150
_REAL, _IMAGINARY, _SIZE = range(3)  # of a path, and summed over a device's paths
_INVERSE_RANGE = _ROOT_SNR = 3


@inline_kernel
def _squash(value: float) -> float:
    return value / (1.0 + abs(value))


@kernel
def fill_pair_features(
    physics: Physics,
    layout: Layout,
    guide: int,
    devices: Array,
    order: Array,
    positions: Array,
    out: Array,
) -> None:
    """Fill `out` (B, N, M, PAIR_FEATURES) for one waveguide, with the devices in `order`."""
    batch, antennas, count, _ = out.shape
    paths, totals = np.empty((count, antennas, 4)), np.empty((count, 4))
    for b in range(batch):
        for m in range(count):
            real = imaginary = aligned = 0.0
            device = order[b, m]
            for n in range(antennas):
                xy = devices[b, device, 0], devices[b, device, 1]
                direct, _ = direct_ray(physics, layout, guide, xy, positions[b, n], 1.0)
                paths[m, n, _REAL], paths[m, n, _IMAGINARY] = direct.real, direct.imaginary
                paths[m, n, _SIZE], paths[m, n, _INVERSE_RANGE] = direct.size, 1 / direct.range
                real += paths[m, n, _REAL]
                imaginary += paths[m, n, _IMAGINARY]
                aligned += paths[m, n, _SIZE]
            totals[m, _REAL], totals[m, _IMAGINARY], totals[m, _SIZE] = (
                real,
                imaginary,
                aligned + _TINY,
            )
            totals[m, _ROOT_SNR] = totals[m, _SIZE] * math.sqrt(physics.snr_scale[device])
        mean_strength = 0.0
        for m in range(count):
            mean_strength += totals[m, _ROOT_SNR] / count
        for m in range(count):
            real, imaginary, aligned = totals[m, _REAL], totals[m, _IMAGINARY], totals[m, _SIZE]
            total = math.sqrt(real**2 + imaginary**2) + _TINY
            for n in range(antennas):
                size = paths[m, n, _SIZE]
                offset = positions[b, n] - devices[b, order[b, m], 0]
                # This path times the conjugate of the device's sum, and of the other paths' sum.
                along = paths[m, n, _REAL] * real + paths[m, n, _IMAGINARY] * imaginary
                across = paths[m, n, _IMAGINARY] * real - paths[m, n, _REAL] * imaginary
                along_others = along - size**2
                others = math.sqrt(along_others**2 + across**2) + 1e-6 * size**2 + _TINY
                out[b, n, m, OTHERS_COSINE] = along_others / others
                out[b, n, m, OTHERS_SINE] = across / others
                out[b, n, m, COSINE] = along / (total * size + _TINY)
                out[b, n, m, SINE] = across / (total * size + _TINY)
                out[b, n, m, DIRECTION] = offset * paths[m, n, _INVERSE_RANGE]
                out[b, n, m, NEARNESS] = 2 * physics.height * paths[m, n, _INVERSE_RANGE] - 1
                out[b, n, m, PART] = 2 * size / aligned - 1
                out[b, n, m, COHERENCE] = 2 * total / aligned - 1
                out[b, n, m, STRENGTH] = _squash(4 * (totals[m, _ROOT_SNR] / mean_strength - 1))
                out[b, n, m, OFFSET] = _squash(offset / physics.height)


def antenna_features(physics: Physics, positions: Array, lower: Array, upper: Array) -> Array:
    """Each antenna's clearance to the left and to the right: (B·W, N, ANTENNA_FEATURES)."""
    gaps = np.diff(positions) - physics.pitch
    way = np.stack([positions - lower, upper - positions], axis=-1)
    way[:, 1:, 0] = np.minimum(way[:, 1:, 0], gaps)
    way[:, :-1, 1] = np.minimum(way[:, :-1, 1], gaps)
    return 2 / (1 + np.maximum(way, 0) * physics.air_turns_per_m / 2) - 1
