"""The few things that the compiler asks of LLVM, alike for every version that llvmlite brings."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import llvmlite.binding as binding

from odesweep_kernels.cpu import cpu

Module: TypeAlias = binding.ModuleRef

LEGACY_NAMES = {"global_opt": "global_optimizer", "global_dead_code_eliminate": "global_dce"}
# The loader writes the C library's addresses to a page that it sets aside only if the code has data of its own.
WRITABLE = "writable"


@cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    return binding.Target.from_triple(cpu().triple)


def _loads_in_one_block() -> bool:
    """Code then finds its constants by their distance, which saves an instruction for each."""
    return cpu().triple.startswith("x86_64") and "linux" in cpu().triple


def _machine(level: int) -> Any:
    triple = cpu().triple
    if _loads_in_one_block():
        relocation, code_model = "pic", "small"
    else:
        # As Numba has it: code and constants may be loaded anywhere in memory.
        relocation = "static" if triple.startswith("x86") else "pic" if "powerpc" in triple else "default"
        code_model = "jitdefault"
    features = ",".join(cpu().features)
    return _target().create_target_machine(
        cpu().name, features, level, relocation, codemodel=code_model, jit=True
    )


@contextmanager
def linked(sources: Iterable[str | bytes], exported: Collection[str] | None = None) -> Iterator[Module]:
    """One module from IR as text or bitcode. If `exported` is given, all other names in it become private.

    It has a context of its own, since a context never frees the constants and types that it has seen.
    """
    with binding.create_context() as context, _machine(0) as machine:
        layout = str(machine.target_data)
        head = f'target datalayout = "{layout}"\ntarget triple = "{cpu().triple}"\n'
        head += f"@{WRITABLE} = weak global i8 1\n"
        with binding.parse_assembly(head, context) as module:
            for source in sources:
                parse = binding.parse_bitcode if isinstance(source, bytes) else binding.parse_assembly
                part = parse(source, context)
                part.triple, part.data_layout = cpu().triple, layout
                module.link_in(part)
            for value in (*module.functions, *module.global_variables) if exported is not None else ():
                if not value.is_declaration and value.name not in (WRITABLE, *(exported or ())):
                    value.linkage = "internal"
            yield module


def _pass_builder(machine: Any, level: int) -> Any:
    tuning = binding.create_pipeline_tuning_options(speed_level=level)
    tuning.loop_vectorization, tuning.slp_vectorization = level == 3, False
    return binding.create_pass_builder(machine, tuning)


def run_passes(module: Module, names: str) -> None:
    """Single passes, by llvmlite's names."""
    with _machine(0) as machine:
        # Before 0.45, only the legacy manager has single passes.
        is_legacy = not hasattr(binding.create_new_module_pass_manager(), "add_sroa_pass")
        manager = (
            binding.create_module_pass_manager() if is_legacy else binding.create_new_module_pass_manager()
        )
        for name in names.split():
            getattr(manager, f"add_{LEGACY_NAMES.get(name, name) if is_legacy else name}_pass")()
        if is_legacy:
            manager.run(module)
        else:
            manager.run(module, _pass_builder(machine, 0))


def simplify_functions(module: Module, level: int) -> None:
    """Each by itself, so without inlining."""
    defined = [(function, function.linkage) for function in module.functions if not function.is_declaration]
    # LLVM leaves a loop alone if it calls a private function, since it expects to inline that first.
    for function, _ in defined:
        function.linkage = "external"
    with _machine(level) as machine:
        for function, _ in defined:
            builder = _pass_builder(machine, level)
            builder.getFunctionPassManager().run(function, builder)
    for function, linkage in defined:
        function.linkage = linkage


def optimise(module: Module, level: int) -> None:
    with _machine(level) as machine:
        builder = _pass_builder(machine, level)
        builder.getModulePassManager().run(module, builder)


def machine_code(module: Module, level: int) -> bytes:
    """An object file."""
    with _machine(level) as machine:
        return machine.emit_object(module)


class Library:
    """An object file, loaded to be run. Its memory is freed with this object."""

    def __init__(self, code: bytes) -> None:
        empty, in_one_block = binding.parse_assembly(""), _loads_in_one_block() or None
        self._engine = binding.create_mcjit_compiler(empty, _machine(0), use_lmm=in_one_block)
        self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return self._engine.get_function_address(name)
