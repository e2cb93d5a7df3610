"""Memory for kernels: rows of vectors on the stack, and the ways in and out of arrays.

`block[i]` is a vector, and `block[i, lane]` one number of it. Nothing here checks bounds.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from .jit import intrinsic
from .lanes import BIT, DOUBLE, I32, I64, LanesType, as_vector

Rows: TypeAlias = Any
"""In an annotation: a pointer to consecutive vectors."""
Numbers: TypeAlias = Any
"""In an annotation: a pointer to consecutive scalars."""


class RowsType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Rows{width}")


@register_model(RowsType)
class RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RowsType) -> None:
        super().__init__(manager, kind, ir.VectorType(DOUBLE, kind.width).as_pointer())


def _reserve(builder: Any, element: Any, count: int) -> Any:
    # Not cgutils.alloca_once: it stores zeros to the whole block, which LLVM is slow to compile.
    with builder.goto_entry_block():
        block = builder.alloca(ir.ArrayType(element, max(count, 1)))
    return builder.bitcast(block, element.as_pointer())


@intrinsic(prefer_literal=True)
def rows(typing: Any, width: Any, count: Any) -> Any:
    """`count` vectors on the caller's stack, not initialised. LLVM may keep them in registers."""
    if not isinstance(width, types.IntegerLiteral) or not isinstance(count, types.IntegerLiteral):
        return None
    vector = ir.VectorType(DOUBLE, width.literal_value)
    signature = RowsType(width.literal_value)(width, count)
    return signature, lambda context, builder, signature, args: _reserve(builder, vector, count.literal_value)


def _scalars(kind: Any, element: Any) -> Any:
    @intrinsic(prefer_literal=True)
    def reserve(typing: Any, count: Any) -> Any:
        if not isinstance(count, types.IntegerLiteral):
            return None
        size = count.literal_value
        return types.CPointer(kind)(count), lambda context, builder, *_: _reserve(builder, element, size)

    return reserve


floats, integers = _scalars(types.float64, DOUBLE), _scalars(types.int64, I64)


@intrinsic
def after(typing: Any, block: Any, offset: Any) -> Any:
    """The rows, or the scalars, from `offset` on."""
    return block(block, types.intp), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


@intrinsic
def afresh(typing: Any, block: Any) -> Any:
    """The same rows, to be read again. LLVM would hold on to what it read, and spill it to a second place."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(args[0].type, [args[0].type]), "", "=r,0", args, side_effect=True)

    return block(block), generate


def _indexed(block: RowsType, index: Any) -> tuple[Any, Any]:
    """The type of the index, and of what it picks."""
    if isinstance(index, types.BaseTuple):
        return types.UniTuple(types.intp, 2), types.float64
    return types.intp, LanesType(block.width)


def _address(builder: Any, block: Any, index: Any, kind: Any) -> Any:
    if not isinstance(kind, types.BaseTuple):
        return builder.gep(block, [index], inbounds=True)
    row, lane = cgutils.unpack_tuple(builder, index)
    first = builder.bitcast(builder.gep(block, [row], inbounds=True), DOUBLE.as_pointer())
    return builder.gep(first, [lane], inbounds=True)


@infer_global(operator.getitem)
class GetRow(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if not isinstance(args[0], RowsType):
            return None
        index, item = _indexed(*args)
        return item(args[0], index)


@infer_global(operator.setitem)
class SetRow(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if not isinstance(args[0], RowsType):
            return None
        index, item = _indexed(*args[:2])
        return types.void(args[0], index, types.float64 if isinstance(args[2], types.Number) else item)


@lower_builtin(operator.getitem, RowsType, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(builder, args[0], args[1], signature.args[1]))


@lower_builtin(operator.setitem, RowsType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> None:
    block, index, kind = signature.args
    value = args[2]
    if not isinstance(index, types.BaseTuple):
        value = as_vector(context, builder, value, kind, block.width)
    builder.store(value, _address(builder, args[0], args[1], index))


def _element(context: Any, builder: Any, kind: Any, array: Any, offset: Any, pointee: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), pointee.as_pointer())


@intrinsic
def numbers(typing: Any, array: Any, offset: Any) -> Any:
    """The numbers of a contiguous array, from the flat index `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _element(context, builder, array, args[0], args[1], DOUBLE)

    return types.CPointer(types.float64)(array, types.intp), generate


@intrinsic(prefer_literal=True)
def load(typing: Any, width: Any, array: Any, offset: Any) -> Any:
    """`width` consecutive numbers of a contiguous array, from the flat index `offset` on."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(DOUBLE, width.literal_value)
        return builder.load(_element(context, builder, array, args[1], args[2], vector), align=8)

    return LanesType(width.literal_value)(width, array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector to a contiguous array, from the flat index `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _element(context, builder, array, args[0], args[1], args[2].type), align=8)

    return types.void(array, types.intp, value), generate


def _interleaved(builder: Any, vectors: list[Any], group: int = 1) -> list[Any]:
    """The first `group` lanes of each vector, then the next of each, and so on.

    Pairs are merged first, which takes half the shuffles that LLVM finds by itself.
    """
    height, width = len(vectors), vectors[0].type.count
    if height == 1 or group == width:
        return vectors
    if height % 2 == 0 and height > 2:
        pairs = [_interleaved(builder, vectors[row : row + 2], group) for row in range(0, height, 2)]
        return [
            part for half in zip(*pairs, strict=True) for part in _interleaved(builder, list(half), 2 * group)
        ]
    starts = range(0, width, group)
    order = [(row, start + lane) for start in starts for row in range(height) for lane in range(group)]
    results = []
    for first in range(0, len(order), width):
        wanted = order[first : first + width]
        result, taken = vectors[wanted[0][0]], [lane for _, lane in wanted]
        for other in sorted({row for row, _ in wanted} - {wanted[0][0]}):
            mask = [
                width + lane if row == other else kept
                for (row, lane), kept in zip(wanted, taken, strict=True)
            ]
            result = builder.shuffle_vector(
                result, vectors[other], ir.Constant(ir.VectorType(I32, width), mask)
            )
            taken = list(range(width))
        results.append(result)
    return results


@intrinsic(prefer_literal=True)
def store_transposed(typing: Any, array: Any, offset: Any, block: Any, count: Any) -> Any:
    """Write `count` rows to a contiguous array: all their first lanes, then all their second, and so on."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vectors = [builder.load(builder.gep(args[2], [I64(row)])) for row in range(count.literal_value)]
        target = _element(context, builder, array, args[0], args[1], vectors[0].type)
        for row, vector in enumerate(_interleaved(builder, vectors)):
            builder.store(vector, builder.gep(target, [I64(row)]), align=8)

    return types.void(array, types.intp, block, count), generate


@intrinsic
def prefetch(typing: Any, place: Any) -> Any:
    """Start fetching the cache line of a number that will be written. Any address will do."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [args[0].type, I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [args[0], I32(1), I32(3), I32(1)])

    return types.void(place), generate


@intrinsic
def is_raised(typing: Any, flag: Any) -> Any:
    """Whether another thread has set the first byte of `flag`. A plain read could leave its loop."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte = builder.load_atomic(context.make_array(flag)(context, builder, args[0]).data, "monotonic", 1)
        return builder.icmp_unsigned("!=", byte, byte.type(0))

    return types.boolean(flag), generate


@intrinsic
def first_lane(typing: Any, lanes: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.cttz(args[0], BIT(1))


@intrinsic
def count_lanes(typing: Any, lanes: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])
