"""A lean path through Numba's compiler, which ends at LLVM's IR. Only this file leans on Numba's private classes.

It subclasses them and changes none, so other code in the process compiles as it always did.
"""

import operator
from collections.abc import Iterator
from functools import cache
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core import codegen, compiler, typed_passes, typing, untyped_passes
from numba.core.compiler_machinery import PassManager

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


class PartLibrary(codegen.CodeLibrary):
    """A part's IR, and the libraries that it calls.

    Numba would link, optimise and emit machine code at every level of nesting. A kernel needs each only once.
    """

    def __init__(self, generator: Any) -> None:
        super().__init__(generator, "part")
        self.texts: list[str] = []
        self.callees: dict[Any, None] = {}

    def add_linking_library(self, library: Any) -> None:
        self.callees[library] = None

    def add_ir_module(self, module: Any) -> None:
        self.texts.append(str(module))

    def finalize(self) -> None:
        pass

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def get_function(self, name: str) -> None:
        raise NameError(name)

    def get_llvm_str(self) -> str:
        return "\n".join(self.texts)

    def get_asm_str(self) -> str:
        return ""

    @property
    def codegen(self) -> Any:
        # There is no machine code for Numba to attach an environment to.
        return SimpleNamespace(set_env=lambda name, environment: None)


def module_texts(library: Any, seen: set[Any]) -> Iterator[str]:
    """The IR of a library and of all that it calls, apart from those `seen`."""
    if library in seen:
        return
    seen.add(library)
    if isinstance(library, PartLibrary):
        yield from library.texts
        for callee in library.callees:
            yield from module_texts(callee, seen)
    else:
        # Numba compiles some of Python's built-in functions by its usual path.
        yield str(library._get_module_for_linking())


class _Operator(types.Function):
    """Numba would try every overload of an operator again at each use, which takes a fifth of its time."""

    def __init__(self, usual: Any) -> None:
        super().__init__(usual.templates)
        self.signatures: dict[tuple[Any, ...], Any] = {}

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        if (args := tuple(args)) not in self.signatures:
            self.signatures[args] = super().get_call_type(context, args, keywords)
        return self.signatures[args]


_operator = cache(_Operator)


class _Typing(typing.Context):
    """A view of Numba's own typing context."""

    def __init__(self, usual: Any) -> None:
        self.__dict__ = usual.__dict__

    def resolve_value_type(self, value: Any) -> Any:
        kind = super().resolve_value_type(value)
        is_operator = getattr(operator, getattr(value, "__name__", ""), None) is value
        return _operator(kind) if is_operator and isinstance(kind, types.Function) else kind

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if isinstance(function, types.Dispatcher):
            # Otherwise a call with a constant argument would compile a copy of its own.
            args = tuple(map(types.unliteral, args))
        return super().resolve_function_type(function, args, keywords)


class PartCompiler(compiler.Compiler):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.state.typingctx = _Typing(self.state.typingctx)
        self.state.targetctx = self.state.targetctx.subtarget(typing_context=self.state.typingctx)
        self.state.library = PartLibrary(self.state.targetctx.codegen())

    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("part")
        for step in PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]
