"""A lean path through Numba's compiler for the parts of a kernel. It only shortens the compiling."""

import gc
import operator
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.environment import Environment
from numba.core.registry import cpu_target

# Parts hold no references, closures or array expressions, so the passes for those are left out.
PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
OPERATORS = "getitem setitem add iadd sub mul imul truediv neg lt le gt ge eq ne and_ or_"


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

    def compile_extra(self, function: Any) -> Any:
        result = super().compile_extra(function)
        # A cached kernel would import the module of each environment that it knows, and a shared part's
        # may be another model's. Parts use none.
        Environment._memo.pop(result.environment.env_name, None)
        return result

    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("part")
        for step in PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]


def _remembering(resolve: Any) -> Any:
    known = cache(lambda context, args: resolve(context, args, {}))
    return lambda context, args, keywords: known(context, tuple(args))


@contextmanager
def hurried() -> Iterator[None]:
    """Spare Numba two chores that each take a fifth of its time: looking through its millions of small
    objects for garbage, and trying every overload of an operator again at each use."""
    with global_compiler_lock, ExitStack() as restore:
        if gc.isenabled():
            gc.disable()
            restore.callback(gc.enable)
        cpu_target.target_context.refresh()
        cpu_target.typing_context.refresh()
        for name in OPERATORS.split():
            kind = cpu_target.typing_context.resolve_value_type(getattr(operator, name))
            kind.get_call_type = _remembering(kind.get_call_type)
            restore.callback(partial(delattr, kind, "get_call_type"))
        yield
