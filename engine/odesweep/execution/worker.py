"""What runs on a worker of dask.distributed."""

import pickle
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from distributed import WorkerPlugin, get_worker

import odesweep

from ..errors import InputError
from ..store.schema import Buffers
from .job import Job


def version() -> str:
    return odesweep.__version__


def check_version(address: str, theirs: object, ours: str) -> None:
    if theirs != ours:
        has = f"odesweep {theirs}" if isinstance(theirs, str) else "no odesweep that works"
        raise InputError(
            f"The worker {address} has {has}, and this sweep needs {ours}. Install that version there."
        )


class Sweep(WorkerPlugin):
    """The scheduler hands this to every worker, present or future, so the study is sent to each once."""

    def __init__(self, name: str, study: bytes) -> None:
        self.name, self.study, self.version = name, study, version()

    def setup(self, worker: object) -> None:
        self.cancel, self.lock = np.zeros(1, np.uint8), threading.Lock()
        self.job: Job | None = None

    def teardown(self, worker: object) -> None:
        self.cancel[0] = 1

    def compiled(self) -> Job:
        with self.lock:
            if self.job is None:
                job = Job(pickle.loads(self.study))
                job.compile(lambda: None)
                self.job = job
            return self.job


def call(name: str, task: Callable[..., Any], *arguments: Any) -> Any:
    """`task(job, *arguments, cancel)`, with the job of the sweep of that name."""
    worker = get_worker()
    sweep: Sweep = worker.plugins[name]  # type: ignore[assignment]
    check_version(worker.address, version(), sweep.version)
    return task(sweep.compiled(), *arguments, sweep.cancel)


def compute(job: Job, start: int, stop: int, cancel: np.ndarray) -> tuple[Buffers, list[str], float]:
    """A chunk's values, the notes on its failures, and the seconds that it took."""
    buffers, began = job.schema.allocate(stop - start), time.perf_counter()
    notes = job.compute(start, buffers, cancel)
    return buffers, notes, time.perf_counter() - began
