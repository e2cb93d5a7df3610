"""Model files, which hold the tables as they are."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..support.files import read_toml, reading


def tables_of_toml(path: Path) -> dict[str, Any]:
    tables = read_toml(path)
    with reading(path):
        if "model" in tables:
            raise InputError("this is a study, where a model is wanted. Name its model, or give it to `run`.")
    return {"name": path.stem} | tables
