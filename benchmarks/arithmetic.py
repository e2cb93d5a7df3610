"""Counting the floating-point operations that kernels execute, and the most that the core can do."""

import re

import llvmlite.binding
import numba
import numpy as np
from numba.core.codegen import CPUCodeLibrary
from odesweep.codegen import target
from odesweep_kernels.jit import OPTIONS
from odesweep_kernels.lanes import fma
from odesweep_kernels.rows import rows

OPERATIONS = {"fadd": 1, "fsub": 1, "fmul": 1, "fdiv": 1, "sqrt": 1, "fmuladd": 2, "fma": 2}
PLAIN = re.compile(r"= (fadd|fsub|fmul|fdiv) [a-z ]*<(\d+) x double>")
CALLED = re.compile(r"call .*@llvm\.(sqrt|fmuladd|fma)\.v(\d+)f64")
END_OF_BLOCK = re.compile(r"\s+(br|switch|ret) ")
CHAINS = 12  # enough to hide the latency of two FMA units, and few enough for sixteen registers

COUNTER = np.zeros(1, np.int64)


def _with_counters(ir):
    """LLVM IR in which each block adds its vector operations to COUNTER."""
    lines, count = [], 0
    for line in ir.splitlines():
        if found := PLAIN.search(line) or CALLED.search(line):
            count += OPERATIONS[found[1]] * int(found[2])
        elif count and END_OF_BLOCK.match(line):
            address = f"ptr inttoptr (i64 {COUNTER.ctypes.data} to ptr)"
            lines.append(f"  %counted{len(lines)} = atomicrmw add {address}, i64 {count} monotonic")
            count = 0
        lines.append(line)
    return "\n".join(lines)


def count_from_now_on():
    """Whatever Numba compiles after this counts its operations, as they stand once LLVM has optimised them.

    Such code holds this process's addresses, so it must not reach a cache that is used again.
    """
    finalize = CPUCodeLibrary._finalize_final_module

    def with_counters(library):
        module = library._final_module
        library._final_module = llvmlite.binding.parse_assembly(_with_counters(str(module)))
        library._final_module.name = module.name
        finalize(library)

    CPUCodeLibrary._finalize_final_module = with_counters


def fma_loop():
    """`loop(turns)`, which does nothing but independent fused multiply-adds, and the operations of one turn."""
    width = target.register_width()

    @numba.njit("f8(i8)", **OPTIONS)
    def loop(turns):
        sums, factor = rows(width, CHAINS), rows(width, 1)
        factor[0] = 1 / turns
        for chain in range(CHAINS):
            for lane in range(width):
                sums[chain, lane] = chain + lane / turns
        for _ in range(turns):
            for chain in range(CHAINS):
                sums[chain] = fma(sums[chain], factor[0], factor[0])
        total = 0.0
        for chain in range(CHAINS):
            for lane in range(width):
                total += sums[chain, lane]
        return total

    return loop, 2 * width * CHAINS
