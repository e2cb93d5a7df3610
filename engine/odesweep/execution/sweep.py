"""Running a study, into memory or into a file, on threads or on a cluster."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..results.outcome import Outcome, outcome
from ..store.file import FileStore, writing
from ..store.reading import open_file
from ..store.schema import Store
from ..store.stored_study import study_text
from ..study import first_release
from ..study.running import Running
from ..study.study import Study
from . import threads
from .chunks import Chunks
from .job import Job
from .progress import Progress

if TYPE_CHECKING:
    import xarray as xr

MOST_NOTES = 3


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

    def __init__(self, study: Study, running: Running) -> None:
        super().__init__()
        self.job, self.client, self.threads = Job(study), running.client, threads.count(running.workers)
        self.progress = Progress(None if running.progress is None else bool(running.progress))
        self.notes: set[str] = set()

    def prepare(self) -> None:
        """All that can still refuse the study."""
        study = self.job.study
        if self.client is None and study.cluster.is_distributed:
            from .clusters import connected

            self.client = self.enter_context(connected(study.cluster, study.problem.model.name, self.threads))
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
        chunks = Chunks(store, self.threads, job.schema.run_bytes, pace, problem.solver.chunk_size)
        if chunks.left < total:
            progress.say(f"Resuming: {total - chunks.left:,} of {total:,} runs are done.")
        with closing(progress):
            progress.start(problem.model.name, total - chunks.left, total)
            run(job, store, chunks, self._on_chunk)

    def _on_chunk(self, runs: int, notes: list[str]) -> None:
        self.notes.update(notes)
        self.progress.advance(runs)

    def report(self, result: Any, already_complete: bool = False) -> Report:
        return Report(
            outcome(result, self.job.schema.attrs["study"]), sorted(self.notes)[:MOST_NOTES], already_complete
        )


def into_memory(study: Study, running: Running) -> tuple["xr.Dataset", Report]:
    from ..store.memory import MemoryStore

    with _Sweep(study, running) as sweep:
        store = MemoryStore(sweep.job.schema)
        sweep.prepare()
        sweep.fill(store)
    if sweep.job.analysis:
        sweep.job.analysis.check(store, "With out=, the runs are kept for a closer look.")
    result = store.dataset()
    return result, sweep.report(result.variables)


def into_file(study: Study, path: Path, running: Running) -> Report:
    if not running.overwrite and (stored := study_text(path)):
        study = first_release.as_it_was(study, stored)
    with (
        _Sweep(study, running) as sweep,
        writing(path, sweep.job.schema, running.overwrite, sweep.prepare, sweep.progress.say) as store,
    ):
        if store is not None:
            sweep.fill(store)
    if sweep.job.analysis:
        sweep.job.analysis.check(FileStore(path, sweep.job.schema), f"The runs are kept in {path}.")
    with open_file(path) as file:
        return sweep.report(file, already_complete=store is None)
