"""A float32 matrix product whose sums have a fixed order, unlike BLAS's."""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cran_env.simd.codegen import repeat
from cran_env.simd.compiling import kernel

ROWS, COLUMNS = 8, 16  # of the tile of sums that stays in registers
_TERMS = 8  # are summed apart, as two fours, and then added to a total
_ROW = ir.VectorType(ir.FloatType(), COLUMNS)


def transposed_product(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Write leftᵀ @ right, for C arrays with a multiple of eight rows.

    A value rounds the same way wherever it stands, and on every processor.
    """
    if right.shape[1] >= COLUMNS:
        return _fill_tiles(left, right, out)
    padded = np.zeros((len(right), COLUMNS), np.float32)
    padded[:, : right.shape[1]] = right
    wide = np.empty((len(out), COLUMNS), np.float32)
    _fill_tiles(left, padded, wide)
    out[:] = wide[:, : right.shape[1]]
    return None


@kernel
def _fill_tiles(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """At the edges a tile repeats some of its neighbour's work."""
    for row in range(0, len(out), ROWS):
        for column in range(0, out.shape[1], COLUMNS):
            _fill_tile(left, right, out, row, min(column, out.shape[1] - COLUMNS))


@intrinsic
def _fill_tile(typing_context: Any, left: Any, right: Any, out: Any, row: Any, column: Any) -> Any:
    return types.none(left, right, out, types.intp, types.intp), _lower_tile


def _lower_tile(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    arrays = zip(call.args[:3], arguments[:3], strict=True)
    left, right, out = (context.make_array(kind)(context, builder, each) for kind, each in arrays)
    first_row, column = arguments[3:]
    index = first_row.type

    def place(array: Any, row: Any, column: Any) -> Any:
        row_start = builder.mul(row, builder.extract_value(array.shape, 1))
        return builder.gep(array.data, [builder.add(row_start, column)])

    def row_at(array: Any, row: Any) -> Any:
        return builder.bitcast(place(array, row, column), _ROW.as_pointer())

    def term(inner: Any, row: Any) -> Any:
        factor = builder.load(place(left, inner, row))
        factors = repeat(builder, factor, _ROW)
        return builder.fmul(factors, builder.load(row_at(right, inner), align=4))

    last_row = builder.sub(builder.extract_value(out.shape, 0), index(1))
    rows = [builder.add(first_row, index(each)) for each in range(ROWS)]
    rows = [builder.select(builder.icmp_signed("<", row, last_row), row, last_row) for row in rows]
    totals = [cgutils.alloca_once_value(builder, _ROW([0.0] * COLUMNS)) for _ in rows]
    depth = builder.extract_value(left.shape, 0)
    with cgutils.for_range_slice(builder, index(0), depth, index(_TERMS)) as (start, _):
        for row, total in zip(rows, totals, strict=True):
            terms = [term(builder.add(start, index(each)), row) for each in range(_TERMS)]
            fours = reduce(builder.fadd, terms[:4]), reduce(builder.fadd, terms[4:])
            builder.store(builder.fadd(builder.load(total), builder.fadd(*fours)), total)
    for row, total in zip(rows, totals, strict=True):
        builder.store(builder.load(total), row_at(out, row), align=4)
    return context.get_dummy_value()
