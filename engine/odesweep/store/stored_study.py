"""The study that a result file holds."""

import os
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from .reading import find_result, open_file, partial_path

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_result(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    except OSError:
        return False


def study_text(path: Path) -> str | None:
    """Of the result or the sweep in progress, if there is one that opens."""
    if not (os.path.isfile(path) or os.path.isfile(partial_path(path))):
        return None
    try:
        with open_file(find_result(path)) as file:
            return file.attrs["study"]
    except InputError:
        return None


def stored_study(path: Path) -> dict[str, Any]:
    """Its tables, with the long lists read back from the variables that hold them."""
    with open_file(path) as file:

        def restored(value: Any) -> Any:
            if not isinstance(value, dict):
                return value
            if value.keys() == {"stored_as", "sha256"}:
                return file[value["stored_as"]][:]
            return {key: restored(item) for key, item in value.items()}

        return restored(tomllib.loads(file.attrs["study"]))
