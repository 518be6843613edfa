"""Scans of the rules in which devices interfere, in single precision.

A move changes one row h of H, and so G = HᴴH by rank one. With B the inverse of the rest, the
determinant grows by 1 + h B hᴴ, and Sherman–Morrison gives the new inverse. Columns are scaled
to about unit power, so that any SNR fits.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env._support.kernels.simd_math import log2p1_single

_LOADING = 3e-5  # diagonal loading, relative to a device's power; keeps the rest invertible
_BLOCK = 256  # candidates whose rows stay in the first-level cache


class _Planes(NamedTuple):
    """Complex numbers (M, K) as two arrays, since one interleaved array would not vectorise."""

    real: Array
    imaginary: Array


@kernel
def _planes(count: int, size: int) -> _Planes:
    return _Planes(np.empty((count, size), np.float32), np.empty((count, size), np.float32))


@kernel
def _scale_columns(rest: Array, paths: Array, scales: Array, noise: Array) -> None:
    """Fill the scales, and scale each device's `noise` with its column."""
    for m in range(len(paths)):
        middle, floor = paths.shape[2] // 2, noise[m]
        power = float(paths[m, 0, middle]) ** 2 + float(paths[m, 1, middle]) ** 2 + 1e-6 * floor
        for w in range(len(rest)):
            power += rest[w, m].real ** 2 + rest[w, m].imag ** 2
        scales[m] = 1 / math.sqrt(power + 1e-70)
        noise[m] = max(floor * scales[m] ** 2, _LOADING)


@kernel
def _invert_rest(
    rest: Array, guide: int, devices: Array, scales: Array, noise: Array, inverse: Array
) -> float:
    """Fills B for some devices, by Gauss–Jordan. Returns log2 det of the rest, unscaled."""
    count, log_det = len(devices), 0.0
    for i in range(count):
        for j in range(count):
            total = 0j
            for w in range(len(rest)):
                if w != guide:
                    total += rest[w, devices[i]].conjugate() * rest[w, devices[j]]
            total *= scales[devices[i]] * scales[devices[j]]
            inverse[i, j] = total + noise[devices[i]] * (i == j)
    for i in range(count):
        scale = 1 / inverse[i, i].real
        log_det -= math.log2(scale * scales[devices[i]] ** 2)
        inverse[i, i] = 1.0
        for j in range(count):
            inverse[i, j] *= scale
        for row in range(count):
            if row != i:
                factor, inverse[row, i] = inverse[row, i], 0.0
                for j in range(count):
                    inverse[row, j] -= factor * inverse[i, j]
    return log_det


@inline_kernel
def _load_rows(
    row: Array, paths: Array, first: int, size: int, scales: Array, rows: _Planes
) -> None:
    for m in range(len(paths)):
        real, imaginary, scale = (
            np.float32(row[m].real),
            np.float32(row[m].imag),
            np.float32(scales[m]),
        )
        for k in range(size):
            rows.real[m, k] = scale * (real + paths[m, 0, np.uint64(first + k)])
            rows.imaginary[m, k] = scale * (imaginary + paths[m, 1, np.uint64(first + k)])


@inline_kernel
def _term(inverse: Array, devices: Array, i: int, j: int) -> tuple:
    """An entry of B with its device. Past the last column, the entry is zero."""
    last = min(j, len(devices) - 1)
    entry = inverse[i, last] * (j == last)
    return np.float32(entry.real), np.float32(entry.imag), np.uint64(devices[last])


@inline_kernel
def _add(term: tuple, rows: _Planes, k: int, real: np.float32, imaginary: np.float32) -> tuple:
    a, b, m = term
    x, y = rows.real[m, k], rows.imaginary[m, k]
    return real + a * x + b * y, imaginary + b * x - a * y


@inline_kernel
def _fill_images(
    inverse: Array, devices: Array, rows: _Planes, size: int, images: _Planes, growth: Array
) -> None:
    """B hᴴ for each candidate h, and h B hᴴ."""
    for k in range(size):
        growth[k] = 0
    for i in range(len(devices)):
        for j in range(0, len(devices), 4):  # four terms at a time, since stores limit the speed
            first, second = _term(inverse, devices, i, j), _term(inverse, devices, i, j + 1)
            third, fourth = _term(inverse, devices, i, j + 2), _term(inverse, devices, i, j + 3)
            for k in range(size):
                real = images.real[i, k] if j else np.float32(0)
                imaginary = images.imaginary[i, k] if j else np.float32(0)
                real, imaginary = _add(first, rows, k, real, imaginary)
                real, imaginary = _add(second, rows, k, real, imaginary)
                real, imaginary = _add(third, rows, k, real, imaginary)
                images.real[i, k], images.imaginary[i, k] = _add(fourth, rows, k, real, imaginary)
        m = np.uint64(devices[i])
        for k in range(size):
            growth[k] += (
                rows.real[m, k] * images.real[i, k] - rows.imaginary[m, k] * images.imaginary[i, k]
            )


@kernel
def linear_receiver(
    rest: Array, guide: int, table: Array, powers: Array, floor: float, as_bits: bool
) -> Array:
    """Rates or SINRs (M, P·K) at `powers` (P, M): MMSE for a noise `floor` of 1, ZF for 0."""
    count, points, share = table.shape[1], table.shape[3], len(rest) // len(table)
    rates = np.empty((count, len(rest) * points), np.float32)
    devices, scales, noise = np.arange(count), np.empty(count), np.empty(count)
    inverse, growth = np.empty((count, count), np.complex128), np.empty(_BLOCK, np.float32)
    rows, images = _planes(count, _BLOCK), _planes(count, _BLOCK)
    for p in range(len(rest)):
        row, paths = rest[p, guide], table[p // share]
        for m in range(count):
            noise[m] = floor / powers[p, m]
        _scale_columns(rest[p], paths, scales, noise)
        _invert_rest(rest[p], guide, devices, scales, noise, inverse)
        for first in range(0, points, _BLOCK):
            size = min(_BLOCK, points - first)
            _load_rows(row, paths, first, size, scales, rows)
            _fill_images(inverse, devices, rows, size, images, growth)
            for m in range(count):
                diagonal, own_noise = np.float32(inverse[m, m].real), np.float32(noise[m])
                power, start = (
                    np.float32(min(powers[p, m] / scales[m] ** 2, 1e25)),
                    p * points + first,
                )
                for k in range(size):
                    gain = np.float32(1) + growth[k]
                    image = (
                        images.real[m, k] * images.real[m, k]
                        + images.imaginary[m, k] * images.imaginary[m, k]
                    )
                    error = max(diagonal * gain - image, np.float32(1e-6) * diagonal * gain)
                    sinr = max(np.float32(0), gain / error - own_noise) * power
                    rates[m, np.uint64(start + k)] = sinr
                for k in range(size if as_bits else 0):
                    rates[m, np.uint64(start + k)] = log2p1_single(rates[m, np.uint64(start + k)])
    return rates


@kernel
def capacities(rest: Array, guide: int, table: Array, fair: bool) -> Array:
    """(P·K,): NOMA's least capacity per device over all sets, or the capacity of all devices."""
    count, points, share = table.shape[1], table.shape[3], len(rest) // len(table)
    values = np.full(len(rest) * points, np.inf)
    members, scales, noise = np.empty(count, np.int64), np.empty(count), np.empty(count)
    inverse, growth = np.empty((count, count), np.complex128), np.empty(points, np.float32)
    rows, images = _planes(count, points), _planes(count, points)
    for p in range(len(rest)):
        noise.fill(1.0)
        _scale_columns(rest[p], table[p // share], scales, noise)
        _load_rows(rest[p, guide], table[p // share], 0, points, scales, rows)
        out = values[p * points :]
        for chosen in range(1, 2**count if fair else 2):
            size = 0
            for m in range(count):
                if not fair or chosen >> m & 1:
                    members[size] = m
                    size += 1
            log_det = _invert_rest(rest[p], guide, members[:size], scales, noise, inverse)
            _fill_images(inverse, members[:size], rows, points, images, growth)
            each = 1 / size if fair else 1.0
            for k in range(points):
                out[k] = min(
                    out[k], each * (log_det + log2p1_single(max(np.float32(0), growth[k])))
                )
    return values
