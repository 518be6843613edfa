"""A map of blockage that assumes no shape: an opacity, in 1/m, for each cell of the floor.

A path's *optical depth* is the integral of the opacity under it, and the path is clear with
probability exp(−depth). A *ray* is a path's track on the floor: from x, from y, to x and to y, m.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.model.fields.pillars import inside

_CELL_M, _MOST_CELLS = 0.15, 40_000
_PILLAR_OPACITY = 8.0  # 1/m
CELLS_PER_STEP = 1.5  # between the points at which a ray reads the map
EDGE_CELLS = 1e-3  # a point on the far wall moves in by this much, to lie in the last cell


class FloorGrid(NamedTuple):
    """Cells over the floor. A map has the shape (rows, columns), with y rising by row."""

    length: float
    width: float
    rows: int
    columns: int

    @classmethod
    def over(cls, length: float, width: float) -> "FloorGrid":
        cell = max(_CELL_M, math.sqrt(length * width / _MOST_CELLS))
        rows, columns = (min(math.ceil(side / cell), _MOST_CELLS) for side in (width, length))
        return cls(float(length), float(width), rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def cell(self) -> float:
        """A cell's longer side, m."""
        return max(self.length / self.columns, self.width / self.rows)

    def centres(self) -> Array:
        """(rows, columns, 2): x and y of each cell, m."""
        x = (np.arange(self.columns) + 0.5) / self.columns * self.length
        y = ((np.arange(self.rows) + 0.5) / self.rows - 0.5) * self.width
        return np.stack(np.meshgrid(x, y), axis=-1)


def unsoftened(grid: FloorGrid, pillars: Array, elsewhere: float) -> Array:
    """The field whose softplus is a first map: opaque in the `pillars`, and `elsewhere` 1/m."""
    return np.log(np.expm1(np.where(inside(pillars, grid.centres()), _PILLAR_OPACITY, elsewhere)))


def rays_between(devices: Array, antenna_x: Array, antenna_y: Array | float) -> Array:
    """Rays (..., 4) from devices (..., 2) to antennas. The leading axes broadcast."""
    ends = np.broadcast_arrays(devices[..., 0], devices[..., 1], antenna_x, antenna_y)
    return np.stack(ends, axis=-1, dtype=np.float32)


def optical_depths(grid: FloorGrid, opacity: Array, rays: Array) -> Array:
    """The depth (...) of each of the rays (..., 4)."""
    depths = np.empty(rays.shape[:-1], np.float32)
    flat = np.ascontiguousarray(opacity, np.float32).reshape(-1)
    _integrate(tuple(grid), grid.cell, flat, rays.reshape(-1, 4), depths.reshape(-1), False)
    return depths


def opacity_gradient(grid: FloorGrid, weights: Array, rays: Array) -> Array:
    """The gradient (rows, columns) of Σ weights · depths. It is the adjoint of `optical_depths`."""
    gradient = np.zeros(grid.shape, np.float32)
    flat = np.ascontiguousarray(weights, np.float32).reshape(-1)
    _integrate(tuple(grid), grid.cell, gradient.reshape(-1), rays.reshape(-1, 4), flat, True)
    return gradient


@inline_kernel
def _in_cells(position: float, side: float, cells: int) -> float:
    return min(max(position / side * cells, 0.0), cells - EDGE_CELLS)


@inline_kernel
def _walk(
    fields: tuple, cell: float, from_x: float, from_y: float, to_x: float, to_y: float
) -> tuple[float, float, float, float, int, float]:
    """A ray's first point and its step, in cells; the number of its points; and its length, m."""
    length, width, rows, columns = fields
    x, last_x = _in_cells(from_x, length, columns), _in_cells(to_x, length, columns)
    y, last_y = _in_cells(from_y + width / 2, width, rows), _in_cells(to_y + width / 2, width, rows)
    metres = math.sqrt((to_x - from_x) ** 2 + (to_y - from_y) ** 2)
    steps = int(metres / (CELLS_PER_STEP * cell)) + 1
    step_x, step_y = (last_x - x) / steps, (last_y - y) / steps
    return x + step_x / 2, y + step_y / 2, step_x, step_y, steps, metres


@inline_kernel
def optical_depth(
    fields: tuple, cell: float, cells: Array, from_x: float, from_y: float, to_x: float, to_y: float
) -> float:
    """The depth of one ray, in the flat map `cells` of the grid with these fields."""
    x, y, step_x, step_y, steps, metres = _walk(fields, cell, from_x, from_y, to_x, to_y)
    total = np.float32(0)
    for _ in range(steps):
        total += cells[np.uint32(np.int32(y) * fields[3] + np.int32(x))]
        x, y = x + step_x, y + step_y
    return float(total * metres / steps)


@kernel
def _integrate(
    fields: tuple, cell: float, cells: Array, rays: Array, by_ray: Array, adjoint: bool
) -> None:
    """Sums `cells` along each ray into `by_ray`; or, if `adjoint`, spreads that over the cells."""
    for k in range(len(rays)):
        ray = rays[k, 0], rays[k, 1], rays[k, 2], rays[k, 3]
        if not adjoint:
            by_ray[k] = optical_depth(fields, cell, cells, *ray)
            continue
        x, y, step_x, step_y, steps, metres = _walk(fields, cell, *ray)
        share = np.float32(by_ray[k] * metres / steps)
        for _ in range(steps):
            cells[np.uint32(np.int32(y) * fields[3] + np.int32(x))] += share
            x, y = x + step_x, y + step_y
