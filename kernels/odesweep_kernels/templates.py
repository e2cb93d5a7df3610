"""From a variant to its template: LLVM's IR for the kernel, which knows no model and is not yet optimised.

It leaves `is_specialised`, `store_transposed` and each `workspace.block.<place>` for its compiler to define.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from . import driver, starting
from .algebra import evaluation, multistart
from .interface import Dynamics, Formulas, KernelBatch, Routine, Variant
from .simd import elementary
from .simd.descriptions import BYTES, DescriptionType, described
from .simd.interpreter import interpret
from .simd.jit import Part, inline
from .simd.lanes import I32, LanesType, by_lane
from .simd.pipeline import module_texts
from .simd.rows import RowsType


def exported(name: str, part: Any, kinds: Sequence[Any], seen: set[Any]) -> list[str]:
    """Modules that define `name` as a C function. A description is two arguments: its words, and the work space.

    It returns the part's value. If there is none, it returns zero, or another number if memory ran out.
    """
    part.compile(tuple(kinds))
    compiled = part.overloads[tuple(kinds)]
    context = compiled.target_context
    result = compiled.signature.return_type
    module = ir.Module()
    flat = [[BYTES] * 2 if isinstance(k, DescriptionType) else [context.get_value_type(k)] for k in kinds]
    returned = I32 if result == types.void else context.get_value_type(result)
    function = ir.Function(module, ir.FunctionType(returned, [own for group in flat for own in group]), name)
    builder = ir.IRBuilder(function.append_basic_block())
    rest = iter(function.args)
    args = [
        next(rest) if len(group) == 1 else cgutils.pack_struct(builder, [next(rest) for _ in group])
        for group in flat
    ]
    callee = context.declare_function(module, compiled.fndesc)
    status, value = context.call_conv.call_function(builder, callee, result, kinds, args)
    builder.ret(builder.zext(status.is_error, I32) if result == types.void else value)
    return [str(module), *module_texts(compiled.library, seen)]


def _vector_function(name: str, arity: int) -> Part:
    function = getattr(elementary, name, None) or by_lane(name, arity)
    return inline(lambda x: function(x)) if arity == 1 else inline(lambda x, y: function(x, y))


def _exports(variant: Variant, functions: Mapping[str, int]) -> dict[str, tuple[Part, list[types.Type]]]:
    """For each name that the template defines: its part, and the types of its arguments."""
    width = variant.width
    lanes = LanesType(width)
    block = RowsType(width)
    batch = described(KernelBatch, width)
    if variant.kernel == "functions":
        return {
            f"vector.{name}.{width}": (_vector_function(name, arity), [lanes] * arity)
            for name, arity in functions.items()
        }
    if variant.kernel == "interpreter":
        return {"interpret": (interpret, [described(Routine, width), lanes, block, block, block])}
    if variant.kernel in ("newton", "evaluation"):
        kernel = multistart.kernel if variant.kernel == "newton" else evaluation.kernel
        return {"run": (kernel, [described(Formulas, width), batch])}
    build = {"driver": driver.build, "starting": starting.build}[variant.kernel]
    return {"run": (build(variant), [described(Dynamics, width), batch])}


def modules(variant: Variant, functions: Mapping[str, int]) -> list[str]:
    """The modules that make up the template, once they are linked.

    `functions` has those of the model language, each with its number of arguments.
    """
    with global_compiler_lock:
        seen: set[Any] = set()
        exports = _exports(variant, functions).items()
        return [text for name, (part, kinds) in exports for text in exported(name, part, kinds, seen)]
