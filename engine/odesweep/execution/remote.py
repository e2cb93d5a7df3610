"""Running a job on dask.distributed. Results come back to this one writer, a bounded number at a time."""

import pickle
import queue
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from ..errors import ClusterError
from ..store.schema import Store
from . import worker
from .chunks import Chunks
from .job import Job
from .progress import Progress

PACE = (1.0, 0.1)  # the usual and the shortest seconds of a chunk; a task's round trip costs about 4 ms
IN_FLIGHT = 2  # chunks for each thread, so that none waits for its next
# Dask counts a worker's death against every task that it held, guilty or not.
MOST_RESUBMISSIONS = 10
LOOK_SECONDS = 1.0
WAITING = (
    "Waiting for workers. Jobs may be in the queue; if they leave it and no worker comes, see their logs."
)
STARTED = "Workers are at work. Each compiles the model once, unless it has it in its cache."


def check_workers(client: Client) -> None:
    """Those that are there now. One that comes later is checked with its first chunk."""
    for address, version in client.run(worker.version, on_error="return").items():
        worker.check_version(address, version, worker.version())


def run(
    job: Job,
    store: Store,
    chunks: Chunks,
    on_chunk: Callable[[int, list[str]], None],
    client: Client,
    progress: Progress,
) -> None:
    name = f"odesweep-{uuid.uuid4().hex}"
    running: dict[Future, tuple[int, int, int]] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()

    def submit(start: int, stop: int, tries: int) -> None:
        future = client.submit(worker.call, name, worker.compute, start, stop, key=f"{name}-{start}-{tries}")
        running[future] = start, stop, tries
        future.add_done_callback(finished.put)

    def collect(future: Future) -> None:
        start, stop, tries = running.pop(future)
        try:
            buffers, notes, seconds = future.result()
        except KilledWorker:
            if tries == MOST_RESUBMISSIONS:
                raise ClusterError(
                    f"Workers keep dying on runs {start:,} to {stop:,}. Give them more memory or time."
                ) from None
            return submit(start, stop, tries + 1)
        finally:
            future.release()
        chunks.record(stop - start, seconds)
        store.commit(start, buffers)
        on_chunk(stop - start, notes)

    def call(task: Callable[..., Any], *arguments: Any) -> Any:
        for _ in range(MOST_RESUBMISSIONS):
            future = client.submit(worker.call, name, task, *arguments, key=f"{name}-{uuid.uuid4().hex}")
            with suppress(KilledWorker):
                return future.result()
        raise ClusterError("Workers keep dying on the sweep's last checks. Give them more memory or time.")

    try:
        client.register_plugin(worker.Sweep(name, pickle.dumps(job.study)), name=name)
        looked, threads = -LOOK_SECONDS, 0
        while chunks.left or running:
            if time.monotonic() - looked >= LOOK_SECONDS:
                looked, threads = time.monotonic(), sum(client.nthreads().values())
                chunks.workers = max(threads, 1)
                progress.say(STARTED if threads else WAITING)
                progress.advance(0, waiting=not threads)
            while len(running) < IN_FLIGHT * threads and (chunk := chunks.claim()):
                submit(*chunk, tries=0)
            with suppress(queue.Empty):
                collect(finished.get(timeout=LOOK_SECONDS / 4))
        job.finish(store, call)
    except (CancelledError, ConnectionError, TimeoutError, CommClosedError) as error:
        raise ClusterError(
            f"The cluster was lost ({error or 'cancelled'}). The same command carries on."
        ) from None
    finally:
        # Taking the plugin away also stops the kernels that still run.
        if client.status == "running":
            with suppress(OSError, ValueError):
                client.cancel(list(running))
                client.unregister_worker_plugin(name)
