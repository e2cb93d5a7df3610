"""Running a job on Dask's threaded scheduler. Kernels release the GIL, and no port is opened."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import dask.threaded
import numpy as np
from dask.system import cpu_count

from ..store.schema import Buffers, Store
from .chunks import Chunks
from .job import Job

PACE = (0.25, 0.002)  # the usual and the shortest seconds of a chunk
UNWRITTEN = 2  # chunks for each thread, so that one is copied while another is synced


def run(job: Job, store: Store, chunks: Chunks, on_chunk: Callable[[int, list[str]], None]) -> None:
    cancel = np.zeros(1, np.uint8)

    def commit(start: int, stop: int, buffers: Buffers, notes: list[str]) -> None:
        store.commit(start, buffers)
        on_chunk(stop - start, notes)

    def work() -> None:
        writing: deque[Future[None]] = deque()
        # A chunk is claimed when a worker falls free, so the graph stays this small for any sweep.
        while chunk := chunks.claim():
            start, stop = chunk
            buffers, began = store.buffers(start, stop), time.perf_counter()
            notes = job.compute(start, buffers, cancel)
            chunks.record(stop - start, time.perf_counter() - began)
            if len(writing) == UNWRITTEN:
                writing.popleft().result()
            if store.waits:
                # The next chunk is computed while the disk takes this one.
                writing.append(writers.submit(commit, start, stop, buffers, notes))
            else:
                commit(start, stop, buffers, notes)
        for write in writing:
            write.result()

    def call(task: Callable[..., Any], *arguments: Any) -> Any:
        # On another thread, so that this one hears an interrupt.
        return pool.submit(task, job, *arguments, cancel).result()

    workers = max(1, min(chunks.workers, chunks.left))
    graph = {("odesweep", worker): (work,) for worker in range(workers)}
    # Dask leaves tasks running when one raises. They must end before the file is given up.
    with (
        ThreadPoolExecutor(UNWRITTEN * workers, "odesweep-writer") as writers,
        ThreadPoolExecutor(workers, "odesweep") as pool,
    ):
        try:
            dask.threaded.get(graph, list(graph), pool=pool)
            job.finish(store, call)
        finally:
            cancel[0] = 1


def count(workers: int | None) -> int:
    """Dask's count honours the process's CPU affinity, and a container's quota."""
    return cpu_count() if workers is None else int(workers)
