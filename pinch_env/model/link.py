"""SNRs, shares and rates of placements: the one place where a reported rate is computed."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, finite_array
from pinch_env._support.jit import kernel
from pinch_env.model.allocation import allocate, allocation_workspace
from pinch_env.model.channel import Physics, distance, guide_amplitude, path
from pinch_env.model.drops import checked_devices
from pinch_env.model.placement import is_feasible
from pinch_env.model.scenario import Scenario, physics_of

_LANES = 64  # drops that go through the vector units together
_CHUNK_ELEMENTS = 2**15

# How the antennas' signals combine.
COHERENT = 0  # on the waveguide, with their phases
ALIGNED = 1  # on the waveguide, as if all phases agreed
CONVENTIONAL = 2  # by maximum-ratio combining, with no waveguide


@dataclasses.dataclass(frozen=True)
class Link:
    """What a placement gives. Leading axes are those of the inputs.

    Attributes:
        min_rate: (...) bit/s/Hz.
        rates: (..., M) bit/s/Hz.
        shares: (..., M) parts of the resource, summing to 1.
        snr: (..., M) linear SNR on the whole resource.
        feasible: (...) whether the placement keeps `min_spacing` and `position_step`.
    """

    min_rate: Array
    rates: Array
    shares: Array
    snr: Array
    feasible: Array


def evaluate(scenario: Scenario, devices: ArrayLike, positions: ArrayLike) -> Link:
    """Score antennas at `positions` (..., N) for `devices` (..., M, 2), both in metres.

        γ_m = η P_m / (N σ²) · |Σ_n 10^(−κ x_n / 20) exp(j φ_mn) / r_mn|²
        R_m = q_m log2(1 + γ_m / q_m)

    The leading axes broadcast. `devices` are true positions: no position error is added.
    Antennas are scored where they are given; `Link.feasible` tells whether that is allowed.
    """
    physics = physics_of(scenario)
    xy = checked_devices(scenario, devices)
    x = finite_array("positions", positions, (scenario.num_antennas,))
    outside = (x < 0) | (x > scenario.area_length)
    if outside.any():
        raise ValueError(
            f"antenna position {x[outside][0]:g} is outside the waveguide, "
            f"[0, {scenario.area_length:g}] m"
        )
    try:
        batch = np.broadcast_shapes(xy.shape[:-2], x.shape[:-1])
    except ValueError:
        raise ValueError(
            f"the batch shapes of devices {xy.shape} and positions {x.shape} do not match"
        ) from None
    xy = np.broadcast_to(xy, batch + xy.shape[-2:]).copy().reshape(-1, *xy.shape[-2:])
    flat = np.broadcast_to(x, batch + x.shape[-1:]).copy().reshape(-1, x.shape[-1])
    min_rate, details = score(physics, xy, flat)
    rates, shares, snr = details.reshape(3, *batch, scenario.num_devices)
    feasible = np.broadcast_to(is_feasible(scenario, x), batch)
    return Link(min_rate.reshape(batch)[()], rates, shares, snr, feasible[()])


def score(
    physics: Physics, devices: Array, positions: Array, combining: int = COHERENT
) -> tuple[Array, Array]:
    """Min rates (B,), and rates, shares and SNRs (3, B, M), of checked (B, M, 2) and (B, N)."""
    min_rate = np.empty(len(devices))
    details = np.empty((3, len(devices), devices.shape[1]))
    _score(tuple(physics), devices, positions, combining, min_rate, details)
    return min_rate, details


def mean_min_rates(physics: Physics, drops: Array, placements: Array) -> Array:
    """Each of the placements (P, N) scored on all the drops (S, M, 2), and averaged: (P,)."""
    means = np.empty(len(placements))
    size = max(1, _CHUNK_ELEMENTS // (len(drops) * (drops.shape[1] + placements.shape[1])))
    for start in range(0, len(placements), size):
        chunk = placements[start : start + size]
        rates, _ = score(physics, np.tile(drops, (len(chunk), 1, 1)), chunk.repeat(len(drops), 0))
        means[start : start + size] = rates.reshape(len(chunk), -1).mean(axis=1)
    return means


@kernel
def _add_antenna(physics: Physics, combining: int, xy: Array, antenna: Array, sums: Array) -> None:
    for m in range(xy.shape[1]):
        if combining == COHERENT:
            for i in range(xy.shape[2]):
                r = distance(physics, xy[0, m, i], xy[1, m, i], antenna[0, i])
                real, imaginary = path(physics, r, antenna[0, i], antenna[1, i])
                sums[0, m, i] += real
                sums[1, m, i] += imaginary
        else:
            for i in range(xy.shape[2]):
                r = distance(physics, xy[0, m, i], xy[1, m, i], antenna[0, i])
                sums[0, m, i] += antenna[1, i] / r if combining == ALIGNED else 1 / r**2


@kernel
def _score(
    fields: tuple,
    devices: Array,
    positions: Array,
    combining: int,
    min_rate: Array,
    details: Array,
) -> None:
    physics = Physics(*fields)  # numba takes a plain tuple from Python much faster
    batch, count, _ = devices.shape
    lanes = max(1, min(batch, _LANES))
    block = np.empty((7, count, lanes))
    xy, sums, rates, shares, snr = block[:2], block[2:4], block[4], block[5], block[6]
    antenna = np.empty((2, lanes))
    work = allocation_workspace(count, lanes)
    for first in range(0, batch, lanes):
        start = min(first, batch - lanes)  # the last block overlaps rather than runs short
        drops, placements = devices[start:], positions[start:]
        for m in range(count):
            for i in range(lanes):
                xy[0, m, i], xy[1, m, i] = drops[i, m, 0], drops[i, m, 1]
                sums[0, m, i] = sums[1, m, i] = 0.0
        for n in range(positions.shape[1]):
            for i in range(lanes):
                antenna[0, i] = placements[i, n]
                antenna[1, i] = guide_amplitude(physics, placements[i, n])
            _add_antenna(physics, combining, xy, antenna, sums)
        for m in range(count):
            scale = physics.snr_scale[m]
            for i in range(lanes):
                if combining == CONVENTIONAL:
                    snr[m, i] = scale * positions.shape[1] * sums[0, m, i]
                else:
                    snr[m, i] = scale * (sums[0, m, i] ** 2 + sums[1, m, i] ** 2)
        allocate(snr, physics.equal_shares, shares, rates, work)
        for i in range(lanes):
            row, least = np.uint64(start + i), np.inf  # unsigned: no check for negative indices
            for m in range(count):
                least = min(least, rates[m, i])
                details[0, row, m] = rates[m, i]
                details[1, row, m] = shares[m, i]
                details[2, row, m] = snr[m, i]
            min_rate[row] = least
