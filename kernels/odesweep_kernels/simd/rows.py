"""Memory for kernels: rows of vectors, and the ways in and out of arrays.

`block[i]` is a vector, and `block[i, lane]` one number of it. Nothing here checks bounds.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from .descriptions import BYTES, WORKSPACE, DescriptionType, fail_if
from .jit import intrinsic
from .lanes import BIT, DOUBLE, I32, I64, LanesType, as_vector

Rows: TypeAlias = Any
"""In an annotation: a pointer to consecutive vectors."""
Numbers: TypeAlias = Any
"""In an annotation: a pointer to consecutive scalars."""

FOR_WRITING, KEEP_CLOSE, DATA_CACHE = I32(1), I32(3), I32(1)  # the options of llvm.prefetch

_places = itertools.count()


class RowsType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Rows{width}")


@register_model(RowsType)
class RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RowsType) -> None:
        super().__init__(manager, kind, ir.VectorType(DOUBLE, kind.width).as_pointer())


def _on_stack(builder: Any, element: Any, count: int) -> Any:
    # Not cgutils.alloca_once: it stores zeros to the whole block, which LLVM is slow to compile.
    with builder.goto_entry_block():
        block = builder.alloca(ir.ArrayType(element, max(count, 1)))
    return builder.bitcast(block, element.as_pointer())


def _reserver(kind: Callable[[int], Any], item_bytes: Callable[[int], int]) -> Any:
    """`reserve(model, count)` gives memory that is not initialised, and lasts until the caller returns.

    A count that belongs to the model is met from the work space, which keeps one block for each place in the
    source. A specialised kernel moves small blocks to its stack, where LLVM may keep them in registers.
    """

    def reserve(typing: Any, model: DescriptionType, count: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = context.get_value_type(signature.return_type)
            if isinstance(count, types.IntegerLiteral):
                return _on_stack(builder, pointer.pointee, count.literal_value)
            size = builder.mul(
                context.cast(builder, args[1], count, types.intp), I64(item_bytes(model.width))
            )
            function = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(BYTES, [BYTES, I64]), f"workspace.block.{next(_places)}"
            )
            block = builder.call(function, [builder.extract_value(args[0], WORKSPACE), size])
            fail_if(context, builder, cgutils.is_null(builder, block))
            return builder.bitcast(block, pointer)

        return kind(model.width)(model, count), generate

    return intrinsic(prefer_literal=True)(reserve)


rows = _reserver(RowsType, lambda width: 8 * width)
integers = _reserver(lambda width: types.CPointer(types.int64), lambda width: 8)


@intrinsic(prefer_literal=True)
def floats(typing: Any, count: Any) -> Any:
    """A fixed number of scalars on the caller's stack, not initialised."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    size = count.literal_value
    return types.CPointer(types.float64)(count), lambda context, builder, *_: _on_stack(builder, DOUBLE, size)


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


@intrinsic
def load(typing: Any, model: DescriptionType, array: Any, offset: Any) -> Any:
    """A vector of consecutive numbers of a contiguous array, from the flat index `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(DOUBLE, model.width)
        return builder.load(_element(context, builder, array, args[1], args[2], vector), align=8)

    return LanesType(model.width)(model, array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector to a contiguous array, from the flat index `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _element(context, builder, array, args[0], args[1], args[2].type), align=8)

    return types.void(array, types.intp, value), generate


@intrinsic
def store_transposed(typing: Any, place: Any, block: Any, count: Any) -> Any:
    """Write `count` rows from `place` on: all their first lanes, then all their second, and so on.

    The shuffles depend on the count, so only a specialised kernel may call this. Its compiler writes them.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "store_transposed"), args)

    return types.void(place, block, types.intp), generate


@intrinsic
def prefetch(typing: Any, place: Any) -> Any:
    """Start fetching the cache line of a number that will be written. Any address will do."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [BYTES, I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        builder.call(function, [builder.bitcast(args[0], BYTES), FOR_WRITING, KEEP_CLOSE, DATA_CACHE])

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
    """How many bits are set."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])
