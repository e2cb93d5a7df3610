"""Opening a result file with h5py."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import InputError, suggest
from ..support.checking import shown
from .schema import FORMAT_VERSION

if TYPE_CHECKING:
    import h5py

Opened = TypeVar("Opened")


def partial_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def as_path(given: object, what: str) -> Path:
    if not isinstance(given, str | os.PathLike) or not Path(given).name or "\0" in str(given):
        raise InputError(f"{what} must be a file's path, got {shown(given)}.")
    return Path(os.path.expanduser(given))


def check_place(path: Path) -> None:
    """Refuse a path at which no file can be made."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not os.path.isdir(path.parent):
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another place.")


def find_result(given: object) -> Path:
    """The file, or the sweep in progress that will become it."""
    path = as_path(given, "A result")
    # The last try is for a sweep that finishes between the first two.
    for candidate in (path, partial_path(path), path):
        if os.path.isfile(candidate):
            return candidate
    neighbours = [file.name for file in path.parent.glob(f"*{path.suffix}") if file.is_file()]
    raise InputError(
        f"There is no result file {path}. {suggest(path.name, neighbours) if neighbours else ''}".strip()
    )


def unlocked_if_need_be(opener: Callable[[dict[str, Any]], Opened]) -> Opened:
    """HDF5 refuses to read where it cannot lock. But always going without would clash with a handle that the
    user has open, since one process must open a file in one way."""
    try:
        return opener({})
    except OSError:
        return opener({"locking": False})


def open_file(path: Path) -> "h5py.File":
    import h5py  # a sweep in memory does without it

    try:
        file = unlocked_if_need_be(lambda options: h5py.File(path, "r", **options))
    except OSError as error:
        if isinstance(error, PermissionError):
            raise InputError(f"{path} cannot be read: permission denied.") from None
        raise InputError(f"{path} is not an odesweep result, or is damaged: HDF5 cannot open it.") from None
    version = file.attrs.get("format_version")
    if "odesweep_version" not in file.attrs or "status" not in file or version is None:
        file.close()
        raise InputError(f"{path} is an HDF5 file, but not an odesweep result.")
    if version > FORMAT_VERSION:
        file.close()
        raise InputError(
            f"{path} has format {version}, and this odesweep reads up to {FORMAT_VERSION}. Upgrade it."
        )
    return file
