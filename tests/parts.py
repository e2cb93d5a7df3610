"""Calling one part of a kernel by itself, as `part(description, batch)`."""

import itertools
from functools import cache

import numpy as np

from odesweep.compiler.backend import llvm, packing, workspace
from odesweep.compiler.backend.tiers import KernelFunction
from odesweep_kernels.interface import EMPTY, KernelBatch
from odesweep_kernels.simd.descriptions import described
from odesweep_kernels.templates import exported


@cache
def _library(part, kind, width):
    with llvm.linked(
        exported("run", part, [described(kind, width), described(KernelBatch, width)], set())
    ) as module:
        places = [own.name for own in module.functions if own.name.startswith(workspace.PLACE_PREFIX)]
        code = module.as_bitcode()
    memory = [workspace.blocks(places, itertools.count()), workspace.RESERVING]
    entry = [workspace.entry(len(places), "%model"), "@is_specialised = constant i1 false"]
    with llvm.linked([code, *memory, *entry], ["kernel"]) as module:
        llvm.optimise(module, 2)
        return llvm.Library(llvm.machine_code(module, 2))


def called(part, description, table, width, given=EMPTY):
    """The table, as the part leaves it. `batch.count` is the length of its rows."""
    table = np.array(table, float, order="C", ndmin=2)
    batch = KernelBatch(table, table.shape[1], np.zeros(1, np.uint8), given=given)
    kernel = KernelFunction(_library(part, type(description), width).address("kernel"))
    assert kernel(packing.words(description), packing.words(batch)) == 0
    return table
