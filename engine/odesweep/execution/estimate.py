"""What a sweep would take, without running it."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np

from ..store.schema import readable_size
from ..study.cluster import QUEUES
from ..study.running import Running
from ..study.study import Study
from . import threads
from .chunks import MOST_BYTES
from .job import Job
from .progress import Progress
from .sweep import compile_job

PLACES = 8  # in the design, since runs differ in cost
FIRST_SIZE, ENOUGH_SECONDS = 16, 0.1


def _seconds_per_run(job: Job) -> tuple[float, int]:
    """On one core, and how many runs were timed."""
    total, cancel = job.schema.runs, np.zeros(1, np.uint8)
    places = min(PLACES, -(-total // FIRST_SIZE))
    most = min(total // places, job.batch, max(1, MOST_BYTES // job.schema.run_bytes))
    size = min(FIRST_SIZE, most)
    # On another thread, so that this one hears an interrupt.
    with ThreadPoolExecutor(1) as pool:
        try:
            while True:
                began = time.perf_counter()
                for start in np.linspace(0, total - size, places).astype(int).tolist():
                    pool.submit(job.compute, start, job.schema.allocate(size), cancel).result()
                seconds = time.perf_counter() - began
                if seconds > ENOUGH_SECONDS or size == most:
                    return seconds / (places * size), places * size
                size = min(8 * size, most)
        finally:
            cancel[0] = 1


def dry_run(study: Study, running: Running) -> str:
    job, spec = Job(study), study.cluster
    compile_job(job, Progress(running.progress))
    each, timed = _seconds_per_run(job)
    has_jobs = spec.jobs or spec.kind in QUEUES
    cores = (spec.jobs or 1) * spec.cores if has_jobs else threads.count(running.workers)
    seconds = each * job.schema.runs / min(cores, job.schema.runs)
    wait = f"{seconds:.2g} s" if seconds < 60 else str(timedelta(seconds=min(round(seconds), 10**13)))
    lines = [
        f"Runs        {job.schema.runs:,}",
        f"File        {readable_size(job.schema.total_bytes)}",
        f"Time        about {wait} on {cores} core{'s' * (cores > 1)} like this machine's, from {timed:,} runs timed",
    ]
    if spec.kind in QUEUES:
        from .clusters import job_script

        lines += [
            f"Job script, for each of {spec.jobs or 1}:",
            "",
            job_script(spec, study.problem.model.name),
        ]
    return "\n".join(lines)
