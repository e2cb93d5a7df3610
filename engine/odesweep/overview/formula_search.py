"""The search for R0's formula, in a process of its own, since nothing else can stop SymPy."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..expressions.graph import walk
from ..solvers.problem import Problem

SECONDS = 10.0
MOST_STATES, MOST_OPERATIONS = 30, 2000


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(problem: Problem, pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from .r0_formula import formulas

    # SymPy gives up with errors of many kinds, and each only means that there is no better formula.
    with pipe, suppress(Exception):
        for text in formulas(problem, *pipe.recv()):
            pipe.send(text)


class FormulaSearch:
    """The process starts at once, so that it loads SymPy while the kernels compile."""

    def __init__(self, problem: Problem) -> None:
        system, context = problem.system, multiprocessing.get_context("spawn")
        self.is_small = len(system.states) <= MOST_STATES and len(walk(system.rates)) <= MOST_OPERATIONS
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(problem, theirs), daemon=True)
        self.deadline = 0.0
        with theirs:
            if self.is_small:
                self.process.start()

    def begin(self, state: Mapping[str, float], r0: float) -> None:
        """Give the disease-free state and the R0 that a formula must match, and start the clock."""
        self.deadline = time.monotonic() + SECONDS
        with suppress(OSError):
            self.pipe.send((state, r0))

    def line(self) -> str:
        """The best formula by the deadline, or why there is none."""
        if not self.is_small:
            return "No formula is sought for a model this large."
        best = None
        try:
            while self.pipe.poll(max(self.deadline - time.monotonic(), 0)):
                best = f"R0 = {self.pipe.recv()}"
        except (EOFError, OSError):
            return best or "No short formula was found."
        return best or f"No formula was found within {SECONDS:g} s."

    def close(self) -> None:
        if self.is_small:
            self.process.kill()
            self.process.join()
        self.pipe.close()
