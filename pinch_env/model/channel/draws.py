"""The true paths, with scattering, blockage and antenna error. docs/channel.md has the equations.

A realisation is one draw of all these. Every random number is a function of the realisation's seed
and of its purpose. So all placements meet the same realisation, whatever the batch, and the channel
changes smoothly as devices and antennas move.
"""

import math
from typing import Any

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.hashing import exponential, keyed, scrambled, uniform_at
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env._support.kernels.simd_math import unit_phasor
from pinch_env.model.channel.paths import (
    distance,
    guide_amplitude,
    path,
    phase_turns,
    pillar_blocks,
    with_blockage,
)
from pinch_env.model.fields.track import error_limits
from pinch_env.model.physics import Hidden, Layout, Physics

RAYS = 16
CELL_M = 1.0  # side of the cells of waveguide and floor, within which paths are blocked alike
_LANES = 256
# Append only: these keys are part of every seeded realisation.
_RAY, _BLOCKAGE, _ANTENNA_ERROR = range(3)


@inline_kernel
def _key(kind: int, first: int, second: int, third: int) -> np.uint64:
    return keyed(keyed(keyed(scrambled(np.uint64(kind)), first), second), third)


@inline_kernel
def _cell(position: float) -> Any:
    return np.int64(np.floor(position / CELL_M))


@inline_kernel
def _by_chance(hidden: Hidden, stream: np.uint64, x: float, px: float, py: float, r: float) -> bool:
    """Whether chance blocks a direct path, which is clear with probability exp(−φ r)."""
    bits = keyed(keyed(keyed(stream, _cell(x)), _cell(px)), _cell(py))
    return exponential(uniform_at(bits, 0, 31)) < hidden.blockage_per_m * r


@kernel
def with_antenna_error(
    fields: tuple, std: float, seeds: Array, moves: Array, positions: Array
) -> Array:
    """Where antennas (B, A) really stand. The error is drawn anew with each of their `moves`."""
    physics, result = Physics(*fields), np.empty_like(positions)
    for b in range(len(positions)):
        for n in range(positions.shape[1]):
            bits = scrambled(seeds[b] + _key(_ANTENNA_ERROR, n, moves[b, n], 0))
            radius = math.sqrt(2 * exponential(uniform_at(bits, 0, 31)))
            error = std * radius * unit_phasor(uniform_at(bits, 32, 31))[0]
            lower, upper = error_limits(physics, positions[b, n])
            result[b, n] = min(max(positions[b, n] + error, lower), upper)
    return result


@kernel
def blocked_paths(settings: tuple, seed: np.uint64, devices: Array, x: Array) -> Array:
    """(A, M): which direct paths of one realisation a pillar or chance blocks."""
    physics, layout, hidden = Physics(*settings[0]), Layout(*settings[1]), Hidden(*settings[2])
    result = np.empty((len(x), len(devices)), np.bool_)
    for n in range(len(x)):
        w = n * len(layout.guide_y) // len(x)
        for m in range(len(devices)):
            px, py = devices[m, 0], devices[m, 1]
            r = distance(physics, px, py - layout.guide_y[w], x[n])
            chance = _by_chance(hidden, seed + _key(_BLOCKAGE, w, m, 0), x[n], px, py, r)
            result[n, m] = chance or pillar_blocks(layout, w, px, py, x[n])
    return result


@kernel
def true_paths(
    settings: tuple, seeds: Array, devices: Array, x: Array, first_guide: int, per_guide: int
) -> Array:
    """Paths (B, A, M), scaled as H is, of the antennas x (B, A) from `first_guide` on."""
    physics, layout, hidden = Physics(*settings[0]), Layout(*settings[1]), Hidden(*settings[2])
    batch, count, _ = devices.shape
    paths, lanes = np.empty((batch, x.shape[1], count), np.complex128), min(batch, _LANES)
    places, left = np.empty((per_guide, lanes)), np.empty((per_guide, lanes))
    real, imaginary = np.empty((per_guide, lanes)), np.empty((per_guide, lanes))
    px, py, amplitude = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    work = np.empty((4, lanes)), np.empty((2, lanes), np.uint64)
    for start in range(0, batch, _LANES):
        size, streams = min(lanes, batch - start), seeds[start:]
        for first in range(0, x.shape[1], per_guide):
            w = first_guide + first // per_guide
            for n in range(per_guide):
                for i in range(size):
                    places[n, i] = x[start + i, first + n]
                    left[n, i] = guide_amplitude(physics, places[n, i])
            for m in range(count):
                for i in range(size):
                    px[i], py[i] = devices[start + i, m, 0], devices[start + i, m, 1]
                real.fill(0.0)
                imaginary.fill(0.0)
                for s in range(RAYS if hidden.scattered else 0):
                    key = _key(_RAY, w, m, s)
                    _add_ray(physics, streams, key, px, py, places, size, work, real, imaginary)
                scale, guide_y = math.sqrt(physics.snr_scale[m]), layout.guide_y[w]
                key = _key(_BLOCKAGE, w, m, 0)
                for n in range(per_guide):
                    amplitude.fill(hidden.direct)
                    for i in range(size if hidden.blockage_per_m or len(layout.pillars) else 0):
                        r = distance(physics, px[i], py[i] - guide_y, places[n, i])
                        cut = _by_chance(hidden, streams[i] + key, places[n, i], px[i], py[i], r)
                        cut |= pillar_blocks(layout, w, px[i], py[i], places[n, i])
                        amplitude[i] = with_blockage(layout, cut, hidden.direct)
                    for i in range(size):
                        clear = path(
                            physics, px[i], py[i] - guide_y, places[n, i], scale * left[n, i]
                        )
                        spread = clear.size * hidden.scattered
                        real[n, i] = clear.real * amplitude[i] + spread * real[n, i]
                        imaginary[n, i] = clear.imaginary * amplitude[i] + spread * imaginary[n, i]
                    for i in range(size):
                        paths[start + i, first + n, m] = complex(real[n, i], imaginary[n, i])
    return paths


@kernel
def _add_ray(
    physics: Physics,
    seeds: Array,
    key: np.uint64,
    px: Array,
    py: Array,
    places: Array,
    size: int,
    work: tuple[Array, Array],
    real: Array,
    imaginary: Array,
) -> None:
    """Adds one scattered ray of each lane's realisation, with the waveguide's phase.

    The loops are short on purpose: a processor overlaps more rounds of a short one.
    """
    rays, words = work
    gains, offsets, turns, first, second = rays[0], rays[1], rays[2], words[0], words[1]
    slopes = rays[3]  # turns for each metre along the waveguide
    for i in range(size):
        first[i] = scrambled(seeds[i] + key)
    for i in range(size):
        second[i] = scrambled(first[i])
    for i in range(size):
        gains[i] = exponential(uniform_at(first[i], 0, 31)) / RAYS
    for i in range(size):
        east, north = unit_phasor(uniform_at(second[i], 21, 21))
        offsets[i], gains[i] = east * px[i] + north * py[i], math.sqrt(gains[i])
    for i in range(size):
        rise = 2 * uniform_at(second[i], 0, 21) - 1
        way = math.sqrt(1 - rise * rise) * offsets[i]
        offsets[i] = uniform_at(second[i], 42, 22) + way * physics.air_turns_per_m
        slopes[i] = (2 * uniform_at(first[i], 32, 31) - 1) * physics.air_turns_per_m
    for n in range(len(places)):
        x, cosines, sines = places[n], real[n], imaginary[n]
        for i in range(size):
            turns[i] = offsets[i] + slopes[i] * x[i] + phase_turns(physics, 0.0, x[i])
        for i in range(size):
            cosine, sine = unit_phasor(turns[i])
            cosines[i] += gains[i] * cosine
            sines[i] += gains[i] * sine


@kernel
def summed(paths: Array, guides: int) -> tuple[Array, Array]:
    """H (B, W, M) and γ (M, B) of paths (B, A, M)."""
    batch, antennas, count = paths.shape
    channel, snr = np.empty((batch, guides, count), np.complex128), np.zeros((count, batch))
    per_guide = antennas // guides
    by_guide = paths.reshape(batch, guides, per_guide, count)
    for b in range(batch):
        for w in range(guides):
            for m in range(count):
                total = 0j
                for n in range(per_guide):
                    total += by_guide[b, w, n, m]
                channel[b, w, m] = total
                snr[m, b] += total.real**2 + total.imag**2
    return channel, snr


@kernel
def realisation_seeds(seed: np.uint64, devices: Array) -> Array:
    """(B,): a seed for each drop, which does not depend on its place in the batch."""
    seeds = np.empty(len(devices), np.uint64)
    for b in range(len(devices)):
        state = scrambled(seed)
        for m in range(devices.shape[1]):
            for axis in range(2):  # adding zero makes −0 and 0 one position
                state = scrambled(state + np.float64(devices[b, m, axis] + 0.0).view(np.uint64))
        seeds[b] = state
    return seeds
