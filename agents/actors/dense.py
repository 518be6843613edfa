"""A dense layer for kernels, on the few rows of one drop.

A BLAS call takes longer to set up than such a product takes, and numba's own loops keep their sums
in memory. So the innermost loop is written as LLVM vector code, which keeps a tile in registers. It
gives each row the same bits, whatever the other rows are.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel

TILE_ROWS, TILE_COLUMNS = 4, 16
_BYTES = 4  # of a float32


def packed(weight: Array, bias: Array) -> Array:
    """A layer as `dense` takes it: the bias above the transposed weights, in whole tiles."""
    layer = np.vstack([bias, weight.T]).astype(np.float32)
    return np.ascontiguousarray(np.pad(layer, ((0, 0), (0, -len(bias) % TILE_COLUMNS))))


@kernel
def new_rows(rows: int, columns: int) -> Array:
    """Zeros for the inputs or outputs of `dense`, padded to whole tiles."""
    array = np.empty((rows + -rows % TILE_ROWS, columns + -columns % TILE_COLUMNS), np.float32)
    array.fill(0)
    return array


@kernel
def dense(layer: Array, inputs: Array, outputs: Array, rectified: bool) -> None:
    """outputs = bias + inputs · weights, for arrays of `new_rows`. It checks no shape."""
    floor = np.float32(0 if rectified else -np.inf)
    for row in range(0, len(inputs), TILE_ROWS):
        for column in range(0, layer.shape[1], TILE_COLUMNS):
            source = inputs.ctypes.data + row * inputs.strides[0], inputs.strides[0]
            weights = layer.ctypes.data + column * _BYTES, layer.strides[0]
            first = row * outputs.strides[0] + column * _BYTES
            target = outputs.ctypes.data + first, outputs.strides[0]
            _tile(source, weights, target, len(layer) - 1, floor)  # type: ignore[call-arg]


@intrinsic
def _tile(typing: Any, source: Any, weights: Any, target: Any, depth: Any, floor: Any) -> Any:
    """One tile of `dense`. Each matrix is the address of its first entry, and its row's bytes."""
    matrix = numba.types.UniTuple(numba.int64, 2)
    return numba.void(matrix, matrix, matrix, numba.int64, numba.float32), _emit_tile


def _emit_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    source, weights, target, depth, floor = arguments
    whole, vector = ir.IntType(64), ir.VectorType(ir.FloatType(), TILE_COLUMNS)
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), TILE_COLUMNS), [0] * TILE_COLUMNS)

    def pointer(matrix: Any, row: Any, column: Any, kind: Any) -> Any:
        start, stride = (builder.extract_value(matrix, part) for part in range(2))
        offset = builder.add(builder.mul(row, stride), builder.mul(column, whole(_BYTES)))
        return builder.inttoptr(builder.add(start, offset), kind.as_pointer())

    def spread(number: Any) -> Any:
        lanes = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
        return builder.shuffle_vector(lanes, lanes, first_lane)

    bias = builder.load(pointer(weights, whole(0), whole(0), vector), align=_BYTES)
    before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    index, sums = builder.phi(whole), [builder.phi(vector) for _ in range(TILE_ROWS)]
    following, totals = builder.add(index, whole(1)), []
    line = builder.load(pointer(weights, following, whole(0), vector), align=_BYTES)
    for row, total in enumerate(sums):
        number = builder.load(pointer(source, whole(row), index, ir.FloatType()))
        product = builder.fmul(spread(number), line, flags=["contract"])
        totals.append(builder.fadd(total, product, flags=["contract"]))
        total.add_incoming(bias, before)
        total.add_incoming(totals[-1], loop)
    index.add_incoming(whole(0), before)
    index.add_incoming(following, loop)
    builder.cbranch(builder.icmp_signed("<", following, depth), loop, after)
    builder.position_at_end(after)
    least = spread(floor)
    for row, total in enumerate(totals):
        kept = builder.select(builder.fcmp_ordered("<", total, least), least, total)
        builder.store(kept, pointer(target, whole(row), whole(0), vector), align=_BYTES)


def _dense_in_numpy(layer: Array, inputs: Array, outputs: Array, rectified: bool) -> None:
    sums = layer[0] + inputs[:, : len(layer) - 1] @ layer[1:]
    outputs[:, : layer.shape[1]] = np.maximum(sums, 0) if rectified else sums


if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    dense = _dense_in_numpy
