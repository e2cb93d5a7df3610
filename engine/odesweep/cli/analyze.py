"""`odesweep analyze`."""

from contextlib import closing
from typing import Annotated

import typer

from . import values


def analyze(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model file or a built-in model's name.")],
    set_: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A parameter or an initial value.")
    ] = None,
    events: Annotated[bool, typer.Option(help="Whether the model's events count.")] = True,
) -> None:
    """Show a model's equations, conservation laws, equilibria and R0."""
    from ..model.loading import load_model
    from ..model.model import eventless

    chosen = load_model(model).with_values(values.assignments(set_, "--set", values.number_or_formula) or {})
    if not events:
        chosen = eventless(chosen)

    from ..overview.sections import overview

    with closing(overview(chosen)) as lines:
        for line in lines:
            print(line, flush=True)
