"""Numba number types that are one SIMD vector: each lane belongs to another run.

Arithmetic on `Lanes` compiles to vector instructions, and a plain number stands for itself in every lane.
No operation carries a fast-math flag, so a lane's result follows from the source and its own inputs alone.

Two idioms recur. A sum starts from -0.0, since LLVM may drop `x + -0.0` but not `x + 0.0`. And `fma(0.0, x, total)`
leaves the total as it is, unless x is infinite or NaN, which makes it NaN.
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

from ..cpu import cpu
from .jit import Part

Lanes: TypeAlias = Any
"""In an annotation: a vector of float64."""
Mask: TypeAlias = Any
"""In an annotation: a vector of booleans."""

DOUBLE, BIT, I32, I64 = ir.DoubleType(), ir.IntType(1), ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):
    element: Any

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")


class LanesType(VectorType):
    element = DOUBLE


class MaskType(VectorType):
    element = BIT


@register_model(LanesType)
@register_model(MaskType)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, kind.width))


def as_vector(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    """The LLVM value as a vector: a number is copied into every lane."""
    if isinstance(kind, VectorType):
        return value
    empty = ir.Constant(ir.VectorType(DOUBLE, width), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float64), I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(I32, width), None))


def operation(result: Any, name: Any = None) -> Callable[[Callable[..., Any]], Part]:
    """Turn `emit(builder, *vectors)` into a function for kernels, or into the operator `name`."""

    def define(emit: Callable[..., Any]) -> Part:
        function = name or emit
        arity = emit.__code__.co_argcount - 1

        class Template(AbstractTemplate):
            key = staticmethod(function)

            def generic(self, args: Any, keywords: Any) -> Any:
                widths = {kind.width for kind in args if isinstance(kind, VectorType)}
                if len(widths) != 1 or len(args) != arity:
                    return None
                returned = result if isinstance(result, types.Type) else result(*widths)
                return returned(*args)

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            width = next(kind.width for kind in signature.args if isinstance(kind, VectorType))
            pairs = zip(args, signature.args, strict=True)
            return emit(builder, *(as_vector(context, builder, *pair, width) for pair in pairs))

        infer_global(function, types.Function(Template))
        for kinds in itertools.product((VectorType, types.Number), repeat=arity):
            if VectorType in kinds:
                lower_builtin(function, *kinds)(lower)
        return function

    return define


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = args[0].type
    declared = ir.FunctionType(kind, [kind] * len(args))
    function = cgutils.get_or_insert_function(builder.module, declared, f"llvm.{name}.v{kind.count}f64")
    return builder.call(function, args)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


_OPERATORS: list[tuple[Any, Any, Any]] = [
    ((operator.add, operator.iadd), LanesType, lambda builder, a, b: builder.fadd(a, b)),
    ((operator.sub, operator.isub), LanesType, lambda builder, a, b: builder.fsub(a, b)),
    ((operator.mul, operator.imul), LanesType, lambda builder, a, b: builder.fmul(a, b)),
    ((operator.truediv,), LanesType, lambda builder, a, b: builder.fdiv(a, b)),
    ((operator.neg,), LanesType, lambda builder, a: builder.fneg(a)),
    ((operator.lt,), MaskType, _comparison("<")),
    ((operator.le,), MaskType, _comparison("<=")),
    ((operator.gt,), MaskType, _comparison(">")),
    ((operator.ge,), MaskType, _comparison(">=")),
    ((operator.eq,), MaskType, _comparison("==")),
    ((operator.ne,), MaskType, lambda builder, a, b: builder.fcmp_unordered("!=", a, b)),
    ((operator.and_, operator.iand), MaskType, lambda builder, a, b: builder.and_(a, b)),
    ((operator.or_, operator.ior), MaskType, lambda builder, a, b: builder.or_(a, b)),
    ((operator.invert,), MaskType, lambda builder, a: builder.not_(a)),
]
for _operators, _result, _emit in _OPERATORS:
    for _operator in _operators:
        operation(_result, _operator)(_emit)


@operation(LanesType)
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a*b + c, rounded once on a CPU that can."""
    # Not llvm.fmuladd, which LLVM is free to fuse in one kernel and not in another.
    return _call(builder, "fma", a, b, c) if cpu().has_fma else builder.fadd(builder.fmul(a, b), c)


@operation(LanesType)
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes of the mask, and `b` in the others. Both are evaluated."""
    return builder.select(mask, a, b)


@operation(LanesType)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """The larger of two, and `b` if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@operation(LanesType)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """The smaller of two, and `b` if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@operation(LanesType)
def absolute(builder: Any, x: Any) -> Any:
    return _call(builder, "fabs", x)


@operation(LanesType)
def sqrt(builder: Any, x: Any) -> Any:
    return _call(builder, "sqrt", x)


@operation(LanesType)
def floor(builder: Any, x: Any) -> Any:
    return _call(builder, "floor", x)


@operation(LanesType)
def copysign(builder: Any, size: Any, sign: Any) -> Any:
    return _call(builder, "copysign", size, sign)


@operation(LanesType)
def broadcast(builder: Any, value: Any, pattern: Any) -> Any:
    """A number as a vector of the width of `pattern`."""
    return value


@operation(MaskType)
def is_nan(builder: Any, x: Any) -> Any:
    return builder.fcmp_unordered("!=", x, x)


@operation(MaskType)
def no_lane(builder: Any, pattern: Any) -> Any:
    """A mask of the width of `pattern` that is false everywhere."""
    return ir.Constant(ir.VectorType(BIT, pattern.type.count), None)


@operation(MaskType)
def every_lane(builder: Any, pattern: Any) -> Any:
    """A mask of the width of `pattern` that is true everywhere."""
    return ir.Constant(ir.VectorType(BIT, pattern.type.count), [1] * pattern.type.count)


@operation(types.int64)
def bits(builder: Any, mask: Any) -> Any:
    """The mask as an integer, with lane 0 in the lowest bit. So `if bits(mask)` asks whether any lane is set.

    A loop over the lanes takes `first_lane(lanes)`, and clears that bit with `lanes &= lanes - 1`.
    """
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), I64)


def on_bits(emit: Callable[..., Any]) -> Part:
    """A function of one vector that works on its bits: `emit(builder, integers, constant)`."""

    def apply(builder: Any, x: Any) -> Any:
        whole = ir.VectorType(I64, x.type.count)
        result = emit(builder, builder.bitcast(x, whole), lambda n: ir.Constant(whole, [n] * whole.count))
        return builder.bitcast(result, x.type)

    return operation(LanesType)(apply)


def by_lane(name: str, arity: int = 1) -> Part:
    """A function of the C library, called for one lane after another."""

    def apply(builder: Any, *args: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(DOUBLE, [DOUBLE] * arity), name
        )
        # LLVM would otherwise turn a call with a constant argument into another that rounds differently.
        function.attributes.add("nobuiltin")
        result = args[0]
        for lane in map(I32, range(result.type.count)):
            value = builder.call(function, [builder.extract_element(vector, lane) for vector in args])
            result = builder.insert_element(result, value, lane)
        return result

    return operation(LanesType)(
        (lambda builder, x: apply(builder, x)) if arity == 1 else (lambda builder, x, y: apply(builder, x, y))
    )
