"""The machine code that belongs to one model: its routines alone, or a whole kernel."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from odesweep_kernels.interface import MOST_SHUFFLED, ArrayForm, Routine, Variant

from ...expressions.operations import KERNEL_FUNCTIONS
from . import emitting, general, llvm, packing, target, transposing, workspace


def routines(listed: Sequence[Routine], width: int, functions: Sequence[int]) -> bytes:
    """`routine.<index>` for each, to be called by a general kernel. `functions` has the vector functions' addresses."""

    def callee(name: str) -> str:
        address = functions[list(KERNEL_FUNCTIONS).index(name)]
        return f"inttoptr (i64 {address} to {emitting.vector_function_type(name, width)}*)"

    names = [f"routine.{index}" for index in range(len(listed))]
    definitions = [
        emitting.definition(name, own, width, callee) for name, own in zip(names, listed, strict=True)
    ]
    text = "\n".join([workspace.RESERVE, emitting.declarations(width), *definitions])
    with llvm.linked([text, workspace.RESERVING], names) as module:
        return llvm.machine_code(module, 1)


class _Constant:
    """A description as a constant of the module, with its routines."""

    def __init__(self, description: Any, width: int) -> None:
        self.width, self.lines = width, list[str]()
        self.entries = {
            own: self._define(index, own) for index, own in enumerate(packing.routines(description))
        }
        words = list(self._words(description))
        kind = f"{{ {', '.join(word.split()[0] for word in words)} }}"
        self.lines.append(f"@model = constant {kind} {{ {', '.join(words)} }}")
        self.pointer = f"bitcast ({kind}* @model to i8*)"

    def width_of(self, routine: Routine) -> int:
        return min(self.width, target.register_width()) if routine.is_narrow else self.width

    def _define(self, index: int, routine: Routine) -> str:
        name, width = f"routine.{index}", self.width_of(routine)
        self.lines.append(emitting.definition(name, routine, width))
        return f"i8* bitcast ({emitting.function_type(width)}* @{name} to i8*)"

    def _array(self, array: np.ndarray) -> str:
        if not array.size:
            return "i8* null"
        values, is_float = array.ravel().tolist(), array.dtype == np.float64
        items = map(emitting.double, values) if is_float else (f"i32 {value}" for value in values)
        name, kind = f"@table.{len(self.lines)}", f"[{array.size} x {'double' if is_float else 'i32'}]"
        self.lines.append(f"{name} = constant {kind} [{', '.join(items)}]")
        return f"i8* bitcast ({kind}* {name} to i8*)"

    def _words(self, description: Any) -> Iterator[str]:
        for kind, value in packing.leaves(description):
            if isinstance(kind, ArrayForm):
                yield self._array(value)
                yield from (f"i64 {length}" for length in packing.shape(kind, value))
            elif kind is Routine:
                # Only the interpreter reads the other tables.
                _, *rest = self._words(Routine(y_rows=value.y_rows, p_rows=value.p_rows))
                yield from (self.entries[value], *rest)
            else:
                yield f"i64 {int(value)}"


def _function_variants(variant: Variant, description: Any) -> list[Variant]:
    narrow = min(variant.width, target.register_width())
    widths = {
        narrow if own.is_narrow else variant.width
        for own in packing.routines(description)
        if emitting.calls(own)
    }
    return [Variant("functions", width) for width in sorted(widths)]


def templates_needed(variant: Variant, description: Any) -> list[Variant]:
    return [variant, *_function_variants(variant, description)]


def kernel(variant: Variant, description: Any, on_compile: Callable[[], None]) -> bytes:
    """The template with this description as a constant, so that LLVM folds every size, table and routine into it."""
    own, *functions = (
        general.template(needed, on_compile) for needed in templates_needed(variant, description)
    )
    constant, narrow = _Constant(description, variant.width), min(variant.width, target.register_width())
    texts = [
        "@is_specialised = constant i1 true",
        workspace.RESERVE,
        *map(emitting.declarations, {variant.width, narrow}),
        *constant.lines,
        workspace.entry(own.places, constant.pointer),
    ]
    if variant.observer == "trajectory":
        outputs = description.layout.size - description.layout.outputs
        texts.append(transposing.definition(min(max(outputs, 1), MOST_SHUFFLED), narrow))
    sources: list[str | bytes] = [
        own.bitcode,
        *(template.bitcode for template in functions),
        "\n".join(texts),
    ]
    with llvm.linked(sources, ["kernel"]) as module:
        llvm.run_passes(module, "ipsccp global_opt")
        # LLVM unrolls a loop over the states only while its body is short, which is before the inlining.
        llvm.simplify_functions(module, 3)
        # This makes the size of each block of memory a plain number.
        llvm.run_passes(module, "always_inliner sroa ipsccp always_inliner sroa ipsccp")
        text = workspace.moved_to_stack(str(module), 8 * variant.width)
    with llvm.linked([text, workspace.RESERVING], ["kernel"]) as module:
        llvm.simplify_functions(module, 3)
        # The stages can only go to registers once the loops over tangent vectors are unrolled, late in a round.
        for _ in range(2 if variant.has_tangents else 1):
            llvm.optimise(module, 3)
        return llvm.machine_code(module, 3)
