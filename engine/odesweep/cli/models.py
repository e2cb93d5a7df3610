"""`odesweep models`."""

from typing import Annotated

import typer

from . import output


def models(
    name: Annotated[str | None, typer.Argument(help="Print this model's file, to read or to copy.")] = None,
) -> None:
    """List the built-in models."""
    from ..model.loading import builtin_names, builtin_path, load_model
    from ..support.checking import choice

    names = builtin_names()
    if name is not None:
        path = builtin_path(choice(name, names, "There is no built-in model"))
        output.data_stream().write(path.read_text("utf-8"))
        return
    width = max(map(len, names))
    for listed in names:
        print(f"{listed:{width}}  {load_model(listed).description}")
