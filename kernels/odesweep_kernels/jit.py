"""How the parts of a kernel are compiled and joined."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias

from numba import njit, types
from numba.core import cgutils, codegen, compiler
from numba.extending import intrinsic

Part: TypeAlias = Callable[..., Any]
"""A compiled function that only other compiled functions can call."""

# A callee inherits what it does not set from its first caller, so every function sets all of these.
# Kernels allocate nothing, so reference counting is off.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "_nrt": False, "no_cfunc_wrapper": True}


class PartLibrary(codegen.JITCodeLibrary):
    """Code that is linked into a kernel and never run alone.

    Numba would optimise it and turn it into machine code at every level of nesting. Doing both once, in
    the finished kernel, cuts the compile time several times over.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        # There is no machine code for Numba to attach an environment to.
        return SimpleNamespace(set_env=lambda name, environment: None)


class PartCompiler(compiler.Compiler):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.state.library = PartLibrary(self.state.targetctx.codegen(), "part")


def inline(function: Callable[..., Any]) -> Part:
    """Compile a function into each of its callers."""
    return njit(forceinline=True, no_cpython_wrapper=True, pipeline_class=PartCompiler, **OPTIONS)(function)


def outline(function: Callable[..., Any], owner: str = "") -> Part:
    """Compile a function once for all its callers in a kernel. A closure names the kernel that owns it.

    Cached kernels share one symbol table, where two closures of one name would be taken for each other.
    """
    function.__qualname__ += owner
    return njit(no_cpython_wrapper=True, pipeline_class=PartCompiler, **OPTIONS)(function)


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
