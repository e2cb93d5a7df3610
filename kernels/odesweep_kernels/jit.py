"""How the parts of a kernel are compiled and joined."""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numba import extending, njit, types
from numba.core import cgutils

from .pipeline import PartCompiler

Part: TypeAlias = Callable[..., Any]
"""A compiled function that only other compiled functions can call."""

# A callee inherits what it does not set from its first caller, so every function sets all of these.
# Kernels allocate nothing, so reference counting is off.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "_nrt": False, "no_cfunc_wrapper": True}

# Callers do not pass the first argument of an intrinsic, which its own annotations would ask of them.
intrinsic: Any = extending.intrinsic

_parts: dict[Hashable, Part] = {}


def _fingerprint(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return value if callable(value) else repr(value)


def _part(function: Any, forceinline: bool) -> Part:
    """Equal code over equal constants is one part, so that the kernels of a process share its compiling."""
    constants = tuple(_fingerprint(cell.cell_contents) for cell in function.__closure__ or ())
    # Generated modules all see the same global names.
    home = function.__module__ if function.__module__.startswith(f"{__package__}.") else None
    key = home, function.__code__.replace(co_firstlineno=1), constants, forceinline
    if key not in _parts:
        options: dict[str, Any] = {
            "forceinline": forceinline,
            "no_cpython_wrapper": True,
            "pipeline_class": PartCompiler,
        }
        part = _parts[key] = njit(**options, **OPTIONS)(function)
        # Otherwise a call with a constant argument would compile a copy of its own.
        typed = part.get_call_template
        part.get_call_template = lambda args, keywords: typed(list(map(types.unliteral, args)), keywords)
    return _parts[key]


def inline(function: Callable[..., Any]) -> Part:
    """Compile a function into each of its callers."""
    return _part(function, forceinline=True)


def outline(function: Callable[..., Any], owner: str = "") -> Part:
    """Compile a function once for all its callers in a kernel. A closure names the kernel that owns it.

    Cached kernels share one symbol table, where two closures of one name would be taken for each other.
    """
    function.__qualname__ += owner
    return _part(function, forceinline=False)


@cache
def repeated(body: Part, count: int, unroll: bool = True) -> Part:
    """A function of `*args` that calls `body(index, *args)` for each index below `count`.

    Unrolled, every index is a constant, so what `body` reads from a table is folded into the code.
    """

    def typer(typing: Any, *args: Any) -> Any:
        callee = typing.resolve_value_type(body)
        call = callee.get_call_type(typing, (types.intp, *args), {})

        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
            values = cgutils.unpack_tuple(builder, packed[0])
            function = context.get_function(callee, call)
            if unroll:
                for index in range(count):
                    function(builder, [context.get_constant(types.intp, index), *values])
            else:
                with cgutils.for_range(builder, context.get_constant(types.intp, count)) as loop:
                    function(builder, [loop.index, *values])

        return types.void(types.StarArgTuple.from_types(args)), generate

    return intrinsic(typer)
