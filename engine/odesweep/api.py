"""The functions that users call. Each measure's function is made from its class."""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias

import xarray as xr

from .analysis.fitting import fitted_model as fitted
from .errors import InputError, SweepWarning
from .execution import sweep
from .measures import indices, registry
from .model.loading import ModelSource, load_model
from .model.model import Model
from .results.dataset import open_result
from .results.notebook import fold_attributes
from .results.special_points import table as special_table
from .signatures import MODEL, documented
from .store.reading import as_path
from .study.keywords import MeasureKeywords, measures_options
from .study.loading import StudySource, load_study
from .study.running import Running
from .study.sensitivity import Sensitivity
from .support.options import Keyword, Option, keywords_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

fold_attributes()

Result: TypeAlias = xr.Dataset | str | os.PathLike[str]

STUDY = Keyword(
    "study",
    "Model | str | PathLike[str] | Mapping[str, Any]",
    None,
    Option("A study file, its tables, a result file that holds one, or a model."),
)


def _run(source: StudySource, keywords: dict[str, Any]) -> xr.Dataset:
    running, overrides = Running.split(keywords)
    study = load_study(source, overrides)
    if running.out is None:
        result, report = sweep.into_memory(study, running)
    else:
        path = as_path(running.out, "out")
        report = sweep.into_file(study, path, running)
        result = open_result(path)
    for text in report.warnings:
        # At the line that called the public function.
        warnings.warn(text, SweepWarning, stacklevel=3)
    return result


def _function_of(name: str) -> Callable[..., xr.Dataset]:
    measure = registry.measure_class(name)
    options = keywords_of(measure.Options)
    required = [MODEL, *(own for own in options if own.option.is_positional)]
    binding = inspect.Signature(
        [
            *(inspect.Parameter(own.name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for own in required),
            inspect.Parameter("keywords", inspect.Parameter.VAR_KEYWORD),
        ]
    )

    def function(*arguments: Any, **keywords: Any) -> xr.Dataset:
        given = binding.bind(*arguments, **keywords).arguments
        model, others = given.pop("model"), given.pop("keywords", {})
        if "measure" in others:
            raise InputError(f"This function computes the measure {name}. Choose measures with odesweep.run.")
        return _run(load_model(model), {**others, "measure": name, **given})

    function.__name__ = function.__qualname__ = registry.MEASURES[name].function
    function.__module__, function.__doc__ = "odesweep", measure.__doc__
    return documented(required, [own for own in options if own not in required], measure.VARIABLES)(function)


FUNCTIONS = {entry.function: _function_of(name) for name, entry in registry.MEASURES.items()}


@documented(
    [STUDY],
    keywords_of(MeasureKeywords),
    overriding=measures_options(registry.classes(), with_sensitivity=True),
)
def run(study: StudySource, **keywords: Any) -> xr.Dataset:
    """Run a study, with all its measures. Keywords override what it says.

    Examples
    --------
    >>> study = {"model": "lorenz", "vary": {"rho": [10, 20]}, "summary": {}, "equilibria": {}}
    >>> result = odesweep.run(study, t_end=5)
    >>> result.final.dims, result.stable.dims
    (('rho', 'state'), ('rho', 'root'))
    """
    return _run(study, keywords)


@documented(
    [MODEL],
    keywords_of(Sensitivity.Options),
    [variable for variables in indices.INDICES.values() for variable in variables],
    overriding=[*keywords_of(MeasureKeywords), *measures_options(registry.combinable())],
)
def sensitivity(
    model: ModelSource, ranges: Mapping[str, Any] | Sequence[str] | None = None, **keywords: Any
) -> xr.Dataset:
    """Find how much a variable of the result depends on each factor.

    "sobol" gives `first_order` and `total_order`, "morris" `mu_star` and `sigma`, and "prcc" `prcc` and `p_value`.
    "local" gives the exact `derivative` and `elasticity` at the model's own values. The options of the measure that
    gives `of` are keywords too.

    Examples
    --------
    >>> growth = odesweep.Model(parameters={"a": 1, "b": 1}, states={"y": 0}, equations={"y": "3*a + b"})
    >>> result = odesweep.sensitivity(growth, {"a": [0, 1], "b": [0, 1]}, t_end=1)
    >>> result.first_order.sel(state="y").values.round(2)
    array([0.9, 0.1])
    """
    # Naming the analysis is what asks for one, when there are no ranges.
    if keywords.get("analysis") is None:
        keywords["analysis"] = Sensitivity.Options().analysis
    return _run(load_model(model), keywords | {"ranges": ranges})


def _opened(result: Result) -> AbstractContextManager[xr.Dataset]:
    if not isinstance(result, xr.Dataset | str | os.PathLike):
        raise InputError(
            "A result must be the whole Dataset that a function such as solve returns, or its file's path, "
            f"got {type(result).__name__}."
        )
    return nullcontext(result) if isinstance(result, xr.Dataset) else open_result(result)


def fitted_model(result: Result, *, out: str | os.PathLike[str] | None = None) -> Model:
    """Make the model of a fit, with the best values in it.

    Parameters
    ----------
    result : Dataset | str | PathLike[str]
        A fit, or the file that holds one.
    out : str | PathLike[str]
        Also save it as this model file. Default: it is not saved.

    Returns
    -------
    Model

    Examples
    --------
    >>> decay = odesweep.Model(parameters={"k": 1}, states={"y": 1}, equations={"y": "-k*y"})
    >>> result = odesweep.fit(decay, {"t": [1, 2, 3], "y": [0.61, 0.36, 0.23]}, {"k": [0.01, 10]})
    >>> round(odesweep.fitted_model(result).parameters["k"], 2)
    0.5
    """
    with _opened(result) as opened:
        model = fitted.fitted_model(opened)
    if out is not None:
        fitted.save(model, as_path(out, "out"))
    return model


def special_points(diagram: Result) -> "pd.DataFrame":
    """List the special points of a bifurcation diagram.

    Parameters
    ----------
    diagram : Dataset | str | PathLike[str]
        What `continuation` returns, or the file that holds it.

    Returns
    -------
    DataFrame
        A row for each point, with its kind, the parameter and the states there.

    Examples
    --------
    >>> fold = odesweep.Model(parameters={"r": 2}, states={"x": 1}, equations={"x": "r - 1 - x^2"})
    >>> list(odesweep.special_points(odesweep.continuation(fold, "r", (0, 3)))["kind"])
    ['fold']
    """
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
    """Draw the picture that suits a result.

    Parameters
    ----------
    result : Dataset | str | PathLike[str]
        A result, or the file that holds one. Only as much of it is read as the picture can show.
    variable : str
        What to draw. Default: the main variable of its measures.
    state : str | Sequence[str]
        The states to draw, with a panel for each. Default: all, up to 12.
    phase : Sequence[str]
        Two or three states to draw against each other.
    at : Mapping[str, float]
        Values to hold fixed, such as ``{"beta": 0.4, "time": 10}``. The nearest stored value is taken.
    over : Dataset | str | PathLike[str]
        For a diagram in two parameters, a sweep over both, whose stability or regimes go behind the curves.

    Returns
    -------
    Figure
        Matplotlib's.

    Examples
    --------
    >>> figure = odesweep.plot(odesweep.solve("lorenz", t_end=20), phase=["x", "z"])
    >>> figure.savefig("butterfly.png")
    """
    from .plots import choose

    with _opened(result) as opened, nullcontext() if over is None else _opened(over) as chart:
        return choose.plot(opened, variable=variable, state=state, phase=phase, at=at, over=chart)
