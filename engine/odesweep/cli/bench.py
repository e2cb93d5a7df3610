"""`odesweep bench`."""

import math
import shlex
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from . import output, values

if TYPE_CHECKING:
    from ..bench.trials import Trials
    from ..bench.work_precision import Comparison, Point

SMALLEST_ERROR, LARGEST_ERROR = 1e-10, 0.1


def bench(
    source: Annotated[
        str, typer.Argument(metavar="[MODEL]", help="A model file, a built-in model's name or a study file.")
    ] = "blue-whale",
    set_: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A parameter or an initial value.")
    ] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUES", help="An axis of the sweep, as for run.")
    ] = None,
    t_end: Annotated[float | None, typer.Option(help="The end of the span.")] = None,
    times: Annotated[
        str | None, typer.Option(metavar="VALUES", help="The times to save. Default: 201 over the span.")
    ] = None,
    error: Annotated[
        float, typer.Option(help="The error wanted, relative to each state's largest size.")
    ] = 1e-6,
    out: Annotated[
        str | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="A .png, .pdf or .svg file. Default: MODEL-bench.png."
        ),
    ] = None,
) -> None:
    """Time each method against the error that it achieves, and recommend a method and a tolerance."""
    if not SMALLEST_ERROR <= error <= LARGEST_ERROR:
        raise InputError(f"--error must be from {SMALLEST_ERROR:g} to {LARGEST_ERROR:g}, got {error:g}.")
    path = output.picture_target(f"{Path(source).stem}-bench.png" if out is None else out)
    keywords = {
        "set": values.assignments(set_, "--set", values.number_or_formula),
        "vary": values.assignments(vary, "--vary", values.sequence),
        "t_end": t_end,
        "times": None if times is None else values.sequence(times, "--times"),
        "measure": "trajectory",
    }

    from ..bench.trials import trials_of
    from ..bench.work_precision import NoReferenceError, compare
    from ..execution.progress import Progress
    from ..study.loading import load_study

    study, progress = load_study(source, keywords), Progress(None)
    name = study.problem.model.name
    if not study.problem.system.states:
        raise InputError(f"{name} has no states, so there is nothing to integrate.")
    with trials_of(study, lambda: progress.say(f"Compiling every method for {name}.")) as trials:
        try:
            comparison = compare(trials, error)
        except NoReferenceError as reason:
            print(f"Error: no error can be measured. {reason}", file=sys.stderr)
            raise typer.Exit(1) from None
    chosen = comparison.recommended(error)
    print(*_table(name, trials, comparison), "", *_advice(trials, comparison, error, chosen), sep="\n")
    _draw(path, name, comparison, error, chosen)
    print(f"Wrote {path}.")


def _microseconds(point: "Point") -> str:
    value = 1e6 * point.seconds
    return f"{value:,.{0 if value >= 100 else 1 if value >= 1 else 2}f}"


def _table(name: str, trials: "Trials", comparison: "Comparison") -> Iterator[str]:
    from ..bench.work_precision import METHODS, TOLERANCES
    from ..support import text_layout as layout

    def cell(point: "Point") -> str:
        if math.isinf(point.error):
            return f"{'failed':>14}"
        error = f"<{comparison.doubt:.0e}" if point.error < comparison.doubt else f"{point.error:.1e}"
        return f"{error:>7} {_microseconds(point):>6}"

    runs, saves = trials.count, len(trials.times)
    yield from layout.wrapped(
        f"{name} to t = {trials.end:g}, with {saves:,} saved time{'s' * (saves > 1)}: the largest error in "
        f"{runs} run{'s' * (runs > 1)}, and the microseconds that a run takes in a sweep on one core.",
        lead="",
    )
    yield ""
    columns = [
        [
            f"{method:>14}",
            f"{'error':>7} {'µs':>6}",
            *map(cell, points),
            *[""] * (len(TOLERANCES) - len(points)),
        ]
        for method in METHODS
        if (points := comparison.of(method))
    ]
    yield from layout.table(["", "rtol", *(f"{rtol:.0e}" for rtol in TOLERANCES)], columns)


def _advice(
    trials: "Trials", comparison: "Comparison", error: float, chosen: "Point | None"
) -> Iterator[str]:
    from ..support import text_layout as layout

    for note in comparison.notes:
        yield from layout.wrapped(note, lead="")
    if chosen is None:
        yield f"No method reached an error of {error:g}. Ask for a larger --error, or shorten the span."
        return
    atol = trials.atol(chosen.rtol)
    parts = [f"{state}={value:g}" for state, value in atol.items()]
    if atol and len(atol) == len(trials.problem.system.states):
        [(usual, _)] = Counter(atol.values()).most_common(1)
        # The model's own exceptions give way to a single number, so each is written out.
        parts = [f"{usual:g}", *(f"{state}={value:g}" for state, value in atol.items() if value != usual)]
    flag = f" --atol {shlex.quote(','.join(parts))}" if parts else ""
    yield f"Recommended for an error of {error:g}, at {_microseconds(chosen)} µs a run:"
    yield f"  --method {chosen.method} --rtol {chosen.rtol:g}{flag}"


def _draw(path: Path, name: str, comparison: "Comparison", error: float, chosen: "Point | None") -> None:
    from ..plots.work_precision import plot_work_precision

    def placed(point: "Point") -> tuple[float, float]:
        return max(point.error, comparison.doubt, sys.float_info.epsilon), point.seconds

    curves = {point.method: list(map(placed, comparison.of(point.method))) for point in comparison.points}
    figure = plot_work_precision(name, curves, error, placed(chosen) if chosen else None, comparison.notes)
    with output.writing(path):
        figure.savefig(path)
