"""A row of 64 numbers as one value in a kernel, which LLVM keeps in whatever vector registers the CPU has.

Numba's own loops over so short a row spend most of their time on entering and leaving.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 64
intrinsic: Any = extending.intrinsic  # Its callers leave out the first argument, which mypy cannot know.
_LANE = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _RowType(types.Type):
    pass


_ROW = _RowType("Row")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffled(builder: Any, one: Any, other: Any, places: Any) -> Any:
    places = list(places)
    return builder.shuffle_vector(one, other, ir.VectorType(_LANE, len(places))(places))


def spread(builder: Any, number: Any, count: int) -> Any:
    alone = builder.insert_element(ir.VectorType(number.type, count)(None), number, _LANE(0))
    return _shuffled(builder, alone, alone, [0] * count)


def _as_rows(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        value if kind == _ROW else spread(builder, context.cast(builder, value, kind, types.float32), WIDTH)
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _define(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_as_rows(context, builder, signature, values))

    for operation in operations:
        type_callable(operation)(lambda _: lambda one, other: _ROW if _ROW in (one, other) else None)
        for kinds in ((_RowType, _RowType), (_RowType, types.Number), (types.Number, _RowType)):
            lower_builtin(operation, *kinds)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")


def _is_matrix(kind: Any) -> bool:
    return kind.dtype == types.float32 and kind.ndim == 2 and kind.layout == "C"


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    matrix = context.make_array(signature.args[0])(context, builder, values[0])
    first = builder.gep(matrix.data, [builder.mul(values[1], values[1].type(WIDTH))])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def row_of(_: Any, matrix: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_ROW(matrix, types.intp), generate) if _is_matrix(matrix) else None


@intrinsic
def set_row(_: Any, matrix: Any, index: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.void(matrix, types.intp, _ROW), generate) if _is_matrix(matrix) else None


@intrinsic
def row_sum(_: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = values[0]
        while half := sums.type.count // 2:
            sums = builder.fadd(*(_shuffled(builder, sums, sums, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(sums, _LANE(0))

    return types.float32(_ROW), generate


@intrinsic
def where_above(_: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    """`np.where(one > other, then, otherwise)`, of rows and numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _as_rows(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", *rows[:2]), *rows[2:])

    return _ROW(one, other, then, otherwise), generate


@intrinsic
def transpose_block(_: Any, source: Any, target: Any, row: Any, column: Any) -> Any:
    """Write the 8 x 8 block of `source` that starts at `[row, column]` to `target[column, row]`, turned."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def line(which: int, row: Any, column: Any, offset: int) -> Any:
            kind, place = signature.args[which], [builder.add(row, row.type(offset)), column]
            matrix = context.make_array(kind)(context, builder, values[which])
            first = cgutils.get_item_pointer(context, builder, kind, matrix, place)
            return builder.bitcast(first, ir.VectorType(ir.FloatType(), 8).as_pointer())

        lines = [builder.load(line(0, values[2], values[3], i), align=4) for i in range(8)]
        for _ in range(3):  # Three perfect shuffles swap the two indices.
            halves = [0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]
            lines = [_shuffled(builder, lines[i], lines[i + 4], half) for i in range(4) for half in halves]
        for i, turned in enumerate(lines):
            builder.store(turned, line(1, values[3], values[2], i), align=4)

    return types.void(source, target, types.intp, types.intp), generate
