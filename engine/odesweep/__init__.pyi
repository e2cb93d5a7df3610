# Written by `make interface` from the options and the measures. Do not edit it.

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike
from pandas import DataFrame
from xarray import Dataset

from .api import fitted_model as fitted_model
from .api import plot as plot
from .api import special_points as special_points
from .errors import InputError as InputError
from .errors import SweepWarning as SweepWarning
from .model.loading import load_model as load_model
from .model.model import Model as Model
from .results.dataset import open_result as open_result

__version__: str

def continuation(
    model: Model | str | PathLike[str],
    parameter: str,
    span: Sequence[float],
    *,
    cycles: bool | None = False,
    doublings: int | None = None,
    second: Mapping[str, Sequence[float]] | None = None,
    max_branches: int | None = 12,
    max_points: int | None = 2000,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Follow the branches of equilibria as one parameter changes, and locate their bifurcations.

    Branches are followed by pseudo-arclength continuation [1]_, and periodic orbits by orthogonal collocation [2]_.
    `cycles` adds the variables ``cycle_*``, and `second` the variables ``curve_*``.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.
    parameter : str
        The name to follow.
    span : Sequence[float]
        Its range.
    cycles : bool
        Follow periodic orbits too. Default: False.
    doublings : int
        How many period doublings to follow. Default: 1.
    second : Mapping[str, Sequence[float]]
        A second parameter and its range, over which to follow each special point.
    max_branches : int
        Room for branches. Default: 12.
    max_points : int
        Room for points on each branch. Default: 2000.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``branch_state`` (branch, along, state): value along each branch
        - ``branch_value`` (branch, along): the parameter along each branch
        - ``branch_stable`` (branch, along): whether the equilibrium is stable
        - ``special_kind`` (special): kind of special point
        - ``special_value`` (special): the parameter at each special point
        - ``special_state`` (special, state): value at each special point
        - ``special_period`` (special): period of the cycle there, or of those born there
        - ``special_first_lyapunov`` (special): first Lyapunov coefficient of a Hopf point
        - ``special_criticality`` (special): of a Hopf point or a threshold
        - ``special_direction`` (special): of a threshold

    Other Parameters
    ----------------
    Those of `run`.

    References
    ----------
    .. [1] H. B. Keller (1977), in Applications of Bifurcation Theory, 359-384.
    .. [2] E. Doedel, H. B. Keller and J. P. Kernévez (1991), International Journal of Bifurcation and Chaos 1, 745-772.

    Examples
    --------
    >>> fold = odesweep.Model(parameters={"r": 2}, states={"x": 1}, equations={"x": "r - 1 - x^2"})
    >>> diagram = odesweep.continuation(fold, "r", (0, 3))
    >>> print(f"{diagram.special_value[0]:.6f}")
    1.000000
    """

def equilibria(
    model: Model | str | PathLike[str],
    *,
    count: int | None = 16,
    bounds: Mapping[str, Sequence[float]] | None = None,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Search for each run's equilibria, and judge their stability.

    Newton's method starts from many points, in the states that conservation laws leave free. It can miss a root.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.
    count : int
        Room for equilibria. Default: 16.
    bounds : Mapping[str, Sequence[float]]
        Where to search, for some states. Default: everywhere.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``equilibrium`` (root, state): value at each equilibrium, non-negative ones first
        - ``eigenvalue_real`` (root, eigenvalue): real parts, from the largest down
        - ``eigenvalue_imag`` (root, eigenvalue): imaginary parts
        - ``stable`` (root): whether every eigenvalue has a negative real part

    Other Parameters
    ----------------
    Those of `run`.

    Examples
    --------
    >>> logistic = odesweep.Model(parameters={"K": 5}, states={"N": 1}, equations={"N": "N*(1 - N/K)"})
    >>> result = odesweep.equilibria(logistic, count=2)
    >>> result.equilibrium.sel(state="N").values.round(6), result.stable.values
    (array([5., 0.]), array([1, 0], dtype=int8))
    """

def fit(
    model: Model | str | PathLike[str],
    data: str | PathLike[str] | DataFrame | Mapping[str, Any],
    ranges: Mapping[str, Any],
    *,
    likelihood: str | None = "normal",
    seed: int | None = 0,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Find the values that make the model most like the data, with 95% intervals.

    A global search by differential evolution is polished locally. The intervals come from the model made linear there.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.
    data : str | PathLike[str] | DataFrame | Mapping[str, Any]
        The data to fit: a column t or time, and one for each observed quantity.
    ranges : Mapping[str, Any]
        The values to fit, each with its range as in a sample.
    likelihood : str
        How the data scatters: normal, lognormal, poisson or negative_binomial. Default: normal.
    seed : int
        The seed of the search. Default: 0.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``best`` (parameter): value of greatest likelihood
        - ``lower`` (parameter): lower end of the 95% interval
        - ``upper`` (parameter): upper end of the 95% interval
        - ``fit_finding`` (parameter): what the data says of each parameter
        - ``sum_of_squares``: sum of the squared differences between the data and the fit
        - ``log_likelihood``: logarithm of the greatest likelihood
        - ``fit_scatter`` (state): standard deviation of the errors, or the negative binomial's size
        - ``observed`` (observation, state): the data
        - ``fitted`` (observation, state): the fit at the times of the data
        - ``fit_curve`` (time, state): the fit at each time
        - ``fit_curve_lower`` (time, state): lower edge of the curve's 95% band
        - ``fit_curve_upper`` (time, state): upper edge of the curve's 95% band
        - ``fit_search``: how the search ended

    Other Parameters
    ----------------
    Those of `run`.

    Examples
    --------
    >>> decay = odesweep.Model(parameters={"k": 1}, states={"y": 1}, equations={"y": "-k*y"})
    >>> data = {"t": [1, 2, 3, 4], "y": [0.61, 0.36, 0.23, 0.13]}
    >>> print(f"{odesweep.fit(decay, data, {'k': [0.01, 10]}).best[0]:.2f}")
    0.50
    """

def lyapunov(
    model: Model | str | PathLike[str],
    *,
    transient: float | None = None,
    duration: float | None = None,
    count: int | None = None,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Compute each run's Lyapunov exponents with their errors, and name its kind of motion.

    Tangent vectors follow the run by the variational equations, and are made orthonormal again after every step. The
    exponents are their mean rates of growth over `duration`. That is the QR method of Benettin et al. [1]_.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.
    transient : float
        The time to leave out first. Default: a tenth of the span or the duration.
    duration : float
        The time to look at after that. Default: up to t_end, or else 100 of the model's spans.
    count : int
        How many of the largest exponents to compute. Default: all.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``lyapunov`` (exponent): Lyapunov exponents, from the largest down
        - ``lyapunov_error`` (exponent): standard error of each exponent
        - ``kaplan_yorke``: Kaplan-Yorke dimension
        - ``regime``: kind of motion
        - ``lyapunov_divergence``: mean divergence
        - ``lyapunov_imbalance``: mean divergence less the sum of the uncorrected exponents

    Other Parameters
    ----------------
    Those of `run`.

    References
    ----------
    .. [1] G. Benettin, L. Galgani, A. Giorgilli and J.-M. Strelcyn (1980), Meccanica 15, 9-30.

    Examples
    --------
    >>> result = odesweep.lyapunov("lorenz", transient=100, duration=10_000)
    >>> print(f"{result.lyapunov[0]:.1f}, with dimension {result.kaplan_yorke:.2f}")
    0.9, with dimension 2.06
    """

def orbits(
    model: Model | str | PathLike[str],
    *,
    maxima_of: str | None = None,
    section: str | None = None,
    period: float | str | None = None,
    transient: float | None = None,
    duration: float | None = None,
    count: int | None = 200,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Collect the points of each run's orbit diagram.

    Give exactly one of `maxima_of`, `section` and `period`. A run that settles gives its fixed point.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.
    maxima_of : str
        Keep the maxima of this.
    section : str
        Keep the upward zeros of this.
    period : float | str
        Keep a point in each such period.
    transient : float
        The time to leave out first. Default: a tenth of the span or the duration.
    duration : float
        The time to look at after that. Default: up to t_end, or else 100 of the model's spans.
    count : int
        How many points to keep. Default: 200.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``orbit`` (point, state): value at each point, in order of time

    Other Parameters
    ----------------
    Those of `run`.

    Examples
    --------
    >>> spring = odesweep.Model(states={"x": 0, "v": 2}, equations={"x": "v", "v": "-x"})
    >>> result = odesweep.orbits(spring, maxima_of="x", transient=0, duration=50, count=3)
    >>> result.orbit.sel(state="x").values.round(3)
    array([2., 2., 2.])
    """

def r0(
    model: Model | str | PathLike[str],
    *,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Compute each run's basic reproduction number, from the model's [infection] table.

    It is the spectral radius of the next-generation matrix [1]_ at the disease-free state.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``r0``: basic reproduction number
        - ``disease_free`` (state): value at the disease-free state
        - ``r0_elasticity`` (parameter): relative change of R0 for a relative change of each parameter

    Other Parameters
    ----------------
    Those of `run`.

    References
    ----------
    .. [1] P. van den Driessche and J. Watmough (2002), Mathematical Biosciences 180, 29-48.

    Examples
    --------
    >>> sis = odesweep.Model(
    ...     parameters={"beta": 0.5, "gamma": 0.2},
    ...     states={"S": 0.99, "I": 0.01},
    ...     equations={"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
    ...     infection={"states": ["I"], "new": {"I": "beta*S*I"}},
    ... )
    >>> print(f"{odesweep.r0(sis).r0:.3f}")
    2.500
    """

def run(
    study: Model | str | PathLike[str] | Mapping[str, Any],
    *,
    measure: str | Sequence[str] | None = None,
    ranges: Mapping[str, Any] | Sequence[str] | None = None,
    of: str | None = None,
    analysis: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    times: ArrayLike | Mapping[str, Any] | None = None,
    after: float | None = None,
    transient: float | None = None,
    duration: float | None = None,
    count: int | None = None,
    maxima_of: str | None = None,
    section: str | None = None,
    period: float | str | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    parameter: str | None = None,
    span: Sequence[float] | None = None,
    cycles: bool | None = None,
    doublings: int | None = None,
    second: Mapping[str, Sequence[float]] | None = None,
    max_branches: int | None = None,
    max_points: int | None = None,
    data: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    likelihood: str | None = None,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Run a study, with all its measures. Keywords override what it says.

    Parameters
    ----------
    study : Model | str | PathLike[str] | Mapping[str, Any]
        A study file, its tables, a result file that holds one, or a model.
    measure : str | Sequence[str]
        One or more of trajectory, summary, lyapunov, orbit, equilibria, steady_state, r0, continuation or
        fit. Default: trajectory.
    ranges : Mapping[str, Any] | Sequence[str]
        sensitivity: The factors, each with its range as in a sample. Local derivatives need only the names.
        fit: The values to fit, each with its range as in a sample.
    of : str
        sensitivity: The variable to analyse. Default: final.
    analysis : str
        sensitivity: sobol, morris, prcc or local. Default: sobol.
    samples : int
        sensitivity: How many samples the analysis takes. Default: 4096.
    seed : int
        sensitivity: The seed of the analysis. Default: 0. fit: The seed of the search. Default: 0.
    times : ArrayLike | Mapping[str, Any]
        trajectory: The times to save: a list, or a range with a count or a spacing. Default: 201 over the
        span.
    after : float
        summary: Leave out what comes before this time. Default: t_start.
    transient : float
        lyapunov: The time to leave out first. Default: a tenth of the span or the duration. orbit: The time
        to leave out first. Default: a tenth of the span or the duration.
    duration : float
        lyapunov: The time to look at after that. Default: up to t_end, or else 100 of the model's spans.
        orbit: The time to look at after that. Default: up to t_end, or else 100 of the model's spans.
    count : int
        lyapunov: How many of the largest exponents to compute. Default: all. orbit: How many points to
        keep. Default: 200. equilibria: Room for equilibria. Default: 16.
    maxima_of : str
        orbit: Keep the maxima of this.
    section : str
        orbit: Keep the upward zeros of this.
    period : float | str
        orbit: Keep a point in each such period.
    bounds : Mapping[str, Sequence[float]]
        equilibria: Where to search, for some states. Default: everywhere.
    parameter : str
        continuation: The name to follow.
    span : Sequence[float]
        continuation: Its range.
    cycles : bool
        continuation: Follow periodic orbits too. Default: False.
    doublings : int
        continuation: How many period doublings to follow. Default: 1.
    second : Mapping[str, Sequence[float]]
        continuation: A second parameter and its range, over which to follow each special point.
    max_branches : int
        continuation: Room for branches. Default: 12.
    max_points : int
        continuation: Room for points on each branch. Default: 2000.
    data : str | PathLike[str] | DataFrame | Mapping[str, Any]
        fit: The data to fit: a column t or time, and one for each observed quantity.
    likelihood : str
        fit: How the data scatters: normal, lognormal, poisson or negative_binomial. Default: normal.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

    Other Parameters
    ----------------
    set : Mapping[str, float | str]
        A parameter or an initial value for all runs: a number or a formula.
    vary : Mapping[str, Any]
        The axes of a grid, each a list or a range with a count.
    sample : Mapping[str, Any]
        Points to draw: their count, ranges, method and seed.
    table : str | PathLike[str] | DataFrame | Mapping[str, Any]
        A CSV or .xlsx table with a run in each row.
    record : str | Sequence[str]
        The states, definitions or parameters to keep. Default: the states.
    events : bool
        Whether the model's events act. Default: True.
    check : bool
        Whether a few runs are done again more strictly, to estimate the error. Default: True.
    method : str
        auto, rk45, dop853, rodas5p or rk4. Default: auto.
    rtol : float
        Relative tolerance. Default: 1e-6.
    atol : float | Mapping[str, float]
        Absolute tolerance, for all states or by name. Default: by each state's own size.
    t_start : float
        The time of the initial values. Default: 0.
    t_end : float
        The end of the span.
    step : float
        The step of rk4.
    max_step : float
        The longest step.
    max_steps : int
        The steps after which a run fails. Default: by the measure.
    chunk_size : int
        Runs in a chunk. Default: by time and size.
    scheduler : str
        Use the Dask cluster at this address.
    cluster : str | Mapping[str, Any]
        Start a cluster: its kind, or a [cluster] table.
    out : str | PathLike[str]
        The result file. Default: in Python none, and for a command the source's name with .h5.
    overwrite : bool
        Replace the result file. Default: False.
    workers : int
        Threads. Default: one for each core.
    client : Any
        A Dask Client to run on, in place of the study's own cluster.
    progress : bool
        Show how far the sweep is. Default: if it keeps you waiting.

    Examples
    --------
    >>> study = {"model": "lorenz", "vary": {"rho": [10, 20]}, "summary": {}, "equilibria": {}}
    >>> result = odesweep.run(study, t_end=5)
    >>> result.final.dims, result.stable.dims
    (('rho', 'state'), ('rho', 'root'))
    """

def sensitivity(
    model: Model | str | PathLike[str],
    ranges: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    of: str | None = "final",
    analysis: str | None = "sobol",
    samples: int | None = 4096,
    seed: int | None = 0,
    measure: str | Sequence[str] | None = None,
    times: ArrayLike | Mapping[str, Any] | None = None,
    after: float | None = None,
    transient: float | None = None,
    duration: float | None = None,
    count: int | None = None,
    maxima_of: str | None = None,
    section: str | None = None,
    period: float | str | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    parameter: str | None = None,
    span: Sequence[float] | None = None,
    cycles: bool | None = None,
    doublings: int | None = None,
    second: Mapping[str, Sequence[float]] | None = None,
    max_branches: int | None = None,
    max_points: int | None = None,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Find how much a variable of the result depends on each factor.

    "sobol" gives `first_order` and `total_order`, "morris" `mu_star` and `sigma`, and "prcc" `prcc` and `p_value`.
    "local" gives the exact `derivative` and `elasticity` at the model's own values. The options of the measure that
    gives `of` are keywords too.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.
    ranges : Mapping[str, Any] | Sequence[str]
        The factors, each with its range as in a sample. Local derivatives need only the names.
    of : str
        The variable to analyse. Default: final.
    analysis : str
        sobol, morris, prcc or local. Default: sobol.
    samples : int
        How many samples the analysis takes. Default: 4096.
    seed : int
        The seed of the analysis. Default: 0.
    measure : str | Sequence[str]
        One or more of trajectory, summary, lyapunov, orbit, equilibria, steady_state, r0, continuation or
        fit. Default: trajectory.
    times : ArrayLike | Mapping[str, Any]
        trajectory: The times to save: a list, or a range with a count or a spacing. Default: 201 over the
        span.
    after : float
        summary: Leave out what comes before this time. Default: t_start.
    transient : float
        lyapunov: The time to leave out first. Default: a tenth of the span or the duration. orbit: The time
        to leave out first. Default: a tenth of the span or the duration.
    duration : float
        lyapunov: The time to look at after that. Default: up to t_end, or else 100 of the model's spans.
        orbit: The time to look at after that. Default: up to t_end, or else 100 of the model's spans.
    count : int
        lyapunov: How many of the largest exponents to compute. Default: all. orbit: How many points to
        keep. Default: 200. equilibria: Room for equilibria. Default: 16.
    maxima_of : str
        orbit: Keep the maxima of this.
    section : str
        orbit: Keep the upward zeros of this.
    period : float | str
        orbit: Keep a point in each such period.
    bounds : Mapping[str, Sequence[float]]
        equilibria: Where to search, for some states. Default: everywhere.
    parameter : str
        continuation: The name to follow.
    span : Sequence[float]
        continuation: Its range.
    cycles : bool
        continuation: Follow periodic orbits too. Default: False.
    doublings : int
        continuation: How many period doublings to follow. Default: 1.
    second : Mapping[str, Sequence[float]]
        continuation: A second parameter and its range, over which to follow each special point.
    max_branches : int
        continuation: Room for branches. Default: 12.
    max_points : int
        continuation: Room for points on each branch. Default: 2000.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``first_order`` (factor): share of the variance that is due to the factor alone
        - ``first_order_lower`` (factor): lower end of the 95% interval
        - ``first_order_upper`` (factor): upper end of the 95% interval
        - ``total_order`` (factor): share of the variance in which the factor has a part
        - ``total_order_lower`` (factor): lower end of the 95% interval
        - ``total_order_upper`` (factor): upper end of the 95% interval
        - ``mu_star`` (factor): mean size of the factor's effect, over its whole range
        - ``mu_star_lower`` (factor): lower end of the 95% interval
        - ``mu_star_upper`` (factor): upper end of the 95% interval
        - ``sigma`` (factor): standard deviation of the factor's effect
        - ``mean_effect`` (factor): mean of the factor's effect, with its sign
        - ``prcc`` (factor): partial rank correlation with the factor
        - ``prcc_lower`` (factor): lower end of the 95% interval
        - ``prcc_upper`` (factor): upper end of the 95% interval
        - ``p_value`` (factor): chance of so strong a correlation if the factor had no effect
        - ``derivative`` (factor): derivative by the factor
        - ``elasticity`` (factor): relative change for a relative change of the factor

    Other Parameters
    ----------------
    Those of `run`.

    Examples
    --------
    >>> growth = odesweep.Model(parameters={"a": 1, "b": 1}, states={"y": 0}, equations={"y": "3*a + b"})
    >>> result = odesweep.sensitivity(growth, {"a": [0, 1], "b": [0, 1]}, t_end=1)
    >>> result.first_order.sel(state="y").values.round(2)
    array([0.9, 0.1])
    """

def solve(
    model: Model | str | PathLike[str],
    *,
    times: ArrayLike | Mapping[str, Any] | None = None,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Integrate each run, and save it at chosen times.

    The span ends at the last of the `times`, unless `t_end` is given.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.
    times : ArrayLike | Mapping[str, Any]
        The times to save: a list, or a range with a count or a spacing. Default: 201 over the span.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``trajectory`` (time, state): value at each time

    Other Parameters
    ----------------
    Those of `run`.

    Examples
    --------
    >>> decay = odesweep.Model(parameters={"k": 1}, states={"y": 1}, equations={"y": "-k*y"})
    >>> result = odesweep.solve(decay, vary={"k": [1, 2]}, times=[0, 1])
    >>> result.trajectory.sel(time=1, state="y").values.round(4)
    array([0.3679, 0.1353])
    """

def steady_state(
    model: Model | str | PathLike[str],
    *,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Find the equilibrium in which each run settles, or NaN if it does not.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``steady_state`` (state): value where the run settles

    Other Parameters
    ----------------
    Those of `run`.

    Examples
    --------
    >>> bistable = odesweep.Model(states={"x": 0.1}, equations={"x": "x - x^3"})
    >>> odesweep.steady_state(bistable, vary={"x": [-0.1, 0.1]}).steady_state.values.ravel().round(6)
    array([-1.,  1.])
    """

def summarize(
    model: Model | str | PathLike[str],
    *,
    after: float | None = None,
    set: Mapping[str, float | str] | None = None,
    vary: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: str | PathLike[str] | DataFrame | Mapping[str, Any] | None = None,
    record: str | Sequence[str] | None = None,
    events: bool | None = None,
    check: bool | None = None,
    method: str | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    step: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    cluster: str | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Dataset:
    """Integrate each run, and keep only its final value, extremes and mean.

    They are found on the solver's dense output, so a brief peak is not missed. Of peaks that are equal within the
    tolerances, `time_of_maximum` is the first. For a level that is only approached, it is the last time on that level.

    Parameters
    ----------
    model : Model | str | PathLike[str]
        A Model, a built-in model's name, or a TOML or SBML file.
    after : float
        Leave out what comes before this time. Default: t_start.

    Returns
    -------
    Dataset
        With the design's dimensions, and each run's `status`.

        - ``final`` (state): value at the end
        - ``minimum`` (state): least value
        - ``maximum`` (state): greatest value
        - ``time_of_maximum`` (state): when the greatest value is first reached
        - ``time_mean`` (state): mean over time

    Other Parameters
    ----------------
    Those of `run`.

    Examples
    --------
    >>> throw = odesweep.Model(states={"height": 0, "v": 10}, equations={"height": "v", "v": "-10"})
    >>> result = odesweep.summarize(throw, t_end=2).sel(state="height")
    >>> print(f"{result.maximum:.3f} at t = {result.time_of_maximum:.3f}")
    5.000 at t = 1.000
    """
