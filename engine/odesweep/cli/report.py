"""`odesweep report`."""

from typing import Annotated

import typer

from ..errors import InputError
from . import output


def report(
    results: Annotated[
        list[str], typer.Argument(metavar="RESULT...", help="Result files, finished or in progress.")
    ],
    out: Annotated[
        str | None,
        typer.Option("--out", "-o", metavar="FILE", help="Default: the first result's name with .html."),
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The page's heading. Default: the models' names.")
    ] = None,
) -> None:
    """Write one HTML page, with equations, plots and tables, that works offline."""
    from ..report.page import page
    from ..store.schema import readable_size

    path = output.target(output.named_after(results[0], ".html") if out is None else out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: a report is a web page, so its name must end in .html, got {path.name!r}.")
    content = page(results, title).encode(errors="replace")
    with output.writing(path):
        path.write_bytes(content)
    print(f"Wrote {path}: {readable_size(len(content))}.")
