"""The direct rays of a plan, scaled to unit noise.

H[w, m] = √(η P_m / (N σ²)) · Σ_n path_wnm
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.channel.paths import (
    fill_paths,
    guide_amplitude,
    path,
    pillar_blocks,
    with_blockage,
)
from pinch_env.model.geometry.placement import by_waveguide
from pinch_env.model.physics import Layout, Physics, layout_of, physics_of, plain_tuples
from pinch_env.model.scenario import Scenario


def direct_matrix(
    scenario: Scenario, devices: Array, positions: Array, aligned: bool = False
) -> tuple[Array, Array]:
    """H (B, W, M) and γ = Σ_w |H|² (M, B), for devices (B, M, 2) and positions (B, W·N)."""
    return _matrix(*plain_tuples(scenario)[:2], devices, positions, aligned)


def direct_paths(
    physics: Physics, layout: Layout, y: Array | float, devices: Array, points: Array
) -> Array:
    """Paths (B, K, M), as in H, from devices (B, M, 2) to points (B, K) at y, or at each y (K,)."""
    # each point counts as a waveguide of its own, so that no paths are summed
    apart = layout._replace(guide_y=np.full(points.shape[1], y))
    return _matrix(tuple(physics), tuple(apart), devices, points, False)[0]


def paths_to(scenario: Scenario, guide: int, nodes: Array, x: Array) -> Array:
    """`direct_paths` (B, K, M + E) to the points x (B, K) on one of the scenario's waveguides."""
    physics, layout = physics_of(scenario), layout_of(scenario)
    nodes, x = np.ascontiguousarray(nodes), np.ascontiguousarray(x)
    return direct_paths(physics, layout, layout.guide_y[guide], nodes, x)


def all_paths(scenario: Scenario, nodes: Array, x: Array) -> Array:
    """(B, W, N, M + E), of placements (B, W·N)."""
    by_guide = enumerate(by_waveguide(scenario, x).swapaxes(0, 1))
    return np.stack([paths_to(scenario, w, nodes, own) for w, own in by_guide], axis=1)


def direct_table(
    scenario: Scenario, devices: Array, guides: Array, points: Array, aligned: bool
) -> Array:
    """`Channel.table` for one drop (M, 2), with each row of `points` on its one of the `guides`."""
    table = np.empty((*points.shape[:2], len(devices), 2, points.shape[2]), np.float32)
    _fill_table(*plain_tuples(scenario)[:2], devices, guides, points, aligned, table)
    return table


def _matrix(
    fields: tuple, geometry: tuple, devices: Array, positions: Array, aligned: bool
) -> tuple[Array, Array]:
    batch, count, _ = devices.shape
    channel, snr = np.empty((batch, len(geometry[0]), count), complex), np.zeros((count, batch))
    _fill_channel(fields, geometry, devices, positions, aligned, channel, snr)
    return channel, snr


@kernel
def _fill_channel(
    fields: tuple,
    geometry: tuple,
    devices: Array,
    positions: Array,
    aligned: bool,
    channel: Array,
    snr: Array,
) -> None:
    physics, layout = Physics(*fields), Layout(*geometry)
    batch, guides, count = channel.shape
    antennas = positions.shape[1] // guides
    # All paths of a drop lie in one flat array, so that the loop over them vectorises.
    block = np.empty((6, positions.shape[1] * count))
    along, across, x, amplitude = block[0], block[1], block[2], block[3]
    real, imaginary = block[4], block[5]
    for b in range(batch):
        k = 0
        for w in range(guides):
            for n in range(w * antennas, (w + 1) * antennas):
                left = guide_amplitude(physics, positions[b, n])
                for m in range(count):
                    along[k], across[k] = devices[b, m, 0], devices[b, m, 1] - layout.guide_y[w]
                    x[k] = positions[b, n]
                    is_blocked = pillar_blocks(layout, w, along[k], devices[b, m, 1], x[k])
                    amplitude[k] = with_blockage(layout, is_blocked, left)
                    k += 1
        for k in range(len(x)):
            direct = path(physics, along[k], across[k], x[k], amplitude[k])
            real[k] = direct.size if aligned else direct.real
            imaginary[k] = 0.0 if aligned else direct.imaginary
        for m in range(count):
            scale = math.sqrt(physics.snr_scale[m])
            for w in range(guides):
                total = 0j
                for n in range(w * antennas, (w + 1) * antennas):
                    total += complex(real[n * count + m], imaginary[n * count + m])
                channel[b, w, m] = total * scale
                snr[m, b] += physics.snr_scale[m] * (total.real**2 + total.imag**2)


@kernel
def _fill_table(
    fields: tuple,
    geometry: tuple,
    devices: Array,
    guides: Array,
    points: Array,
    aligned: bool,
    table: Array,
) -> None:
    physics, layout = Physics(*fields), Layout(*geometry)
    real, imaginary = np.empty(points.shape[2]), np.empty(points.shape[2])
    for n in range(len(points)):
        for q in range(points.shape[1]):
            for m in range(len(devices)):
                device = devices[m, 0], devices[m, 1], np.sqrt(physics.snr_scale[m])
                fill_paths(
                    physics, layout, guides[n], device, aligned, points[n, q], real, imaginary
                )
                for k in range(len(real)):
                    table[n, q, m, 0, k] = real[k]
                for k in range(len(real)):
                    table[n, q, m, 1, k] = imaginary[k]
