"""Running a study, into memory or into a file, on threads or on a cluster."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dask.system import cpu_count

from ..errors import InputError
from ..results.outcome import Outcome, outcome
from ..store.file import FileStore, writing
from ..store.reading import open_file
from ..store.schema import Store
from ..study.study import Study
from ..support import checking
from . import threads
from .chunks import Chunks
from .job import Job
from .progress import Progress

if TYPE_CHECKING:
    import xarray as xr

MOST_WORKERS = 1024
MOST_NOTES = 3


@dataclass(frozen=True)
class Place:
    """Where the caller wants the work done. A client comes before the study's own [cluster]."""

    workers: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            checking.count(self.workers, "workers", MOST_WORKERS)
        client_class = getattr(sys.modules.get("distributed"), "Client", ())
        if self.client is not None and not isinstance(self.client, client_class):
            raise InputError(
                f"client must be a Dask Client, got {checking.shown(self.client)}. For an address, use scheduler=."
            )
        if self.client is not None and self.client.status != "running":
            raise InputError(f"The client is {self.client.status}. Give one that is connected.")

    @property
    def threads(self) -> int:
        """Dask's count honours the process's CPU affinity, and a container's quota."""
        return cpu_count() if self.workers is None else int(self.workers)


@dataclass(frozen=True)
class Report:
    outcome: Outcome
    notes: list[str]
    already_complete: bool = False

    @property
    def warnings(self) -> list[str]:
        failures = self.outcome.failure_line(self.notes)
        return ([failures] if failures else []) + self.outcome.warnings


def compile_job(job: Job, progress: Progress) -> None:
    job.compile(
        lambda: progress.say("Compiling kernels for this machine. Later runs of any model will reuse them.")
    )


class _Sweep(ExitStack):
    """It owns the cluster, if it starts one."""

    def __init__(self, study: Study, place: Place, progress: bool | None) -> None:
        super().__init__()
        self.job, self.place, self.progress, self.client = Job(study), place, Progress(progress), place.client
        self.notes: set[str] = set()

    def prepare(self) -> None:
        """All that can still refuse the study."""
        study = self.job.study
        if self.client is None and study.cluster.is_distributed:
            from .clusters import connected

            self.client = self.enter_context(
                connected(study.cluster, study.problem.model.name, self.place.threads)
            )
        if self.client is None:
            compile_job(self.job, self.progress)
        else:
            from .remote import check_workers

            check_workers(self.client)

    def fill(self, store: Store) -> None:
        job, progress, problem, total = self.job, self.progress, self.job.study.problem, self.job.schema.runs
        run: Callable[..., None]
        if self.client is None:
            run, pace = threads.run, threads.PACE
        else:
            from . import remote

            run, pace = partial(remote.run, client=self.client, progress=progress), remote.PACE
        chunks = Chunks(store, self.place.threads, job.schema.run_bytes, pace, problem.solver.chunk_size)
        if chunks.left < total:
            progress.say(f"Resuming: {total - chunks.left:,} of {total:,} runs are done.")
        with closing(progress):
            progress.start(problem.model.name, total - chunks.left, total)
            run(job, store, chunks, self._on_chunk)
        if job.analysis:
            job.analysis.fill(store)

    def _on_chunk(self, runs: int, notes: list[str]) -> None:
        self.notes.update(notes)
        self.progress.advance(runs)

    def report(self, result: Any, already_complete: bool = False) -> Report:
        return Report(outcome(result), sorted(self.notes)[:MOST_NOTES], already_complete)


def into_memory(study: Study, place: Place, progress: bool | None) -> tuple["xr.Dataset", Report]:
    from ..store.memory import MemoryStore

    with _Sweep(study, place, progress) as sweep:
        store = MemoryStore(sweep.job.schema)
        sweep.prepare()
        sweep.fill(store)
    if sweep.job.analysis:
        sweep.job.analysis.check(store, "With out=, the runs are kept for a closer look.")
    result = store.dataset()
    return result, sweep.report(result.variables)


def into_file(study: Study, path: Path, overwrite: bool, place: Place, progress: bool | None) -> Report:
    with (
        _Sweep(study, place, progress) as sweep,
        writing(path, sweep.job.schema, overwrite, sweep.prepare, sweep.progress.say) as store,
    ):
        if store is not None:
            sweep.fill(store)
    if sweep.job.analysis:
        sweep.job.analysis.check(FileStore(path, sweep.job.schema), f"The runs are kept in {path}.")
    with open_file(path) as file:
        return sweep.report(file, already_complete=store is None)
