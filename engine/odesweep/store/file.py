"""Writing a result file chunk by chunk, so that a kill at any moment loses only the chunks in flight.

HDF5 has no journal. So it lays the file out once and closes it, and values go in by their offsets.
"""

import errno
import math
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import filelock
import numpy as np

from ..errors import InputError, StorageError
from . import layout, salvage
from .reading import check_place, open_file, partial_path
from .schema import Buffers, Schema, readable_size

STATUS_BLOCK = 1 << 20
LARGEST_CACHED = 1 << 20
# Most likely an input, or a wish for another format.
OTHER_KINDS = (".toml", ".csv", ".tsv", ".txt", ".xlsx", ".xml", ".py", ".png", ".pdf", ".svg")

# Some network file systems have no locks. Lustre says so with 524.
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524)

_sync = getattr(os, "fdatasync", os.fsync)


class FileStore:
    waits = True

    def __init__(self, path: Path, schema: Schema) -> None:
        self.path, self.schema = path, schema
        with open_file(path) as file:
            self.offsets = {name: file[name].id.get_offset() for name in schema.variables}

    def pending(self) -> Iterator[tuple[int, int]]:
        for first in range(0, self.schema.runs, STATUS_BLOCK):
            status = self.read("status", first, min(first + STATUS_BLOCK, self.schema.runs))
            edges = first + np.flatnonzero(np.diff(status == 0, prepend=False, append=False))
            yield from zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True)

    def buffers(self, start: int, stop: int) -> Buffers:
        return self.schema.allocate(stop - start)

    def commit(self, start: int, buffers: Buffers) -> None:
        with _storing(self.path), self.path.open("r+b", buffering=0) as file:
            for name in buffers.keys() - {"status"}:
                self._write(file, name, start, buffers[name])
            # A status says that the run's values are on the disk, so it follows them there.
            _sync(file.fileno())
            self._write(file, "status", start, buffers["status"])
            self._uncache(file, start, buffers)

    def read(self, name: str, start: int, stop: int) -> np.ndarray:
        field = self.schema.fields[name]
        shape, offset = (
            self.schema.shape(field.dims),
            self.offsets[name] + start * self.schema.row_bytes(name),
        )
        count = (stop - start) * math.prod(shape)
        return np.fromfile(self.path, field.dtype, count, offset=offset).reshape(stop - start, *shape)

    def commit_across(self, point: int, values: Mapping[str, np.ndarray]) -> None:
        with _storing(self.path), self.path.open("r+b", buffering=0) as file:
            for name, array in values.items():
                self._write(file, name, point, array)

    def _uncache(self, file: BinaryIO, start: int, buffers: Buffers) -> None:
        """Large pieces leave the system's cache, so that the next ones reuse its pages."""
        for name, values in buffers.items():
            if values.nbytes > LARGEST_CACHED and hasattr(os, "posix_fadvise"):
                offset = self.offsets[name] + start * self.schema.row_bytes(name)
                os.posix_fadvise(file.fileno(), offset, values.nbytes, os.POSIX_FADV_DONTNEED)

    def _write(self, file: BinaryIO, name: str, start: int, values: np.ndarray) -> None:
        rest = values.reshape(-1).view(np.uint8).data
        if rest:
            file.seek(self.offsets[name] + start * self.schema.row_bytes(name))
        while rest:
            rest = rest[file.write(rest) :]


@contextmanager
def _storing(path: Path) -> Iterator[None]:
    try:
        yield
    except StorageError:
        raise
    except (OSError, RuntimeError) as error:  # h5py raises either for a full disk
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else str(error)
        raise StorageError(
            f"Cannot write {path}: {cause}. Mend that, and the same command carries on."
        ) from None


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Keep other sweeps out. HDF5's own lock would keep readers out too."""
    lock_path = path.with_name(f"{path.name}.lock")
    lock = filelock.FileLock(lock_path, timeout=0)
    with _storing(path):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"{path}: another run is writing here. Wait for it, or choose another file."
            ) from None
        except (OSError, NotImplementedError) as error:
            if getattr(error, "errno", errno.ENOSYS) not in NO_LOCKS:
                raise
    try:
        yield
    finally:
        with suppress(OSError):
            lock_path.unlink()
        lock.release()


def _check_same_study(path: Path, schema: Schema, unfinished: bool) -> None:
    remedy = "Choose another file, or replace it with --overwrite (overwrite=True in Python)."
    try:
        with open_file(path) as file:
            study, version = file.attrs["study"], file.attrs["odesweep_version"]
    except InputError as error:
        raise InputError(f"{error} {remedy}") from None
    if study != schema.attrs["study"]:
        raise InputError(f"{path} holds another study: its model, runs or settings differ. {remedy}")
    if unfinished and version != schema.attrs["odesweep_version"]:
        raise InputError(
            f"{path} was begun by odesweep {version}, and only that version resumes it. {remedy}"
        )


def _create(partial: Path, schema: Schema, replaced: list[Path], salvaged: bool = False) -> None:
    free = shutil.disk_usage(partial.parent).free + sum(path.stat().st_size for path in replaced)
    if schema.total_bytes > free:
        raise StorageError(
            f"The result needs {readable_size(schema.total_bytes)}, and {partial.parent.absolute()} has "
            f"{readable_size(free)} free. Make room, or record fewer runs, times or states."
        )
    draft = partial.with_name(f"{partial.name}.new")
    draft.unlink(missing_ok=True)
    try:
        layout.create(draft, schema)
        if salvaged:
            salvage.copy_whole_runs(partial, draft, schema)
        for path in replaced:
            path.unlink()
        with draft.open("r+b") as file:
            _reserve(file)
            os.fsync(file.fileno())
        draft.replace(partial)
    finally:
        draft.unlink(missing_ok=True)


def _reserve(file: BinaryIO) -> None:
    """Claim the space now where the system can, so that a full disk shows before the work and not after."""
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(file.fileno(), 0, os.fstat(file.fileno()).st_size)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                raise


@contextmanager
def writing(
    path: Path, schema: Schema, overwrite: bool, prepare: Callable[[], None], say: Callable[[str], None]
) -> Iterator[FileStore | None]:
    """The store for the work that remains, or None if `path` already holds it all.

    `prepare` is called if there is work, before any file changes, since it may still refuse the study.
    """
    check_place(path)
    if path.suffix.lower() in OTHER_KINDS:
        raise InputError(
            f"{path}: a result is an HDF5 file. Name it {path.stem}.h5, and then plot or export that."
        )
    partial = partial_path(path)
    with _alone(path):
        if path.exists() and not overwrite:
            _check_same_study(path, schema, unfinished=False)
            yield None
            return
        resuming = partial.exists() and not overwrite
        cut_short = resuming and salvage.is_cut_short(partial, schema)
        if resuming and not cut_short:
            _check_same_study(partial, schema, unfinished=True)
        prepare()
        with _storing(path):
            if cut_short:
                say(f"{partial} was cut short. The runs that lost values are done again.")
                _create(partial, schema, [], salvaged=True)
            elif not resuming:
                _create(partial, schema, [old for old in (path, partial) if old.exists()])
        yield FileStore(partial, schema)
        with _storing(path):
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            partial.replace(path)
