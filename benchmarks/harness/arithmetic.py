"""Counting the floating-point operations that kernels execute, and the most that the core can do."""

import ctypes
import re

import numpy as np

from odesweep.compiler.backend import llvm, target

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
            address = f"i64* inttoptr (i64 {COUNTER.ctypes.data} to i64*)"
            lines.append(f"  %counted{len(lines)} = atomicrmw add {address}, i64 {count} monotonic")
            count = 0
        lines.append(line)
    return "\n".join(lines)


def count_from_now_on():
    """Whatever is compiled after this counts its operations, as they stand once LLVM has optimised them.

    Such code holds this process's addresses, so it must not reach a cache that is used again.
    """
    machine_code = llvm.machine_code

    def with_counters(module, level):
        with llvm.linked([_with_counters(str(module))]) as counting:
            return machine_code(counting, level)

    llvm.machine_code = with_counters


def fma_loop():
    """`loop(turns)`, which does nothing but independent fused multiply-adds, and the operations of one turn."""
    width, chains = target.register_width(), range(CHAINS)
    lanes, fma = f"<{width} x double>", f"@llvm.fma.v{width}f64"
    lines = [
        f"declare {lanes} {fma}({lanes}, {lanes}, {lanes})",
        f"define void @loop(i64 %turns, {lanes}* %place) {{",
        "entry:",
        *(
            f"%{name} = load volatile {lanes}, {lanes}* %place, align 8"
            for name in ["factor", *map("first{}".format, chains)]
        ),
        "br label %turn",
        "turn:",
        "%left = phi i64 [%turns, %entry], [%fewer, %turn]",
        *(f"%sum{c} = phi {lanes} [%first{c}, %entry], [%next{c}, %turn]" for c in chains),
        *(
            f"%next{c} = call {lanes} {fma}({lanes} %sum{c}, {lanes} %factor, {lanes} %factor)"
            for c in chains
        ),
        "%fewer = sub i64 %left, 1",
        "%is_done = icmp eq i64 %fewer, 0",
        "br i1 %is_done, label %exit, label %turn",
        "exit:",
        *(f"store volatile {lanes} %next{c}, {lanes}* %place, align 8" for c in chains),
        "ret void }",
    ]
    with llvm.linked(["\n".join(lines)]) as module:
        library = llvm.Library(llvm.machine_code(module, 3))

    def loop(turns):
        function = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p)(library.address("loop"))
        function(turns, (ctypes.c_double * width)(*[0.5] * width))

    return loop, 2 * width * CHAINS
