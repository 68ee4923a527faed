"""Sixteen numbers of a row as one value in a kernel, which LLVM keeps in the CPU's vector registers.

Numba's own loops over short rows spend most of their time on entering and leaving.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
FUSED = ["contract"]  # Lets a product and a sum become one instruction.
intrinsic: Any = extending.intrinsic  # Its callers leave out the first argument, which mypy cannot know.
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffled(builder: Any, one: Any, other: Any, places: Any) -> Any:
    places = list(places)
    return builder.shuffle_vector(one, other, ir.VectorType(_INDEX, len(places))(places))


def spread(builder: Any, number: Any, count: int) -> Any:
    alone = builder.insert_element(ir.VectorType(number.type, count)(None), number, _INDEX(0))
    return _shuffled(builder, alone, alone, [0] * count)


def _as_lanes(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        value if kind == _LANES else spread(builder, context.cast(builder, value, kind, types.float32), LANES)
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _define(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_as_lanes(context, builder, signature, values), flags=FUSED)

    for operation in operations:
        type_callable(operation)(lambda _: lambda one, other: _LANES if _LANES in (one, other) else None)
        for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(operation, *kinds)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")


def _is_matrix(kind: Any) -> bool:
    return kind.dtype == types.float32 and kind.ndim == 2 and kind.layout == "C"


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, kind, matrix, values[1:3])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def lanes_at(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`matrix[row, column : column + LANES]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_LANES(matrix, types.intp, types.intp), generate) if _is_matrix(matrix) else None


@intrinsic
def set_lanes(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values), align=4)

    return (types.void(matrix, types.intp, types.intp, _LANES), generate) if _is_matrix(matrix) else None


@intrinsic
def lanes_of(_: Any, number: Any) -> Any:
    return _LANES(number), lambda *arguments: _as_lanes(*arguments)[0]


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left = values[0]
        while half := left.type.count // 2:
            left = combine(
                builder, *(_shuffled(builder, left, left, range(at, at + half)) for at in (0, half))
            )
        return builder.extract_element(left, _INDEX(0))

    return types.float32(_LANES), generate


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    return _reduction(lambda builder, one, other: builder.fadd(one, other))


@intrinsic
def lane_max(_: Any, lanes: Any) -> Any:
    return _reduction(
        lambda builder, one, other: builder.select(builder.fcmp_ordered(">", one, other), one, other)
    )


@intrinsic
def lane_roots(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32"), values
        )

    return _LANES(_LANES), generate


@intrinsic
def where_above(_: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    """`np.where(one > other, then, otherwise)`, of lanes and numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _as_lanes(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", *lanes[:2]), *lanes[2:])

    return _LANES(one, other, then, otherwise), generate


@intrinsic
def matrix_in(_: Any, vector: Any, first: Any, rows: Any, columns: Any) -> Any:
    """`vector[first:]` as a matrix. It counts no reference, so it must not outlive the vector."""
    kind = types.Array(types.float32, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(vector)(context, builder, values[0])
        matrix, size = context.make_array(kind)(context, builder), values[1].type(4)
        data, strides = builder.gep(source.data, [values[1]]), [builder.mul(values[3], size), size]
        context.populate_array(
            matrix, data=data, shape=values[2:], strides=strides, itemsize=size, meminfo=None
        )
        return matrix._getvalue()

    is_vector = vector.dtype == types.float32 and vector.layout == "C"
    return (kind(vector, types.intp, types.intp, types.intp), generate) if is_vector else None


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
