"""The commands that read a result: `info`, `plot` and `export`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated

import typer

from ..errors import InputError
from ..support.garbage import collector_paused
from . import output, values

Result = Annotated[str, typer.Argument(metavar="RESULT", help="A result file, finished or in progress.")]
At = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="Keep the nearest value along a dimension.")
]
OTHER_FORMATS = (
    *(".xlsx", ".xls", ".ods", ".tsv", ".json", ".parquet", ".h5", ".nc", ".npy", ".npz", ".mat"),
    *(".gz", ".zip", ".png", ".pdf", ".svg", ".html"),
)


def info(result: Result) -> None:
    """Describe a result: its study, its variables, and how its runs ended."""
    from ..results.description import describe
    from ..store.reading import find_result
    from .findings import findings

    print(describe(result))
    if found := findings(find_result(result)):
        print("", *found, sep="\n")


@contextmanager
def _without_dask_arrays() -> Iterator[None]:
    """xarray imports dask.array, and SciPy with it, only to see that an array is not one. It copes without."""
    is_hidden = sys.modules.setdefault("dask.array", None) is None  # type: ignore[arg-type]
    try:
        yield
    finally:
        if is_hidden:
            del sys.modules["dask.array"]


@collector_paused()
@_without_dask_arrays()
def plot(
    result: Result,
    out: Annotated[
        str | None, typer.Option("--out", "-o", metavar="FILE", help="A .png, .pdf or .svg file.")
    ] = None,
    variable: Annotated[str | None, typer.Option(metavar="NAME", help="What to draw.")] = None,
    state: Annotated[list[str] | None, typer.Option(metavar="NAMES", help="The states to show.")] = None,
    phase: Annotated[list[str] | None, typer.Option(metavar="X,Y", help="Draw a phase portrait.")] = None,
    at: At = None,
    over: Annotated[
        str | None, typer.Option(metavar="RESULT", help="A chart to draw behind curves in two parameters.")
    ] = None,
) -> None:
    """Draw the picture that suits a result."""
    from ..plots import choose
    from ..results.dataset import open_result

    path = output.picture_target(output.named_after(result, ".png") if out is None else out)
    place = values.assignments(at, "--at", values.number)
    states, axes = values.names(state), values.names(phase)
    with open_result(result) as opened, nullcontext() if over is None else open_result(over) as chart:
        figure = choose.plot(opened, variable=variable, state=states, phase=axes, at=place, over=chart)
    with output.writing(path):
        figure.savefig(path, dpi=150)
    print(f"Wrote {path}.")


@_without_dask_arrays()
def export(
    result: Result,
    out: Annotated[
        str | None,
        typer.Option(
            "--out",
            "-o",
            metavar="FILE",
            help="A .csv file, or .toml for a fitted model. Default: standard output.",
        ),
    ] = None,
    variable: Annotated[list[str] | None, typer.Option(metavar="NAMES", help="What to write.")] = None,
    at: At = None,
) -> None:
    """Write a result as CSV, or the model of a fit."""
    from ..analysis.fitting.fitted_model import fitted_model, save
    from ..results.dataset import open_result
    from ..results.export import export_csv
    from ..results.nearest import chosen_indices

    path = None if out is None or out == "-" else output.target(out)
    if path and path.suffix.lower() in OTHER_FORMATS:
        raise InputError(f"export writes CSV, which spreadsheets open too. Name the file {path.stem}.csv.")
    place = values.assignments(at, "--at", values.number)
    with open_result(result) as opened:
        if path and path.suffix.lower() == ".toml":
            save(fitted_model(opened.isel(chosen_indices(opened["status"], place or {}))), path)
        else:
            export_csv(opened, path or output.data_stream(), values.names(variable), place)
    if path:
        print(f"Wrote {path}.")
