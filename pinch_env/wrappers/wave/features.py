"""The pair features of a "wave" observation, all from the present placement."""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.model.channel.paths import (
    guide_amplitude,
    path,
    phase_terms,
    pillar_blocks,
    slope,
    with_blockage,
)
from pinch_env.model.physics import Layout, Physics
from pinch_env.wrappers.wave.layout import LEVEL_NEPERS, MAX_TURNS, Pair

_TINY = 1e-100


@inline_kernel
def _squash(value: float) -> float:
    return value / (1.0 + abs(value))


@inline_kernel
def _size(value: complex) -> float:
    return math.sqrt(value.real**2 + value.imag**2)


@inline_kernel
def _put(row: Array, index: int, value: complex, scale: float) -> None:
    row[index], row[index + 1] = value.real * scale, value.imag * scale


@kernel
def fill_paths(
    physics: Physics,
    layout: Layout,
    devices: Array,
    amplitudes: Array,
    positions: Array,
    reach: float,
    coarse: bool,
    pairs: Array,
) -> tuple[Array, Array, Array]:
    """Fills the geometric features. Returns paths (B, A, M), H (B, W, M) and H if aligned."""
    batch, antennas, count, _ = pairs.shape
    guides = len(layout.guide_y)
    paths = np.empty((batch, antennas, count), np.complex128)
    channel, aligned = (
        np.zeros((batch, guides, count), np.complex128),
        np.zeros((batch, guides, count)),
    )
    for b in range(batch):
        for n in range(antennas):
            w, x = n * guides // antennas, positions[b, n]
            left = guide_amplitude(physics, x)
            for m in range(count):
                device_x, device_y = devices[b, m, 0], devices[b, m, 1]
                is_blocked = pillar_blocks(layout, w, device_x, device_y, x)
                amplitude = with_blockage(layout, is_blocked, amplitudes[b, m] * left) + _TINY
                direct = path(physics, device_x, device_y - layout.guide_y[w], x, amplitude)
                paths[b, n, m] = direct.size if coarse else complex(direct.real, direct.imaginary)
                channel[b, w, m] += paths[b, n, m]
                aligned[b, w, m] += direct.size
                r = direct.range
                derivative = slope(physics, device_x, r, x)
                pairs[b, n, m, Pair.DIRECTION.value] = derivative.direction
                pairs[b, n, m, Pair.NEARNESS.value] = physics.height / r
                pairs[b, n, m, Pair.OFFSET.value] = _squash((x - device_x) / physics.height)
                pairs[b, n, m, Pair.BLOCKED.value] = is_blocked
                pairs[b, n, m, Pair.GRADIENT.value] = _squash(
                    2 * physics.height * derivative.amplitude_slope
                )
                if not coarse:
                    first, second, third = phase_terms(physics, derivative, r, reach)
                    pairs[b, n, m, Pair.SLOPE.value] = max(-1.0, min(1.0, first / MAX_TURNS))
                    pairs[b, n, m, Pair.QUADRATIC.value] = min(1.0, second / MAX_TURNS)
                    pairs[b, n, m, Pair.CUBIC.value] = max(-1.0, min(1.0, third / MAX_TURNS))
    return paths, channel, aligned


@kernel
def fill_sums(
    paths: Array, channel: Array, aligned: Array, sinr_share: Array, pairs: Array
) -> None:
    """Fills the features that compare a path with its device's sum, and a device with others."""
    batch, antennas, count = paths.shape
    guides, present, ideal = channel.shape[1], np.empty(count), np.empty(count)
    for b in range(batch):
        weakest = weakest_ideal = np.inf
        for m in range(count):
            present[m], ideal[m] = _TINY**2, 0.0
            for w in range(guides):
                present[m] += _size(channel[b, w, m]) ** 2
                ideal[m] += aligned[b, w, m] ** 2
            weakest = min(weakest, present[m] * sinr_share[b, m])
            weakest_ideal = min(weakest_ideal, ideal[m])
        for m in range(count):
            coherence = min(1.0, math.sqrt(present[m] / ideal[m]))
            shortfall = -math.log(1.005 - coherence) / 5.4
            level = max(-1.0, min(1.0, math.log(ideal[m]) / LEVEL_NEPERS))
            weakness = weakest / (present[m] * sinr_share[b, m])
            ideal_weakness = math.sqrt(weakest_ideal / ideal[m])
            for n in range(antennas):
                w, row, own = n * guides // antennas, pairs[b, n, m], paths[b, n, m]
                size, whole = _size(own), own * channel[b, w, m].conjugate()
                others = whole - size**2
                _put(row, Pair.COSINE.value, whole, 1 / (_size(whole) + _TINY**2))
                _put(row, Pair.OTHERS_COSINE.value, others, 1 / (_size(others) + 1e-6 * size**2))
                part = size * aligned[b, w, m] / ideal[m]
                row[Pair.PART.value] = min(1.0, part)  # a measured path can exceed the model's
                row[Pair.SHARE.value] = _squash(part * antennas - 1) * 0.999
                row[Pair.COHERENCE.value], row[Pair.SHORTFALL.value] = (
                    2 * coherence - 1,
                    2 * shortfall - 0.99,
                )
                row[Pair.LEVEL.value], row[Pair.SINR_SHARE.value] = level, sinr_share[b, m]
                row[Pair.WEAKNESS.value] = 2 * math.sqrt(weakness) - 1
                row[Pair.WEAKEST.value] = weakness**6
                row[Pair.ALIGNED_WEAKNESS.value] = 2 * ideal_weakness - 1


def fill_interference(paths: Array, channel: Array, pairs: Array) -> Array:
    """Fill how each path helps its own device and the others at an MMSE receiver.

    With A = (I + HᴴH)⁻¹, a change dH[w, m] raises the rate of device k by
    2 Re((A Hᴴ)[k, w] · A[m, k] · dH[w, m]) / A[k, k]. Returns SINR / γ, (B, M).
    """
    count, per_guide = channel.shape[2], paths.shape[1] // channel.shape[1]
    adjoint = channel.conj().swapaxes(1, 2)
    gram, snr = adjoint @ channel, (abs(channel) ** 2).sum(axis=1)
    noise = np.maximum(1.0, 1e-9 * snr)
    inverse = np.linalg.inv(gram + noise[:, None] * np.eye(count))
    errors = np.diagonal(inverse, axis1=1, axis2=2).real
    filters = inverse @ adjoint  # (B, M, W)
    concern = (errors / errors.max(axis=1, keepdims=True)) ** 2 / errors
    leaks = (inverse * (1 - np.eye(count))) @ (concern[..., None] * filters)
    for index, gradient in ((Pair.WANTED_COSINE, filters), (Pair.LEAK_COSINE, leaks)):
        gain = 4 * paths * gradient.swapaxes(1, 2).repeat(per_guide, axis=1)
        gain /= 1 + abs(gain)
        pairs[..., index], pairs[..., index + 1] = gain.real, gain.imag
    return np.clip((1 / errors - noise) / (snr + _TINY), 1e-9, 1)
