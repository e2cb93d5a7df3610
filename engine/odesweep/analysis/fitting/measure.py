"""The values that make a model most like its data. Each run of the design is a whole fit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import Annotated, Any

import msgspec
import numpy as np

from odesweep_kernels.status import Status

from ...errors import InputError
from ...measures.measure import Measure
from ...measures.trajectory import Trajectory
from ...measures.variables import STATUS, Noise, Picture, Variable, code_words
from ...results.codes import phrase
from ...solvers.integrator import TRAJECTORY
from ...solvers.problem import Batch, Problem
from ...study.sample import ranges
from ...support import checking
from ...support.options import Form, Option, one_of
from ...tables.observations import read_observations
from ..noise import tolerances
from .bounds import UnitCube
from .differences import BatchFunction, slopes

LIKELIHOODS = ("normal", "lognormal", "poisson", "negative_binomial")
MOST_PARAMETERS = 100
SEARCH_RTOL = 1e-6
MAX_STEPS = 100_000  # a search meets values that no one would solve for
CURVE_POINTS = 201
MOST_BATCH_VALUES = 1 << 22


class Finding(IntEnum):
    NOT_FITTED = 0
    OK = 1
    NOT_IDENTIFIABLE = 2
    ON_BOUND = 3


FINDINGS: dict[int, str] = {
    Finding.NOT_IDENTIFIABLE: "are not identifiable: values far from the best fit the data as well. "
    "Set some of them, or observe more.",
    Finding.ON_BOUND: "ended on a bound of their range, so the intervals are rough. Widen the range.",
}
UNCONFIRMED = (
    "reached their best fit from few of the search's starts, so a better one may exist. Narrow the ranges."
)
# Too usual as names of parameters to be kept from every result.
_in_a_fit = partial(Variable, is_reserved=False)


class Fit(Measure):
    """Find the values that make the model most like the data, with 95% intervals.

    A global search by differential evolution is polished locally. The intervals come from the model made linear there.

    Examples
    --------
    >>> decay = odesweep.Model(parameters={"k": 1}, states={"y": 1}, equations={"y": "-k*y"})
    >>> data = {"t": [1, 2, 3, 4], "y": [0.61, 0.36, 0.23, 0.13]}
    >>> print(f"{odesweep.fit(decay, data, {'k': [0.01, 10]}).best[0]:.2f}")
    0.50
    """

    class Options(msgspec.Struct):
        data: Annotated[
            Any,
            Option(
                "The data to fit: a column t or time, and one for each observed quantity.",
                Form.SPREADSHEET,
                is_positional=True,
            ),
        ] = None
        ranges: Annotated[
            Any,
            Option(
                "The values to fit, each with its range as in a sample.",
                Form.NAMED_RANGES,
                flags=("--range",),
                is_positional=True,
            ),
        ] = None
        likelihood: Annotated[Any, Option(f"How the data scatters: {one_of(LIKELIHOODS)}.", Form.TEXT)] = (
            "normal"
        )
        seed: Annotated[int, Option("The seed of the search.")] = 0

        def __post_init__(self) -> None:
            checking.choice(self.likelihood, LIKELIHOODS, "unknown likelihood")
            checking.count(self.seed, "seed", checking.LARGEST_SEED, least=0)
            if self.data is None:
                raise InputError("data is missing. Name a table with a time column and the observed states.")

    VARIABLES = (
        _in_a_fit("best", "value of greatest likelihood", ("parameter",), picture=Picture.FURTHER_QUANTITY),
        _in_a_fit("lower", "lower end of the 95% interval", ("parameter",)),
        _in_a_fit("upper", "upper end of the 95% interval", ("parameter",)),
        Variable(
            "fit_finding",
            "what the data says of each parameter",
            ("parameter",),
            flags=code_words(Finding),
            warnings=FINDINGS,
            attrs={"counts": "parameters", "named_by": "parameter"},
        ),
        _in_a_fit("sum_of_squares", "sum of the squared differences between the data and the fit"),
        _in_a_fit("log_likelihood", "logarithm of the greatest likelihood", picture=Picture.FURTHER_QUANTITY),
        Variable(
            "fit_scatter", "standard deviation of the errors, or the negative binomial's size", ("state",)
        ),
        _in_a_fit("observed", "the data", ("observation", "state")),
        _in_a_fit("fitted", "the fit at the times of the data", ("observation", "state")),
        Variable("fit_curve", "the fit at each time", ("time", "state"), picture=Picture.FIT),
        Variable("fit_curve_lower", "lower edge of the curve's 95% band", ("time", "state")),
        Variable("fit_curve_upper", "upper edge of the curve's 95% band", ("time", "state")),
        Variable(
            "fit_search",
            "how the search ended",
            flags={0: "confirmed", 1: "unconfirmed"},
            warnings={1: UNCONFIRMED},
        ),
    )
    OBSERVERS = (TRAJECTORY,)
    reserved_prefixes = ("fit_",)
    default_rtol = 1e-8
    stands_alone = True
    is_vectorised = False

    def __init__(self, problem: Problem, options: Options) -> None:
        from . import likelihoods

        self.options = options
        self.is_alone = not problem.varied
        self.bounds = UnitCube(ranges(problem.model, options.ranges, "[fit]"))
        self.data = data = read_observations(options.data, problem.model)
        self.recorded = tuple(dict.fromkeys([*problem.recorded, *data.columns]))
        gaps = np.full(len(data.times), np.nan)
        self.observed = np.stack([data.columns.get(name, gaps) for name in self.recorded], axis=1)
        self.row, self.quantity = np.nonzero(~np.isnan(self.observed))
        self._check(problem)
        try:
            self.likelihood = likelihoods.LIKELIHOODS[options.likelihood](
                self.observed[self.row, self.quantity]
            )
        except InputError as error:
            raise InputError(f"[fit]: {error}") from None

        times, self.time_of_row = np.unique(data.times, return_inverse=True)
        solver = msgspec.structs.replace(problem.solver, max_steps=problem.solver.max_steps or MAX_STEPS)
        loose = msgspec.structs.replace(solver, rtol=max(solver.rtol, SEARCH_RTOL))
        whole = replace(
            problem, recorded=self.recorded, varied=(*problem.varied, *self.bounds.ranges), solver=solver
        )
        observing = replace(whole, end_is_given=False)
        end = solver.t_end if problem.end_is_given else times[-1]
        self.relative, self.absolute = tolerances(whole, Noise.TOLERANCES)
        self.exact = Trajectory(observing, Trajectory.Options(times))
        self.rough = Trajectory(replace(observing, solver=loose), Trajectory.Options(times))
        self.curve = Trajectory(whole, Trajectory.Options({"to": end, "count": CURVE_POINTS}))

    def _check(self, problem: Problem) -> None:
        names = list(self.bounds.ranges)
        solver = problem.solver
        times = self.data.times
        for name in names:
            if name in problem.values or name in problem.varied:
                raise InputError(
                    f"{name} is given twice. Keep it in one of set, vary, sample, table and ranges."
                )
        if len(names) > MOST_PARAMETERS:
            raise InputError(f"[fit]: {len(names):,} ranges are more than the limit of {MOST_PARAMETERS}.")
        if len(self.row) <= len(names):
            raise InputError(
                f"[fit]: the data must have more values than there are ranges ({len(names)}), "
                f"and has {len(self.row)}. Fit fewer parameters."
            )
        if times[0] < solver.t_start:
            raise InputError(
                f"[fit]: the data begins at t = {times[0]:g}, before the initial values at t_start = "
                f"{solver.t_start:g}. Change t_start."
            )
        if problem.end_is_given and solver.t_end is not None and times[-1] > solver.t_end:
            raise InputError(
                f"[fit]: the data goes on to t = {times[-1]:g}, beyond t_end = {solver.t_end:g}. Drop t_end."
            )

    def describe(self) -> dict[str, Any]:
        columns = {"t": self.data.times, **self.data.columns}
        return msgspec.structs.asdict(self.options) | {
            "data": {name: values.tolist() for name, values in columns.items()},
            "ranges": {name: spread.describe() for name, spread in self.bounds.ranges.items()},
        }

    def portable(self, options: Options) -> Options:
        return msgspec.structs.replace(options, data=self.describe()["data"])

    def coordinates(self) -> dict[str, np.ndarray]:
        parameters = np.array(list(self.bounds.ranges), object)
        return {"parameter": parameters, "observation": self.data.times, **self.curve.coordinates()}

    def variables(self) -> list[Variable]:
        return [*self.VARIABLES, STATUS, *(v for v in self.curve.variables() if v.warnings)]

    def compile(self, on_compile: Callable[[], None]) -> None:
        for trajectory in (self.rough, self.exact, self.curve):
            trajectory.compile(on_compile)

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        for values in out.values():
            values[:] = np.nan if values.dtype.kind == "f" else 0
        out["observed"][:] = self.observed
        for run in range(batch.count):
            one = replace(
                batch, count=1, columns={name: column[run] for name, column in batch.columns.items()}
            )
            with np.errstate(all="ignore"):
                for name, value in self._fit(one).items():
                    out[name][run] = value

    def _solved(self, trajectory: Trajectory, run: Batch, points: np.ndarray) -> dict[str, np.ndarray]:
        columns = dict(zip(self.bounds.ranges, self.bounds.values(points).T, strict=True))
        return trajectory.computed(Batch(len(points), {**run.columns, **columns}, run.cancel))

    def _means(self, trajectory: Trajectory, run: Batch) -> BatchFunction:
        """The model's value for each observation, or NaN where a run does not reach it."""
        time = self.time_of_row[self.row]
        most = max(1, MOST_BATCH_VALUES // trajectory.values_per_run())

        def means(points: np.ndarray) -> np.ndarray:
            parts = (points[first : first + most] for first in range(0, len(points), most))
            return np.vstack(
                [self._solved(trajectory, run, p)["trajectory"][:, time, self.quantity] for p in parts]
            )

        return means

    def _fit(self, run: Batch) -> dict[str, Any]:
        from .optimum import polished, searched
        from .uncertainty import Uncertainty

        likelihood = self.likelihood
        means = self._means(self.exact, run)
        optimum = searched(
            self._means(self.rough, run), likelihood, len(self.bounds.ranges), self.options.seed
        )
        if np.isfinite(means(optimum.point[None])).all():
            optimum = polished(means, likelihood, optimum)
        point = optimum.point
        at_data = self._solved(self.exact, run, point[None])
        fitted = at_data["trajectory"][0, self.time_of_row]
        best = fitted[self.row, self.quantity]
        if fault := self._fault(best, Status(at_data["status"][0])):
            if self.is_alone:
                raise InputError(f"[fit]: {fault}. Check the ranges, the initial values and t_start.")
            run.notes.append(fault)
            return {"status": Status.NOT_FINITE}

        column = np.unique(self.quantity, return_inverse=True)[1]
        tolerance = (self.relative * np.abs(fitted) + self.absolute)[self.row, self.quantity]
        uncertainty = Uncertainty(means, likelihood, optimum, column, tolerance)
        half = uncertainty.half_widths(np.eye(len(point)))
        scatter = np.full(len(self.recorded), np.nan)
        scatter[self.quantity] = optimum.size if likelihood.has_size else uncertainty.scatter
        walled = ((point == 0) | (point == 1)) & np.isfinite(half)
        findings = {Finding.ON_BOUND: walled, Finding.NOT_IDENTIFIABLE: half >= np.maximum(point, 1 - point)}
        curve = self._solved(self.curve, run, point[None])
        gradients = slopes(
            lambda points: self._solved(self.curve, run, points)["trajectory"].reshape(len(points), -1),
            point,
            uncertainty.steps,
        )
        band = uncertainty.half_widths(gradients).reshape(CURVE_POINTS, -1)
        band[np.isinf(band)] = np.nan
        return {
            "best": self.bounds.values(point),
            "lower": self.bounds.values(point - half),
            "upper": self.bounds.values(point + half),
            "fit_finding": np.select(list(findings.values()), list(findings), Finding.OK),
            "sum_of_squares": ((best - likelihood.y) ** 2).sum(),
            "log_likelihood": likelihood.log_likelihood(best, optimum.size),
            "fit_scatter": scatter,
            "fitted": fitted,
            "fit_curve": curve["trajectory"][0],
            "fit_curve_lower": curve["trajectory"][0] - band,
            "fit_curve_upper": curve["trajectory"][0] + band,
            "fit_search": not optimum.confirmed,
            "status": Status.OK,
        } | {v.name: curve[v.name][0] for v in self.curve.variables() if v.warnings}

    def _fault(self, best: np.ndarray, status: Status) -> str | None:
        """Why the data is impossible even at the best point."""
        impossible = ~np.isfinite(best)
        if self.likelihood.needs_positive_means:
            impossible |= (best <= 0) & (self.likelihood.y > 0)
        if not impossible.any():
            return None
        first = int(np.argmax(impossible))
        where = f"{self.recorded[self.quantity[first]]} at t = {self.data.times[self.row[first]]:g}"
        if np.isfinite(best[first]):
            return (
                f"no values were found that make {where} positive, as {self.options.likelihood} errors need"
            )
        cause = "" if status == Status.OK else f" ({phrase(status)})"
        return f"no values were found for which the model gives {where}{cause}"
