"""`odesweep cache`."""

import os
import sys
from collections import Counter
from typing import Annotated

import typer

from ..errors import StorageError

app = typer.Typer()

KINDS = {
    "general": "general kernels, which serve every model",
    "template": "templates, from which kernels are specialised",
    "specialised": "kernels specialised for one model",
    "work": "records of the time spent on a model",
    "earlier": "kernels of an earlier release",
}


def _show() -> None:
    from ..compiler.backend import cache
    from ..store.schema import readable_size

    limit, entries = cache.limit(), cache.entries()
    print(f"Folder  {cache.folder()}")
    print(f"Size    {readable_size(sum(entry.size for entry in entries))} of at most {readable_size(limit)}")
    counts = Counter(entry.kind for entry in entries)
    for kind, meaning in KINDS.items():
        if counts[kind]:
            print(f"{counts[kind]:>6,}  {meaning}")


@app.callback(invoke_without_command=True)
def show(context: typer.Context) -> None:
    """Show the cache of compiled kernels, clear it, or fill it ahead of time."""
    if context.invoked_subcommand is None:
        _show()


@app.command()
def clear() -> None:
    """Remove every kernel. Sweeps that are running go on."""
    from ..compiler.backend import cache

    cache.shrink(0)
    if left := cache.entries():
        raise StorageError(f"Cannot remove {left[0].path}. Check who may write to its folder.")
    print(f"Cleared {cache.folder()}.")


@app.command()
def fill(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[STUDY]", help="Also specialise the kernels of this study or model."),
    ] = None,
) -> None:
    """Compile every general kernel for this kind of CPU, so that no later run waits for one."""
    from ..compiler.backend import cache
    from ..execution import ahead
    from ..study.loading import load_study

    study, folder = None if source is None else load_study(source, {}), cache.folder()
    cache.limit()
    try:
        cache.make_folder()
    except OSError as error:
        raise StorageError(f"Cannot make {folder}: {error.strerror}. Set ODESWEEP_CACHE_DIR.") from None
    if not os.access(folder, os.W_OK):
        raise StorageError(f"Cannot write to {folder}. Set ODESWEEP_CACHE_DIR.")
    if not ahead.fill_cache(study, _count):
        raise StorageError(
            f"{folder} did not keep every kernel. Free some space, or raise ODESWEEP_CACHE_SIZE."
        )
    _show()


def _count(done: int, total: int) -> None:
    if sys.stderr.isatty():
        print(
            f"\rGeneral kernels: {done} of {total}", end="\n" * (done == total), file=sys.stderr, flush=True
        )
    elif done == 1:
        print(f"Compiling up to {total} general kernels, which takes some minutes.", file=sys.stderr)
