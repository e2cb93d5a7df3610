"""The values that make a model most like its data. Each run of the design is a whole fit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import numpy as np

from odesweep_kernels.records import RTOL
from odesweep_kernels.status import Status

from ...errors import InputError
from ...measures.measure import Measure
from ...measures.trajectory import Trajectory
from ...measures.variables import STATUS, Picture, Variable, code_words
from ...results.codes import phrase
from ...solvers.integrator import TRAJECTORY
from ...solvers.problem import Batch, Problem
from ...study.sample import ranges
from ...support import checking
from ...support.options import Form, Option, one_of
from ...tables.observations import read_observations
from .bounds import Box
from .differences import slopes
from .findings import FINDINGS, VERDICTS, Finding, Verdict
from .objective import Objective
from .search import search

if TYPE_CHECKING:
    from .rivals import Estimate

LIKELIHOODS = ("normal", "lognormal", "poisson", "negative_binomial")
MOST_PARAMETERS = 100
SEARCH_RTOL = 1e-6
MAX_STEPS = 100_000  # a search meets values that no one would solve for
CURVE_POINTS = 201
MOST_BATCH_VALUES = 1 << 22
ZERO_PROBES = 64  # points at which a model must be exactly zero, to be so for any values
# Data begins late if the wait for it is so many of its mean intervals. t_start is then blamed if the fit from the
# first time of the data gains this much log-likelihood.
LATE, CLEARLY_BETTER = 3.0, 10.0
FEWEST_TIMES = 3  # that show how the data changes


class NoFitError(Exception):
    """It refuses a single fit, and is the note of a failed run in a sweep."""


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
            flags=code_words(Verdict),
            warnings=VERDICTS,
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
        self.problem = problem
        self.box = Box(ranges(problem.model, options.ranges, "[fit]"))
        self.data = data = read_observations(options.data, problem.model)
        self.recorded = tuple(dict.fromkeys([*problem.recorded, *data.columns]))
        gaps = np.full(len(data.times), np.nan)
        self.observed = np.stack([data.columns.get(name, gaps) for name in self.recorded], axis=1)
        self.row, self.quantity = np.nonzero(~np.isnan(self.observed))
        self.y = self.observed[self.row, self.quantity]
        self.likelihood = likelihoods.LIKELIHOODS[options.likelihood]
        self._check(problem)

        times, self.time_of_row = np.unique(data.times, return_inverse=True)
        solver = msgspec.structs.replace(problem.solver, max_steps=problem.solver.max_steps or MAX_STEPS)
        loose = msgspec.structs.replace(solver, rtol=max(solver.rtol, SEARCH_RTOL))
        whole = replace(
            problem, recorded=self.recorded, varied=(*problem.varied, *self.box.ranges), solver=solver
        )
        observing = replace(whole, end_is_given=False)
        end = solver.t_end if problem.end_is_given else times[-1]
        self.exact = Trajectory(observing, Trajectory.Options(times))
        self.rough = Trajectory(replace(observing, solver=loose), Trajectory.Options(times))
        self.curve = Trajectory(whole, Trajectory.Options({"to": end, "count": CURVE_POINTS}))
        self.from_first_time = None
        if len(times) >= FEWEST_TIMES and times[0] - solver.t_start > LATE * np.diff(times).mean():
            later = msgspec.structs.replace(loose, t_start=float(times[0]))
            self.from_first_time = Trajectory(replace(observing, solver=later), Trajectory.Options(times))

    def _check(self, problem: Problem) -> None:
        names = list(self.box.ranges)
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
        if (wrong := self.likelihood.cannot_be(self.y)).any():
            raise InputError(f"[fit]: {self._unweighable(int(np.argmax(wrong)))}.")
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
        return msgspec.structs.asdict(self.options) | {
            "data": {name: values.tolist() for name, values in self.data.headed().items()},
            "ranges": {name: spread.describe() for name, spread in self.box.ranges.items()},
        }

    def portable(self, options: Options) -> Options:
        return msgspec.structs.replace(options, data=self.describe()["data"])

    def coordinates(self) -> dict[str, np.ndarray]:
        parameters = np.array(list(self.box.ranges), object)
        return {"parameter": parameters, "observation": self.data.times, **self.curve.coordinates()}

    def units(self) -> dict[str, str]:
        return self.data.units_of(clocks=("observation", "time"), values=("observed",))

    def variables(self) -> list[Variable]:
        return [*self.VARIABLES, STATUS, *(v for v in self.curve.variables() if v.warnings)]

    def compile(self, on_compile: Callable[[], None]) -> None:
        for trajectory in filter(None, (self.rough, self.exact, self.curve, self.from_first_time)):
            trajectory.compile(on_compile)

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        for values in out.values():
            values[:] = np.nan if values.dtype.kind == "f" else 0
        out["observed"][:] = self.observed
        for run in range(batch.count):
            one = replace(
                batch, count=1, columns={name: column[run] for name, column in batch.columns.items()}
            )
            try:
                with np.errstate(all="ignore"):
                    for name, value in self._fit(one).items():
                        out[name][run] = value
            except NoFitError as fault:
                if self.is_alone:
                    raise InputError(f"[fit]: {fault}.") from None
                batch.notes.append(str(fault))
                out["status"][run] = Status.NOT_FINITE

    def _solved(self, trajectory: Trajectory, run: Batch, points: np.ndarray) -> dict[str, np.ndarray]:
        columns = dict(zip(self.box.ranges, self.box.values(points).T, strict=True))
        shared = {name: np.full(len(points), value) for name, value in run.columns.items()}
        return trajectory.computed(Batch(len(points), shared | columns, run.cancel))

    def _objective(self, trajectory: Trajectory, run: Batch, used: np.ndarray) -> Objective:
        """For the observations `used`."""
        time, quantity = self.time_of_row[self.row[used]], self.quantity[used]
        most = max(1, MOST_BATCH_VALUES // trajectory.values_per_run())

        def means(points: np.ndarray) -> np.ndarray:
            parts = (points[first : first + most] for first in range(0, len(points), most))
            return np.vstack(
                [self._solved(trajectory, run, p)["trajectory"][:, time, quantity] for p in parts]
            )

        likelihood = self.likelihood(self.y[used], np.unique(quantity, return_inverse=True)[1])
        return Objective(means, likelihood, self.box, trajectory.integrator.settings[RTOL])

    def _informative(self, run: Batch) -> np.ndarray:
        """The observations to fit. A zero that the model gives for any values, as before a dose, says nothing."""
        zeros = np.flatnonzero(self.y == 0)
        if self.likelihood.can_weigh_zeros or not len(zeros):
            return np.arange(len(self.y))
        places = np.random.default_rng(0).random((ZERO_PROBES, len(self.box.ranges)))
        points = self.box.from_cube(places, by_decades=np.arange(ZERO_PROBES) % 2 == 1)
        is_missed = (np.abs(self._objective(self.rough, run, zeros).means(points)) > 0).any(axis=0)
        if is_missed.any():
            raise NoFitError(self._unweighable(zeros[np.argmax(is_missed)]))
        if len(self.y) - len(zeros) <= len(self.box.ranges):
            raise NoFitError(
                "the data must have more values above zero than there are ranges. Fit fewer parameters"
            )
        return np.flatnonzero(self.y)

    def _fit(self, run: Batch) -> dict[str, Any]:
        from .rivals import rivals

        box, seed = self.box, self.options.seed
        used = self._informative(run)
        starting = self.problem.starting(run.columns)
        guess = np.nan_to_num(box.point(np.array([starting[name] for name in box.ranges])))
        shows_change = len(np.unique(self.time_of_row[self.row[used]])) >= FEWEST_TIMES
        found = search(self._objective(self.rough, run, used), guess, seed, shows_change)
        self._check_possible(run, found.points[0])
        verdict = found.verdict
        if self.from_first_time:
            later = search(self._objective(self.from_first_time, run, used), guess, seed, shows_change=False)
            if later.costs[0] < found.costs[0] - CLEARLY_BETTER:
                verdict = Verdict.LATE_DATA
        objective = self._objective(self.exact, run, used)
        likelihood = objective.likelihood
        estimates = rivals(objective, found, guess)
        best = estimates[0]
        point, half, size = best.point, best.half, best.optimum.size
        scatter = np.full(len(self.recorded), np.nan)
        scatter[self.quantity[used]] = size if likelihood.has_size else best.uncertainty.scatter
        findings = {
            Finding.AMBIGUOUS: np.any([best.excludes(other.point) for other in estimates], axis=0),
            Finding.ON_BOUND: ((point == box.lower) | (point == box.upper)) & np.isfinite(half),
            Finding.NOT_IDENTIFIABLE: half >= np.maximum(point - box.lower, box.upper - point),
        }
        curve = self._solved(self.curve, run, point[None])
        bands = np.concatenate([self._band(run, estimate) for estimate in estimates])
        return {
            "best": box.values(point),
            "lower": box.values(np.min([each.point - each.half for each in estimates], axis=0)),
            "upper": box.values(np.max([each.point + each.half for each in estimates], axis=0)),
            "fit_finding": np.select(list(findings.values()), list(findings), Finding.OK),
            "sum_of_squares": ((best.optimum.means - likelihood.y) ** 2).sum(),
            "log_likelihood": likelihood.log_likelihood(best.optimum.means, size),
            "fit_scatter": scatter,
            "fitted": self._solved(self.exact, run, point[None])["trajectory"][0, self.time_of_row],
            "fit_curve": curve["trajectory"][0],
            "fit_curve_lower": bands.min(axis=0),
            "fit_curve_upper": bands.max(axis=0),
            "fit_search": verdict,
            "status": Status.OK,
        } | {v.name: curve[v.name][0] for v in self.curve.variables() if v.warnings}

    def _band(self, run: Batch, estimate: "Estimate") -> np.ndarray:
        """The two edges of the curve's band, by (edge, time, quantity)."""

        def curves(points: np.ndarray) -> np.ndarray:
            return self._solved(self.curve, run, points)["trajectory"].reshape(len(points), -1)

        uncertainty = estimate.uncertainty
        half = uncertainty.half_widths(slopes(curves, self.box, estimate.point, uncertainty.steps))
        half[np.isinf(half)] = np.nan
        return (curves(estimate.point[None]) + np.array([-half, half])).reshape(2, CURVE_POINTS, -1)

    def _named(self, observation: int) -> str:
        return (
            f"{self.recorded[self.quantity[observation]]} at t = {self.data.times[self.row[observation]]:g}"
        )

    def _unweighable(self, observation: int) -> str:
        return (
            f"{self.likelihood.needs}, and the data holds {self.y[observation]:g} for {self._named(observation)}. "
            "Leave that cell empty, or choose another likelihood"
        )

    def _check_possible(self, run: Batch, point: np.ndarray) -> None:
        """Say why, if the data is impossible even at the best point."""
        solved = self._solved(self.exact, run, point[None])
        means = solved["trajectory"][0, self.time_of_row[self.row], self.quantity]
        impossible = ~np.isfinite(means)
        if self.likelihood.needs_positive_means:
            impossible |= (means <= 0) & (self.y > 0)
        if not impossible.any():
            return
        first = int(np.argmax(impossible))
        if np.isfinite(means[first]):
            raise NoFitError(
                f"no values were found that make {self._named(first)} positive, as {self.options.likelihood} errors "
                "need. Check the initial values, the ranges and t_start, or leave that cell empty"
            )
        status = Status(solved["status"][0])
        cause = "" if status == Status.OK else f" ({phrase(status)} at t = {solved['t_last'][0]:g})"
        raise NoFitError(
            f"no values were found for which the model gives {self._named(first)}{cause}. Check the ranges, the "
            f"initial values, and that those hold at t_start = {self.problem.solver.t_start:g}"
        )
