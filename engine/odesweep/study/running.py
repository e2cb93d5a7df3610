"""How the caller wants a study run. None of this changes a result, and no study file holds it."""

import sys
from collections.abc import Mapping
from typing import Annotated, Any, Self

import msgspec

from ..errors import InputError
from ..support import checking
from ..support.options import Form, Option

MOST_WORKERS = 1024


class Running(msgspec.Struct, frozen=True):
    out: Annotated[
        Any,
        Option(
            "The result file.",
            Form.PATH,
            "in Python none, and for a command the source's name with .h5",
            flags=("--out", "-o"),
        ),
    ] = None
    overwrite: Annotated[bool, Option("Replace the result file.", flags=("--overwrite",))] = False
    workers: Annotated[int | None, Option("Threads.", default="one for each core")] = None
    client: Annotated[
        Any, Option("A Dask Client to run on, in place of the study's own cluster.", Form.OBJECT)
    ] = None
    progress: Annotated[
        bool | None, Option("Show how far the sweep is.", default="if it keeps you waiting")
    ] = None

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
        for name in ("overwrite", "progress"):
            if getattr(self, name) not in (True, False, None):
                raise InputError(f"{name} must be True or False, got {checking.shown(getattr(self, name))}.")

    @classmethod
    def split(cls, keywords: Mapping[str, Any]) -> tuple[Self, dict[str, Any]]:
        """Also the other keywords."""
        own = {key: value for key, value in keywords.items() if key in cls.__struct_fields__}
        return cls(**own), {key: value for key, value in keywords.items() if key not in own}
