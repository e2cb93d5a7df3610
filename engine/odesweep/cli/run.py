"""`odesweep run`."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from ..support.garbage import collector_paused
from .flags import Flag, keywords_given

# `make interface` writes it from the options. Importing every measure here would slow each command down.
FLAGS_FILE = Path(__file__).with_name("run_flags.json")
FLAGS = msgspec.json.decode(FLAGS_FILE.read_bytes(), type=dict[str, Flag])


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="STUDY_OR_MODEL", help="A study file, a model file or a built-in model's name."
        ),
    ],
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Only show the size, a time estimate and the job script.", show_default=False
        ),
    ] = False,
    **flags: Any,
) -> None:
    """Run a study or a model into an HDF5 file. Flags override the file, and the same command resumes."""
    given = keywords_given(FLAGS, flags)

    from ..study.running import Running

    running, keywords = Running.split({"progress": True} | given)
    if dry_run:
        from ..execution import estimate
        from ..study.loading import load_study

        print(estimate.dry_run(load_study(source, keywords), running))
    else:
        with collector_paused():
            from . import sweeping

        sweeping.into_file(source, keywords, running)


# Typer reads a command's flags from its signature.
*_own, _ = inspect.signature(run).parameters.values()
_parameters = [*_own, *(flag.parameter(name) for name, flag in FLAGS.items())]
run.__signature__ = inspect.Signature(_parameters)  # type: ignore[attr-defined]
run.__annotations__ = {parameter.name: parameter.annotation for parameter in _parameters}
