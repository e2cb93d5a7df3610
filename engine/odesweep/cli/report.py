"""`odesweep report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, StorageError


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
    from ..store.reading import as_path, find_result
    from ..store.schema import readable_size
    from ..store.stored_study import is_result

    first = Path(find_result(results[0]).name.removesuffix(".partial"))
    path = as_path(first.with_suffix(".html") if out is None else out, "--out")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: a report is a web page, so its name must end in .html, got {path.name!r}.")
    if is_result(path):
        raise InputError(f"{path} is a result file, and would be lost. Choose another --out.")
    if not path.parent.is_dir():
        raise StorageError(f"Cannot write {path}: there is no folder {path.parent}.")
    content = page(results, title).encode(errors="replace")
    try:
        path.write_bytes(content)
    except OSError as error:
        raise StorageError(f"Cannot write {path}: {error.strerror}.") from None
    print(f"Wrote {path}: {readable_size(len(content))}.")
