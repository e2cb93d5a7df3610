"""Where a command writes what it made."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ..errors import InputError, StorageError, suggest


def named_after(result: str, suffix: str) -> str:
    """A name in the current folder, which is the same while the sweep is in progress."""
    from ..store.reading import find_result

    return Path(find_result(result).name.removesuffix(".partial")).stem + suffix


def target(out: str) -> Path:
    """The path that --out gives, checked before any slow work."""
    from ..store.reading import as_path, check_place
    from ..store.stored_study import is_result

    path = as_path(out, "--out")
    check_place(path)
    if path.is_file() and is_result(path):
        raise InputError(f"{path} is a result file, and would be lost. Choose another --out.")
    return path


def picture_target(out: str) -> Path:
    from matplotlib.backend_bases import FigureCanvasBase

    path = target(out)
    formats = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes() if name != "pgf"]
    if path.suffix.lower() not in formats:
        raise InputError(f"--out: cannot write a picture as {path.name!r}. {suggest(path.suffix, formats)}")
    return path


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"Cannot write {path}: {error.strerror}.") from None


def data_stream() -> TextIO:
    """Standard output for a file's content, which is UTF-8 whatever the locale is."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    return sys.stdout
