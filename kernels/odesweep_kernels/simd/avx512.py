"""Two instructions that only AVX-512 has, on vectors of any width."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .jit import Part
from .lanes import DOUBLE, I32, I64, LanesType, operation

REGISTER = ir.VectorType(DOUBLE, 8)
EVERY_LANE = ir.IntType(8)(-1)
USUAL_ROUNDING = I32(4)  # _MM_FROUND_CUR_DIRECTION


def _lanes(builder: Any, a: Any, b: Any, chosen: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(chosen)), list(chosen)))


def _by_register(builder: Any, name: str, arguments: Callable[..., list[Any]], *vectors: Any) -> Any:
    """Call the instruction with `arguments(*registers)`, for each register's worth of the vectors."""
    width = vectors[0].type.count
    parts = []
    for first in range(0, width, REGISTER.count):
        chosen = [(first + lane) % width for lane in range(REGISTER.count)]
        args = arguments(*(_lanes(builder, vector, vector, chosen) for vector in vectors))
        kind = ir.FunctionType(REGISTER, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.avx512.{name}.pd.512")
        parts.append(builder.call(function, args))
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [_lanes(builder, a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return _lanes(builder, parts[0], parts[0], range(width))


def table_of_sixteen(values: Sequence[float]) -> Part:
    """A function that picks one of the values by the lowest four bits of a float."""
    low, high = ir.Constant(REGISTER, values[:8]), ir.Constant(REGISTER, values[8:])

    def pick(builder: Any, x: Any) -> Any:
        index = builder.bitcast(x, ir.VectorType(I64, x.type.count))
        return _by_register(builder, "vpermi2var", lambda index: [low, index, high], index)

    return operation(LanesType)(pick)


@operation(LanesType)
def times_two_to(builder: Any, x: Any, k: Any) -> Any:
    """x * 2**floor(k), rounded once, also where it overflows or is subnormal."""
    return _by_register(builder, "mask.scalef", lambda x, k: [x, k, x, EVERY_LANE, USUAL_ROUNDING], x, k)
