"""The `odesweep` command. Each subcommand imports what is slow when it runs."""

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated

import typer

from ..errors import ClusterError, InputError, StorageError
from ..version import __version__
from . import analyze, bench, cache, convert, models, report, results, run

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run.run,
    results.info,
    results.plot,
    results.export,
    report.report,
    analyze.analyze,
    convert.convert,
    bench.bench,
    models.models,
):
    app.command()(command)
app.add_typer(cache.app, name="cache")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"odesweep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Study an ODE model across its parameters."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A legacy console or locale has no γ.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            app(prog_name="odesweep")
    except (ClusterError, InputError, StorageError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        # Python would spend a fifth of a short run's time on collecting Numba's objects as it exits.
        atexit.register(gc.freeze)
