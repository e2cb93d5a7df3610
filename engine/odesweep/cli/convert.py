"""`odesweep convert`."""

from typing import Annotated

import typer

from ..errors import InputError
from . import output


def convert(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="An SBML or TOML file, or a built-in model.")],
    out: Annotated[
        str | None,
        typer.Option("--out", "-o", metavar="FILE", help="A .toml file. Default: standard output."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a file that exists.")] = False,
) -> None:
    """Write a model as TOML."""
    from ..model.loading import load_model
    from ..model.model import tables_of
    from ..support.toml_text import dumps

    text = dumps(tables_of(load_model(model)))
    if out is None:
        output.data_stream().write(text)
        return
    path = output.target(out)
    if path.suffix.lower() != ".toml":
        raise InputError(f"convert writes TOML, and '{path}' is not named so. End the name in .toml.")
    if path.exists() and not overwrite:
        raise InputError(f"'{path}' exists. Name another file, or add --overwrite.")
    with output.writing(path):
        path.write_text(text, "utf-8")
