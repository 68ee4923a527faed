"""A matrix product for results 64 columns wide, which keeps its sums in vector registers.

At this size OpenBLAS can take three times as long, where it picks kernels meant for large matrices.
Numba vectorises only innermost loops, so the register tile is written in LLVM's own terms.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy import ndarray as Array

from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.rows import WIDTH, intrinsic, spread

_ROWS = 4
_CONTRACT = ["contract"]  # Lets a product and a sum fuse.


@intrinsic
def _four_rows(_: Any, left: Any, right: Any, result: Any, first: Any) -> Any:
    """Rows `first` to `first + 3` of the product. Those past the end repeat the last one."""
    single = left.dtype == right.dtype == result.dtype == types.float32
    if not (single and right.layout == result.layout == "C"):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], values, strict=False)
        ]
        n_rows, depth = cgutils.unpack_tuple(builder, arrays[0].shape)
        whole = n_rows.type
        last = builder.sub(n_rows, whole(1))
        rows = [builder.add(values[3], whole(offset)) for offset in range(_ROWS)]
        rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]
        # As many columns at once as leave the sums of four rows in registers.
        columns = WIDTH if "+avx512f" in context.codegen().magic_tuple()[2] else 16
        vector = ir.VectorType(ir.FloatType(), columns)

        def address(which: int, row: Any, column: Any) -> Any:
            kind = signature.args[which]
            return cgutils.get_item_pointer(context, builder, kind, arrays[which], [row, column])

        def tile(which: int, row: Any, column: int) -> Any:
            return builder.bitcast(address(which, row, whole(column)), vector.as_pointer())

        for column in range(0, WIDTH, columns):
            sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
            with cgutils.for_range(builder, depth) as loop:
                factors = builder.load(tile(1, loop.index, column), align=4)
                for row, total in zip(rows, sums, strict=True):
                    number = builder.load(address(0, row, loop.index))
                    term = builder.fmul(spread(builder, number, columns), factors, flags=_CONTRACT)
                    builder.store(builder.fadd(builder.load(total), term, flags=_CONTRACT), total)
            for row, total in zip(rows, sums, strict=True):
                builder.store(builder.load(total), tile(2, row, column), align=4)

    return types.void(left, right, result, types.intp), generate


@kernel
def product(left: Array, right: Array, result: Array) -> None:
    """Write `left @ right` to the first rows of `result`. `right` may have rows to spare too."""
    for first in range(0, len(left), _ROWS):
        _four_rows(left, right, result, first)
