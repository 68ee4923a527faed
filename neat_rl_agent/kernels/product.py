"""A matrix product for results whose width is a multiple of 16, which keeps its sums in vector registers.

At these sizes OpenBLAS can take three times as long, where it picks kernels meant for large matrices.
Numba vectorises only innermost loops, so the register tile is written in LLVM's own terms.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.rows import FUSED, LANES, intrinsic, spread

# Rows and columns of the sums that fit in registers at once, widest first.
_AVX512_TILES, _OTHER_TILES = ((4, 4 * LANES), (8, 2 * LANES), (8, LANES)), ((6, LANES),)


@intrinsic
def _tiled_product(_: Any, left: Any, right: Any, result: Any, sizes: Any, is_biased: Any) -> Any:
    single = left.dtype == right.dtype == result.dtype == types.float32
    if not (single and right.layout == result.layout == "C"):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kinds = signature.args[:3]
        arrays = [
            context.make_array(kind)(context, builder, v) for kind, v in zip(kinds, values, strict=False)
        ]
        n_rows, depth, n_columns = cgutils.unpack_tuple(builder, values[3])
        whole = n_rows.type
        last = builder.sub(n_rows, whole(1))

        def address(which: int, row: Any, column: Any) -> Any:
            return cgutils.get_item_pointer(context, builder, kinds[which], arrays[which], [row, column])

        def tile(first_row: Any, height: int, column: Any, width: int) -> None:
            """Rows past the end repeat the last one."""
            vector = ir.VectorType(ir.FloatType(), width)

            def stretch(which: int, row: Any) -> Any:
                return builder.bitcast(address(which, row, column), vector.as_pointer())

            rows = [builder.add(first_row, whole(offset)) for offset in range(height)]
            rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]
            biases = builder.load(stretch(1, builder.select(values[4], depth, whole(0))), align=4)
            sums = [cgutils.alloca_once(builder, vector) for _ in rows]
            for total in sums:
                builder.store(builder.select(values[4], biases, vector(None)), total)
            with cgutils.for_range(builder, depth) as loop:
                factors = builder.load(stretch(1, loop.index), align=4)
                for row, total in zip(rows, sums, strict=True):
                    number = builder.load(address(0, row, loop.index))
                    term = builder.fmul(spread(builder, number, width), factors, flags=FUSED)
                    builder.store(builder.fadd(builder.load(total), term, flags=FUSED), total)
            for row, total in zip(rows, sums, strict=True):
                builder.store(builder.load(total), stretch(2, row), align=4)

        start = whole(0)
        for height, width in (
            _AVX512_TILES if "+avx512f" in context.codegen().magic_tuple()[2] else _OTHER_TILES
        ):
            stop = builder.and_(n_columns, whole(-width))
            with (
                cgutils.for_range_slice(builder, start, stop, whole(width)) as (column, _),
                cgutils.for_range_slice(builder, whole(0), n_rows, whole(height)) as (first_row, _),
            ):
                tile(first_row, height, column, width)
            start = stop

    return types.void(left, right, result, types.UniTuple(types.intp, 3), types.boolean), generate


@kernel
def product(left: Array, right: Array, result: Array, sizes: tuple[int, int, int], is_biased: bool) -> None:
    """`result[:m, :n] = left[:m, :k] @ right[:k, :n]` for `sizes` (m, k, n), plus row k if `is_biased`."""
    _tiled_product(left, right, result, sizes, is_biased)
