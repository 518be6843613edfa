"""What a placement looks like to a policy: phases and geometry of each antenna-device pair."""

import math

import numpy as np

from pinch_env.channel import Physics, distance, guide_amplitude, path
from pinch_env.checks import Array
from pinch_env.jit import inline_kernel, kernel

PAIR_FEATURES = 10
ANTENNA_FEATURES = 2
_TINY = 1e-150


@inline_kernel
def _squash(value: float) -> float:
    return value / (1.0 + abs(value))


@kernel
def fill_pair_features(
    physics: Physics, devices: Array, order: Array, positions: Array, out: Array
) -> None:
    """Fill `out` (B, N, M, PAIR_FEATURES), devices in `order`, as docs/environments.md lists."""
    batch, antennas, count, _ = out.shape
    paths = np.empty((count, antennas, 4))  # real, imaginary, magnitude, 1/r
    totals = np.empty((count, 4))  # real, imaginary, sum of magnitudes, aligned amplitude
    for b in range(batch):
        for m in range(count):
            real = imaginary = aligned = 0.0
            device = order[b, m]
            for n in range(antennas):
                x = positions[b, n]
                r = distance(physics, devices[b, device, 0], devices[b, device, 1], x)
                amplitude = guide_amplitude(physics, x)
                paths[m, n, 0], paths[m, n, 1] = path(physics, r, x, amplitude)
                paths[m, n, 2], paths[m, n, 3] = amplitude / r, 1 / r
                real += paths[m, n, 0]
                imaginary += paths[m, n, 1]
                aligned += paths[m, n, 2]
            totals[m, 0], totals[m, 1], totals[m, 2] = real, imaginary, aligned + _TINY
            totals[m, 3] = totals[m, 2] * math.sqrt(physics.snr_scale[device])
        mean_strength = 0.0
        for m in range(count):
            mean_strength += totals[m, 3] / count
        for m in range(count):
            real, imaginary, aligned = totals[m, 0], totals[m, 1], totals[m, 2]
            total = math.sqrt(real**2 + imaginary**2) + _TINY
            for n in range(antennas):
                size = paths[m, n, 2]
                offset = positions[b, n] - devices[b, order[b, m], 0]
                # This path times the conjugate of the device's sum, and of the other paths' sum.
                along = paths[m, n, 0] * real + paths[m, n, 1] * imaginary
                across = paths[m, n, 1] * real - paths[m, n, 0] * imaginary
                along_others = along - size**2
                others = math.sqrt(along_others**2 + across**2) + 1e-6 * size**2 + _TINY
                out[b, n, m, 0] = along_others / others
                out[b, n, m, 1] = across / others
                out[b, n, m, 2] = along / (total * size + _TINY)
                out[b, n, m, 3] = across / (total * size + _TINY)
                out[b, n, m, 4] = offset * paths[m, n, 3]
                out[b, n, m, 5] = 2 * physics.height * paths[m, n, 3] - 1
                out[b, n, m, 6] = 2 * size / aligned - 1
                out[b, n, m, 7] = 2 * total / aligned - 1
                out[b, n, m, 8] = _squash(4 * (totals[m, 3] / mean_strength - 1))
                out[b, n, m, 9] = _squash(offset / physics.height)


def antenna_features(physics: Physics, positions: Array, lower: Array, upper: Array) -> Array:
    """The free way to the left and to the right of each antenna: (B, N, ANTENNA_FEATURES)."""
    gaps = np.diff(positions) - physics.pitch
    way = np.stack([positions - lower, upper - positions], axis=-1)
    way[:, 1:, 0] = np.minimum(way[:, 1:, 0], gaps)
    way[:, :-1, 1] = np.minimum(way[:, :-1, 1], gaps)
    return 2 / (1 + np.maximum(way, 0) * physics.air_turns_per_m / 2) - 1
