"""How the parts of a kernel are compiled and joined."""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils

from .pipeline import PartCompiler

Part: TypeAlias = Callable[..., Any]
"""A compiled function that only other compiled functions can call."""
Function = TypeVar("Function", bound=Part)

# A callee inherits what it does not set from its first caller, so every function sets all of these.
# Kernels make no arrays, so reference counting is off.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": False,
    "boundscheck": False,
    "debug": False,
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "pipeline_class": PartCompiler,
}

# Callers do not pass the first argument of an intrinsic, which its own annotations would ask of them.
intrinsic: Any = extending.intrinsic

_parts: dict[Hashable, Part] = {}


def _fingerprint(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return value if callable(value) else repr(value)


def _part(function: Part, forceinline: bool) -> Part:
    """Equal code over equal constants is one part, so that the kernels of a process share its compiling."""
    constants = tuple(_fingerprint(cell.cell_contents) for cell in function.__closure__ or ())
    key = function.__module__, function.__code__, constants, forceinline
    if key not in _parts:
        _parts[key] = njit(forceinline=forceinline, **OPTIONS)(function)
    return _parts[key]


def inline(function: Function) -> Function:
    """Compile a function into each of its callers."""
    return cast(Function, _part(function, forceinline=True))


def outline(function: Function) -> Function:
    """Compile a function once for all its callers in a kernel."""
    return cast(Function, _part(function, forceinline=False))


def _is_specialised(builder: Any) -> Any:
    module = builder.module
    flag = module.globals.get("is_specialised") or ir.GlobalVariable(module, ir.IntType(1), "is_specialised")
    flag.global_constant = True
    return builder.load(flag)


@intrinsic
def is_specialised(typing: Any) -> Any:
    """Whether the description is a constant. It may choose how code is laid out, but never what it computes."""
    return types.boolean(), lambda context, builder, signature, args: _is_specialised(builder)


def _caller(typing: Any, body: Part, args: tuple[Any, ...]) -> Callable[..., Any]:
    """For an intrinsic: `call(context, builder, values)` calls `body`, with arguments of these types."""
    callee = typing.resolve_value_type(body)
    signature = callee.get_call_type(typing, args, {})
    return lambda context, builder, values: context.get_function(callee, signature)(builder, values)


@cache
def repeated(body: Part, count: int) -> Part:
    """A function of `*args` that calls `body(index, *args)` for each index below `count`.

    It is unrolled, so every index is a constant, and what `body` reads from a table is folded into the code.
    """

    def typer(typing: Any, *args: Any) -> Any:
        call = _caller(typing, body, (types.intp, *args))

        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
            values = cgutils.unpack_tuple(builder, packed[0])
            for index in range(count):
                call(context, builder, [context.get_constant(types.intp, index), *values])

        return types.void(types.StarArgTuple.from_types(args)), generate

    return intrinsic(typer)


def _ask_to_unroll(module: Any, back_edge: Any) -> None:
    # A loop's metadata must name itself first, and be like no other.
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.full")])
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, hint)
    back_edge.set_metadata("llvm.loop", loop)


@cache
def looped(body: Part) -> Part:
    """A function of `(start, stop, is_small, *args)` that calls `body(index, *args)` for each index in the range.

    It is `repeated` for a count that belongs to the model: a specialised kernel unrolls it if `is_small`.
    """

    def typer(typing: Any, *args: Any) -> Any:
        call = _caller(typing, body, (types.intp, *args[3:]))

        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
            start, stop, is_small, *values = cgutils.unpack_tuple(builder, packed[0])
            start = context.cast(builder, start, args[0], types.intp)
            stop = context.cast(builder, stop, args[1], types.intp)
            with builder.if_else(builder.and_(_is_specialised(builder), is_small)) as (unrolled, rolled):
                for branch in (unrolled, rolled):
                    with branch, cgutils.for_range(builder, stop, start) as loop:
                        call(context, builder, [loop.index, *values])
                        last_block = builder.block
                    if branch is unrolled:
                        _ask_to_unroll(builder.module, last_block.terminator)

        return types.void(types.StarArgTuple.from_types(args)), generate

    return intrinsic(typer)
