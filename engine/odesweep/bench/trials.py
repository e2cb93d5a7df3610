"""A few runs of a study, integrated with one setting after another, under a time limit."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from ..analysis.self_check.survey import survey
from ..compiler.backend import target
from ..compiler.backend.kernels import ahead_of_time
from ..execution.chunks import MOST_BYTES
from ..execution.job import BATCH
from ..measures.trajectory import Trajectory
from ..solvers.problem import Batch, CancelledError
from ..store.schema import Buffers
from ..study.study import Study

MOST_RUNS = 32
SURVEY_SECONDS = 5.0
# Other work on the machine hardly moves a thread's own time, but on Windows that clock ticks too coarsely.
CLOCK = time.perf_counter if sys.platform == "win32" else time.thread_time


@dataclass(frozen=True)
class Trial:
    trajectory: np.ndarray
    """Over (run, time, state)."""
    status: np.ndarray
    seconds: float
    """For all the runs."""


class Trials:
    def __init__(self, study: Study, pool: ThreadPoolExecutor, on_compile: Callable[[], None]) -> None:
        self.problem, self.pool, self.on_compile = study.problem, pool, on_compile
        self.given_times = study.options.measures["trajectory"].times
        own = Trajectory(self.problem, Trajectory.Options(self.given_times))
        self.times, self.end = own.times, own.integrator.direction * own.integrator.end
        self.lanes = target.width(len(self.problem.system.states), series=True)
        self.most = max(1, min(BATCH, 4 * MOST_BYTES // (8 * len(own.times) * len(own.recorded))))
        rows = [study.design.columns(run, run + 1) for run in _picked(study.design.size, self.most)]
        self.count = len(rows)
        self.columns = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}

    def keep(self, runs: np.ndarray) -> None:
        self.count = int(runs.sum())
        self.columns = {name: column[runs] for name, column in self.columns.items()}

    def rounding(self) -> np.ndarray:
        """By (run, recorded quantity): the size up to which it is only rounding."""
        measure = Trajectory(self.problem, Trajectory.Options(self.given_times))
        measure.compile(self.on_compile)
        with _cancelled_after(SURVEY_SECONDS) as cancel, np.errstate(all="ignore"):
            try:
                return (
                    self.pool.submit(survey, measure.integrator, Batch(self.count, self.columns, cancel))
                    .result()
                    .rounding.T
                )
            except CancelledError:
                return np.zeros((self.count, len(self.problem.recorded)))

    def atol(self, rtol: float) -> dict[str, float]:
        """The study's own, in proportion to rtol."""
        solver = self.problem.solver
        return {name: float(f"{value * rtol / solver.rtol:.2g}") for name, value in solver.atol.items()}

    def run(self, method: str, rtol: float, limit: float, copies: int = 1, times: Any = None) -> Trial | None:
        """None if it takes more than `limit` seconds."""
        changes = {"method": method, "rtol": rtol, "atol": self.atol(rtol), "step": None}
        problem = replace(self.problem, solver=msgspec.structs.replace(self.problem.solver, **changes))
        measure = Trajectory(problem, Trajectory.Options(self.given_times if times is None else times))
        # The times are to hold for a large sweep.
        with ahead_of_time():
            measure.compile(self.on_compile)
        count, sizes = self.count * copies, {dim: len(at) for dim, at in measure.coordinates().items()}
        # Filled, so that the clock does not see the first touch of each page.
        out: Buffers = {
            v.name: np.ones((count, *map(sizes.__getitem__, v.dims)), v.dtype) for v in measure.variables()
        }
        columns = {name: np.tile(column, copies) for name, column in self.columns.items()}

        def fill(batch: Batch) -> float:
            began = CLOCK()
            measure.fill(batch, out)
            return CLOCK() - began

        with _cancelled_after(limit) as cancel:
            try:
                seconds = self.pool.submit(fill, Batch(count, columns, cancel)).result()
            except CancelledError:
                return None
        return Trial(out["trajectory"], out["status"], seconds)


@contextmanager
def trials_of(study: Study, on_compile: Callable[[], None]) -> Iterator[Trials]:
    with ThreadPoolExecutor(1) as pool:
        yield Trials(study, pool, on_compile)


def _picked(size: int, room: int) -> list[int]:
    """The design's two ends, and runs drawn between them. Evenly spaced ones could all lie on one edge of a grid."""
    count = max(2, min(MOST_RUNS, room))
    if size <= count:
        return list(range(size))
    drawn = 1 + np.random.default_rng(0).choice(size - 2, count - 2, replace=False)
    return [0, *sorted(drawn.tolist()), size - 1]


@contextmanager
def _cancelled_after(seconds: float) -> Iterator[np.ndarray]:
    cancel = np.zeros(1, np.uint8)
    timer = threading.Timer(seconds, cancel.fill, [1])
    timer.start()
    try:
        yield cancel
    finally:
        timer.cancel()
        cancel[0] = 1
