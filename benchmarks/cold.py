"""What must be measured in a new process with an empty kernel cache."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

import arithmetic
from solvers import with_odesweep
from workloads import WORKLOADS


def _in_the_new_process(folder, function, name, *arguments):
    os.environ["ODESWEEP_CACHE_DIR"] = str(folder)
    return function(next(work for work in WORKLOADS if str(work) == name), *arguments)


def measured(folder, function, work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_in_the_new_process, folder, function, str(work), *arguments).result()


def compile_seconds(work, setting):
    began = time.process_time()
    with_odesweep.run(work, setting, work.spread(2))
    return time.process_time() - began


def operations(work, setting, sets):
    """Those of a sweep, and those that the same count finds in a turn of the FMA loop."""
    arithmetic.count_from_now_on()
    with_odesweep.run(work, setting, work.spread(sets))
    in_sweep, (loop, _), turns = arithmetic.COUNTER.item(), arithmetic.fma_loop(), 10**5
    loop(turns)
    return in_sweep, (arithmetic.COUNTER.item() - in_sweep) // turns
