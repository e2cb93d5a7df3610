"""The code that serves every model. Numba compiles it once for a machine, and is not even imported after that."""

import ctypes
import itertools
import threading
import zlib
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from odesweep_kernels.interface import Variant

from ...expressions.operations import KERNEL_FUNCTIONS
from ...support.garbage import collector_paused
from . import cache, llvm, workspace

OPTIMISATION = 2

_compiling = threading.RLock()
_templates: dict[Variant, bytes] = {}
_libraries: dict[Variant, llvm.Library] = {}


@lru_cache(maxsize=1024)
def _key(variant: Variant) -> str:
    return cache.key(repr(variant).encode())


def _exported(variant: Variant) -> list[str]:
    if variant.kernel == "functions":
        return [f"vector.{name}.{variant.width}" for name in KERNEL_FUNCTIONS]
    return ["interpret" if variant.kernel == "interpreter" else "run"]


@collector_paused()
def _from_source(variant: Variant) -> bytes:
    from odesweep_kernels.templates import modules

    with llvm.linked(modules(variant, KERNEL_FUNCTIONS)) as module:
        places = [own.name for own in module.functions if own.name.startswith(workspace.PLACE_PREFIX)]
        llvm.run_passes(module, "sroa")
        code = module.as_bitcode()
    first = workspace.ROUTINES_PLACE
    indices = itertools.repeat(first) if variant.kernel == "interpreter" else itertools.count(first + 1)
    # The parts become private, since another template may have parts of the same names.
    with llvm.linked([code, workspace.blocks(places, indices)], _exported(variant)) as module:
        return zlib.compress(len(places).to_bytes(4, "little") + module.as_bitcode(), 1)


class Template(NamedTuple):
    bitcode: bytes
    places: int
    """In the work space."""


def has_template(variant: Variant) -> bool:
    return variant in _templates or cache.has("template", _key(variant))


def template(variant: Variant, on_compile: Callable[[], None]) -> Template:
    with _compiling:
        if variant not in _templates:
            stored = cache.read("template", _key(variant))
            if stored is None:
                on_compile()
                stored = _from_source(variant)
                cache.write("template", _key(variant), stored)
            _templates[variant] = stored
    content = zlib.decompress(_templates[variant])
    return Template(content[4:], int.from_bytes(content[:4], "little") + 1)


def _machine_code(variant: Variant, on_compile: Callable[[], None]) -> bytes:
    bitcode, places = template(variant, on_compile)
    sources: list[str | bytes] = [bitcode, workspace.RESERVING, "@is_specialised = constant i1 false"]
    if (exported := _exported(variant)) == ["run"]:
        exported = ["kernel"]
        sources.append(workspace.entry(places, "%model"))
    with llvm.linked(sources, exported) as module:
        # The whole pipeline would unroll loops of unknown length, which doubles the wait and gains nothing.
        llvm.run_passes(module, "ipsccp global_opt always_inliner global_dead_code_eliminate sroa ipsccp")
        llvm.simplify_functions(module, OPTIMISATION)
        return llvm.machine_code(module, OPTIMISATION)


def is_stored(variant: Variant) -> bool:
    return cache.has("general", _key(variant))


def stored_code(variant: Variant, on_compile: Callable[[], None]) -> bytes:
    code = cache.read("general", _key(variant))
    if code is None:
        code = _machine_code(variant, on_compile)
        cache.write("general", _key(variant), code)
    return code


def library(variant: Variant, on_compile: Callable[[], None]) -> llvm.Library:
    """It stays loaded, as there are only so many variants."""
    if variant not in _libraries:
        with _compiling:
            if variant not in _libraries:
                _libraries[variant] = llvm.Library(stored_code(variant, on_compile))
    return _libraries[variant]


def vector_functions(width: int, on_compile: Callable[[], None]) -> ctypes.Array[ctypes.c_int64]:
    """The address of each."""
    loaded = library(Variant("functions", width), on_compile)
    addresses = [loaded.address(f"vector.{name}.{width}") for name in KERNEL_FUNCTIONS]
    return (ctypes.c_int64 * len(addresses))(*addresses)
