"""What must be measured in a new process with a kernel cache of its own."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

from harness import arithmetic
from harness.workloads import WORKLOADS
from odesweep.compiler.backend import cache
from solvers import with_odesweep


def _in_the_new_process(folder, function, name, *arguments):
    os.environ["ODESWEEP_CACHE_DIR"] = str(folder)
    return function(next(work for work in WORKLOADS if str(work) == name), *arguments)


def measured(folder, function, work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_in_the_new_process, folder, function, str(work), *arguments).result()


def compile_seconds(work, setting):
    """To a first result, and from there to the specialised kernels. The model's own entries are then removed."""
    for module in ("odesweep.api", "odesweep.measures.trajectory", "odesweep.measures.chaos.lyapunov"):
        import_module(module)
    seconds = []
    for run in (with_odesweep.run_as_it_is, with_odesweep.run):
        began = time.process_time()
        run(work, setting, work.spread(2))
        seconds.append(time.process_time() - began)
    for entry in cache.entries():
        if entry.kind in ("specialised", "work"):
            entry.path.unlink()
    return seconds


def operations(work, setting, sets):
    """Those of a sweep, and those that the same count finds in a turn of the FMA loop."""
    arithmetic.count_from_now_on()
    with_odesweep.run(work, setting, work.spread(2))
    arithmetic.COUNTER[0] = 0
    with_odesweep.run(work, setting, work.spread(sets))
    in_sweep, (loop, _), turns = arithmetic.COUNTER.item(), arithmetic.fma_loop(), 10**5
    loop(turns)
    return in_sweep, (arithmetic.COUNTER.item() - in_sweep) // turns
