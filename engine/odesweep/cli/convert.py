"""`odesweep convert`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, StorageError


def convert(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="An SBML or TOML file, or a built-in model.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="A .toml file. Default: standard output."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a file that exists.")] = False,
) -> None:
    """Write a model as TOML."""
    from ..model.loading import load_model
    from ..model.model import tables_of
    from ..toml_text import dumps

    text = dumps(tables_of(load_model(model)))
    if out is None:
        # TOML is UTF-8 whatever the console is.
        typer.echo(text.encode(), nl=False)
        return
    if out.suffix.lower() != ".toml":
        raise InputError(f"convert writes TOML, and '{out}' is not named so. End the name in .toml.")
    try:
        with out.expanduser().open("w" if overwrite else "x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise InputError(f"'{out}' exists. Name another file, or add --overwrite.") from None
    except OSError as error:
        raise StorageError(f"Cannot write '{out}': {error.strerror}. Name another file.") from None
