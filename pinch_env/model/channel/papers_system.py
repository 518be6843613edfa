"""The paper's system from positions to rates in one kernel, which makes its envs fast."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.access.allocation import allocate, allocation_workspace
from pinch_env.model.channel.paths import guide_amplitude, path
from pinch_env.model.physics import Physics

_LANES = 128  # drops that one vectorised loop handles

# How the antennas' signals combine.
COHERENT = 0  # on the waveguide, with their phases
ALIGNED = 1  # on the waveguide, as if all phases agreed
CONVENTIONAL = 2  # by maximum-ratio combining, with no waveguide


@kernel
def _add_antenna(physics: Physics, combining: int, xy: Array, antenna: Array, sums: Array) -> None:
    for m in range(xy.shape[1]):
        if combining == COHERENT:
            for i in range(xy.shape[2]):
                direct = path(physics, xy[0, m, i], xy[1, m, i], antenna[0, i], antenna[1, i])
                sums[0, m, i] += direct.real
                sums[1, m, i] += direct.imaginary
        else:
            for i in range(xy.shape[2]):
                amplitude = antenna[1, i] if combining == ALIGNED else 1.0
                size = path(physics, xy[0, m, i], xy[1, m, i], antenna[0, i], amplitude).size
                sums[0, m, i] += size if combining == ALIGNED else size**2


@kernel
def fill_rates(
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
        # the last block overlaps the one before, so that all are full
        start = min(first, batch - lanes)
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
        least, by_drop = min_rate[start:], details.reshape(3, -1)
        for i in range(lanes):
            least[i] = rates[0, i]
        for m in range(count):
            for i in range(lanes):
                least[i] = np.fmin(least[i], rates[m, i])
            for i in range(lanes):
                k = np.uint64((start + i) * count + m)  # unsigned: no check for negative indices
                by_drop[0, k], by_drop[1, k], by_drop[2, k] = rates[m, i], shares[m, i], snr[m, i]
