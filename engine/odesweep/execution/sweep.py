"""Running a study, into memory or into a file."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dask.system import cpu_count

from .. import checking
from ..store.file import writing
from ..store.outcome import Outcome, outcome
from ..store.reading import open_file
from ..store.schema import Store
from ..study.study import Study
from . import threads
from .chunks import Chunks
from .job import Job
from .progress import Progress

if TYPE_CHECKING:
    import xarray as xr

MOST_WORKERS = 1024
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


def _worker_count(workers: int | None) -> int:
    return cpu_count() if workers is None else checking.count(workers, "workers", MOST_WORKERS)


def _compile(job: Job, progress: Progress) -> None:
    name = job.study.problem.model.name
    job.compile(lambda: progress.say(f"Compiling {name}. Later runs will find it in the cache."))


def _fill(job: Job, store: Store, workers: int, progress: Progress) -> list[str]:
    problem, total = job.study.problem, job.schema.runs
    chunks = Chunks(store, workers, job.schema.run_bytes, threads.CHUNK_SECONDS, problem.solver.chunk_size)
    if chunks.left < total:
        progress.say(f"Resuming: {total - chunks.left:,} of {total:,} runs are done.")
    notes: set[str] = set()

    def on_chunk(runs: int, new_notes: list[str]) -> None:
        notes.update(new_notes)
        progress.advance(runs)

    with closing(progress):
        progress.start(problem.model.name, total - chunks.left, total)
        threads.run(job, store, chunks, on_chunk)
    return sorted(notes)[:MOST_NOTES]


def into_memory(study: Study, workers: int | None, progress: bool | None) -> tuple["xr.Dataset", Report]:
    from ..store.memory import MemoryStore

    job, workers = Job(study), _worker_count(workers)
    store = MemoryStore(job.schema)
    shown = Progress(progress)
    _compile(job, shown)
    notes = _fill(job, store, workers, shown)
    result = store.dataset()
    return result, Report(outcome({name: result.variables[name] for name in job.schema.fields}), notes)


def into_file(
    study: Study, path: Path, overwrite: bool, workers: int | None, progress: bool | None
) -> Report:
    job, workers = Job(study), _worker_count(workers)
    shown = Progress(progress)
    with writing(path, job.schema, overwrite, partial(_compile, job, shown)) as store:
        notes = [] if store is None else _fill(job, store, workers, shown)
    with open_file(path) as file:
        return Report(outcome(file), notes, already_complete=store is None)
