"""The functions that users call."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

import xarray as xr

from .analysis.fitting import fitted_model as fitted
from .errors import InputError, SweepWarning
from .execution import sweep
from .model.loading import ModelSource, load_model
from .model.model import Model
from .results.dataset import open_result
from .results.notebook import fold_attributes
from .results.special_points import table as special_table
from .store.reading import as_path
from .study.loading import StudySource, load_study
from .support.checking import shown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

fold_attributes()

Result: TypeAlias = xr.Dataset | str | os.PathLike[str]


class Shared(TypedDict, total=False):
    """The keywords of every function that runs a study."""

    set: Mapping[str, float | str] | None
    vary: Mapping[str, Any] | None
    sample: Mapping[str, Any] | None
    table: Any
    record: str | Sequence[str] | None
    events: bool | None
    method: str | None
    rtol: float | None
    atol: float | Mapping[str, float] | None
    t_start: float | None
    t_end: float | None
    step: float | None
    max_step: float | None
    max_steps: int | None
    chunk_size: int | None
    workers: int | None
    client: Any
    scheduler: str | None
    cluster: str | Mapping[str, Any] | None
    progress: bool | None
    out: str | os.PathLike[str] | None
    overwrite: bool


def _opened(result: Result) -> AbstractContextManager[xr.Dataset]:
    if not isinstance(result, xr.Dataset | str | os.PathLike):
        raise InputError(
            "A result must be the whole Dataset that a function such as solve returns, or its file's path, "
            f"got {type(result).__name__}."
        )
    return nullcontext(result) if isinstance(result, xr.Dataset) else open_result(result)


def _run(source: StudySource, keywords: dict[str, Any], depth: int) -> xr.Dataset:
    out, place = (
        keywords.pop("out", None),
        sweep.Place(keywords.pop("workers", None), keywords.pop("client", None)),
    )
    overwrite, progress = keywords.pop("overwrite", False), keywords.pop("progress", None)
    for name, value in (("overwrite", overwrite), ("progress", progress)):
        if value not in (True, False, None):
            raise InputError(f"{name} must be True or False, got {shown(value)}.")
    study, progress = load_study(source, keywords), progress if progress is None else bool(progress)
    if out is None:
        result, report = sweep.into_memory(study, place, progress)
    else:
        path = as_path(out, "out")
        report = sweep.into_file(study, path, overwrite, place, progress)
        result = open_result(path)
    for text in report.warnings:
        warnings.warn(text, SweepWarning, stacklevel=depth)
    return result


def _measure(name: str, model: ModelSource, shared: Shared, **options: Any) -> xr.Dataset:
    if "measure" in shared:
        raise InputError(f"This function computes the measure {name}. Choose measures with odesweep.run.")
    return _run(load_model(model), {**shared, "measure": name, **options}, depth=4)


def run(study: StudySource, **keywords: Any) -> xr.Dataset:
    """Run a study file, a study's tables, the study that a result file holds, or a model.

    Keywords override the study: the shared ones, `measure` (a name or a list), and the measures' options.
    """
    return _run(study, keywords, depth=3)


def solve(model: ModelSource, *, times: Any = None, **shared: Unpack[Shared]) -> xr.Dataset:
    """Each run's `trajectory` at `times`: a list, `{"from", "to", "count"}` or `{"every"}`.

    The span ends at the last time unless `t_end` is given. The default is 201 times over the span.
    """
    return _measure("trajectory", model, shared, times=times)


def summarize(model: ModelSource, *, after: float | None = None, **shared: Unpack[Shared]) -> xr.Dataset:
    """Each run's `final`, `minimum`, `maximum`, `time_of_maximum` and `time_mean`, from the time `after` on."""
    return _measure("summary", model, shared, after=after)


def lyapunov(
    model: ModelSource,
    *,
    transient: float | None = None,
    duration: float | None = None,
    count: int | None = None,
    **shared: Unpack[Shared],
) -> xr.Dataset:
    """Each run's Lyapunov exponents (all, or the largest `count`), their errors, `kaplan_yorke` and `regime`.

    They are means over `duration`, which follows `transient`.
    """
    options = {"transient": transient, "duration": duration, "count": count}
    return _measure("lyapunov", model, shared, **options)


def orbits(
    model: ModelSource,
    *,
    maxima_of: str | None = None,
    section: str | None = None,
    period: float | str | None = None,
    transient: float | None = None,
    duration: float | None = None,
    count: int | None = None,
    **shared: Unpack[Shared],
) -> xr.Dataset:
    """Each run's first `count` points after `transient`, as `orbit`. A run that settles gives its fixed point.

    The points are the maxima of a quantity, the upward zeros of a `section`, or one in each `period`.
    """
    kind = {"maxima_of": maxima_of, "section": section, "period": period}
    options = {"transient": transient, "duration": duration, "count": count}
    return _measure("orbit", model, shared, **kind, **options)


def equilibria(
    model: ModelSource,
    *,
    count: int | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    **shared: Unpack[Shared],
) -> xr.Dataset:
    """Each run's `equilibrium` points, non-negative ones first, with their eigenvalues and `stable`.

    There is room for `count`. `bounds` gives `[low, high]` for some states. A search can miss a root.
    """
    return _measure("equilibria", model, shared, count=count, bounds=bounds)


def steady_state(model: ModelSource, **shared: Unpack[Shared]) -> xr.Dataset:
    """The `steady_state` in which each run settles, or NaN if it does not."""
    return _measure("steady_state", model, shared)


def r0(model: ModelSource, **shared: Unpack[Shared]) -> xr.Dataset:
    """Each run's `r0`, `disease_free` state and `r0_elasticity`, from the model's `[infection]` table."""
    return _measure("r0", model, shared)


def continuation(
    model: ModelSource,
    parameter: str,
    span: Sequence[float],
    *,
    cycles: bool | None = None,
    doublings: int | None = None,
    second: Mapping[str, Sequence[float]] | None = None,
    max_branches: int | None = None,
    max_points: int | None = None,
    **shared: Unpack[Shared],
) -> xr.Dataset:
    """The branches of equilibria as `parameter` goes over `span`, with their special points.

    `cycles` also follows periodic orbits, through up to `doublings` period doublings. `second`, such as
    `{"k": (0.1, 1.5)}`, follows each special point of the equilibria over the span of another parameter.
    """
    options: dict[str, Any] = {"parameter": parameter, "span": span}
    options |= {"max_branches": max_branches, "max_points": max_points}
    options |= {"cycles": cycles, "doublings": doublings, "second": second}
    return _measure("continuation", model, shared, **options)


def sensitivity(
    model: ModelSource,
    ranges: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    of: str = "final",
    analysis: str = "sobol",
    samples: int = 4096,
    seed: int = 0,
    **keywords: Any,
) -> xr.Dataset:
    """How much the result variable `of` depends on each factor in `ranges`, which are written as in a sample.

    "sobol" gives `first_order` and `total_order`, "morris" `mu_star` and `sigma`, and "prcc" `prcc` and
    `p_value`. "local" gives the exact `derivative` and `elasticity` at the model's own values, and needs only
    the factors' names. `keywords` are the shared ones, and the options of the measure that gives `of`.
    """
    options = {"ranges": ranges, "of": of, "analysis": analysis, "samples": samples, "seed": seed}
    return _run(load_model(model), keywords | options, depth=3)


def fit(
    model: ModelSource,
    data: Any,
    ranges: Mapping[str, Any],
    *,
    likelihood: str = "normal",
    seed: int = 0,
    **shared: Unpack[Shared],
) -> xr.Dataset:
    """The `best` values within `ranges`, with 95% intervals from `lower` to `upper`, and `sum_of_squares`.

    `data` is a file or a DataFrame, with a column `t` or `time` and one for each observed state or definition.
    `likelihood` is "normal", "lognormal", "poisson" or "negative_binomial".
    """
    return _measure("fit", model, shared, data=data, ranges=ranges, likelihood=likelihood, seed=seed)


def fitted_model(result: Result, *, out: str | os.PathLike[str] | None = None) -> Model:
    """The model of a fit, or of a file that holds one, with the best values. `out` saves it as a model file."""
    with _opened(result) as opened:
        model = fitted.fitted_model(opened)
    if out is not None:
        fitted.save(model, as_path(out, "out"))
    return model


def special_points(diagram: Result) -> "pd.DataFrame":
    """A row for each special point of a diagram, or of a file that holds one."""
    with _opened(diagram) as opened:
        return special_table(opened)


def plot(
    result: Result,
    *,
    variable: str | None = None,
    state: str | Sequence[str] | None = None,
    phase: Sequence[str] | None = None,
    at: Mapping[str, float] | None = None,
    over: Result | None = None,
) -> "Figure":
    """The picture that suits a result, or a result file, as a Matplotlib figure.

    `over` is a sweep over a diagram's two parameters, whose stability or regimes go behind the curves.
    """
    from .plots import choose

    with _opened(result) as opened, nullcontext() if over is None else _opened(over) as chart:
        return choose.plot(opened, variable=variable, state=state, phase=phase, at=at, over=chart)
