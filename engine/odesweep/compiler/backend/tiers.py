"""One kernel for one model, in the three forms that it can take. All give the same bits."""

import ctypes
import math
import threading
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from odesweep_kernels.interface import Routine, Variant

from . import cache, emitting, general, llvm, packing, specialised, target

KernelFunction = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p)

# Seconds of compiling, roughly: for any model, and for each of its operations.
ROUTINES_COST = (0.01, 1.5e-4)
SPECIALISED_COST = {
    "driver": (0.7, 5e-4),
    "newton": (0.7, 5e-4),
    "starting": (0.15, 5e-4),
    "evaluation": (0.05, 5e-4),
}
TEMPLATE_COST = 2.5
# Beyond these sizes a compiler would take minutes, and the code would be too long for the CPU's caches to gain by it.
MOST_COMPILED_OPERATIONS, MOST_SPECIALISED_OPERATIONS, MOST_SPECIALISED_ENTRIES = 200_000, 50_000, 1_000_000


class Tier(IntEnum):
    INTERPRETED = 0
    """The general kernel, whose routines are tables."""
    ROUTINES = 1
    """The general kernel, whose routines are machine code."""
    SPECIALISED = 2


class Code(NamedTuple):
    """`function(model, batch)` returns zero, unless memory ran out."""

    tier: Tier
    function: Any
    model: packing.Words | None
    needs: tuple[object, ...]
    """What must stay in memory while it runs."""


class Kernel:
    def __init__(self, variant: Variant, description: Any, key: str) -> None:
        self.variant, self.description, self.key = variant, description, key
        self.general_variant = variant._replace(width=min(variant.width, target.register_width()))
        self.routines = packing.routines(description)
        self.operations = sum(map(emitting.operations, self.routines))
        self.entries = sum(
            value.size for _, value in packing.leaves(description) if isinstance(value, np.ndarray)
        )
        self.costs = {Tier.ROUTINES: math.inf, Tier.SPECIALISED: math.inf}
        if self.operations <= MOST_COMPILED_OPERATIONS:
            self.costs[Tier.ROUTINES] = self._cost(*ROUTINES_COST)
        if self.operations <= MOST_SPECIALISED_OPERATIONS and self.entries <= MOST_SPECIALISED_ENTRIES:
            self.costs[Tier.SPECIALISED] = self._cost(*SPECIALISED_COST[variant.kernel])
        self.code: Code | None = None
        self.moving = threading.Lock()

    def _cost(self, fixed: float, each: float) -> float:
        return fixed + each * self.operations

    def template_cost(self) -> float:
        """What Numba would add to the cost of specialising."""
        needed = specialised.templates_needed(self.variant, self.description)
        return TEMPLATE_COST * sum(not general.has_template(variant) for variant in needed)

    def load(self, on_compile: Callable[[], None]) -> Code:
        """The best form that is there already."""
        if self.code is None:
            self.code = self._stored() or self._general(on_compile, compiles_routines=False)
        return self.code

    def move(self, tier: Tier, on_compile: Callable[[], None]) -> None:
        # Another process may have done the work by now.
        if stored := self._stored():
            self.code = stored
        elif tier == Tier.SPECIALISED:
            code = specialised.kernel(self.variant, self.description, on_compile)
            cache.write("specialised", self.key, code)
            self.code = _loaded(code)
        else:
            self.code = self._general(on_compile, compiles_routines=True)

    def _stored(self) -> Code | None:
        code = cache.read("specialised", self.key)
        return None if code is None else _loaded(code)

    def _general(self, on_compile: Callable[[], None], compiles_routines: bool) -> Code:
        width = self.general_variant.width
        kernel = KernelFunction(general.library(self.general_variant, on_compile).address("kernel"))
        functions: Any = (ctypes.c_int64 * 1)()
        if any(map(emitting.calls, self.routines)):
            functions = general.vector_functions(width, on_compile)
        entries: dict[Routine, int]
        if compiles_routines:
            library = llvm.Library(specialised.routines(self.routines, width, functions))
            entries = {own: library.address(f"routine.{index}") for index, own in enumerate(self.routines)}
        else:
            library = general.library(Variant("interpreter", width), on_compile)
            entries = dict.fromkeys(self.routines, library.address("interpret"))
        model = packing.words(self.description, lambda own: (entries[own], ctypes.addressof(functions)))
        tier = Tier.ROUTINES if compiles_routines else Tier.INTERPRETED
        return Code(tier, kernel, model, (library, functions, self.description))


def _loaded(code: bytes) -> Code:
    library = llvm.Library(code)
    return Code(Tier.SPECIALISED, KernelFunction(library.address("kernel")), None, (library,))
