"""Each method's time against the error that it achieves, and the quickest way to a given error."""

import math
from dataclasses import dataclass, replace

import numpy as np

from odesweep_kernels.status import Status

from ..model import solver
from ..results.codes import phrase
from ..results.outcome import ADVICE
from .trials import Trial, Trials

METHODS = tuple(name for name in solver.METHODS if name not in solver.FIXED_STEP_METHODS)
TOLERANCES = tuple(10.0**-digits for digits in range(2, 13))
REFERENCE_RTOL = 1e-13
REFERENCE_SECONDS = 15.0
# A method's time for all its tolerances: this many times the reference's, within these seconds.
PATIENCE, LEAST_SECONDS, MOST_SECONDS = 50, 2.0, 30.0
TIMED_SECONDS, ROUNDS = 0.01, 3
AUTO_MARGIN = 1.15  # auto also copes with stiff runs that were not tried, so another method must clearly win


class NoReferenceError(Exception):
    """Errors cannot be measured. The message says why."""


@dataclass(frozen=True)
class Point:
    method: str
    rtol: float
    error: float
    """Infinite if a run failed."""
    seconds: float
    """For one run."""


@dataclass(frozen=True)
class Comparison:
    points: list[Point]
    """By method, from the loosest tolerance to the tightest."""
    doubt: float
    """How far the reference itself may be out."""
    notes: list[str]

    def of(self, method: str) -> list[Point]:
        return [point for point in self.points if point.method == method]

    def recommended(self, error: float) -> Point | None:
        """A tolerance that reaches the error by luck, while a tighter one does not, is passed over."""
        safe = [
            point
            for point in self.points
            if all(other.error <= error for other in self.of(point.method) if other.rtol <= point.rtol)
        ]
        return min(safe, key=lambda p: p.seconds / (AUTO_MARGIN if p.method == "auto" else 1), default=None)


class _Reference:
    """It leaves in `trials` only the runs that it knows to within `error`."""

    def __init__(self, trials: Trials, error: float) -> None:
        throughout = np.linspace(trials.problem.solver.t_start, trials.end, 201)
        exact, second = _solved(trials, REFERENCE_RTOL), _solved(trials, TOLERANCES[-1])
        overview = _solved(trials, TOLERANCES[-1], throughout)
        self.values, self.seconds = exact.trajectory, exact.seconds
        # A state that stays below its atol, or its rounding, holds nothing but noise.
        floor = [trials.problem.solver.atol.get(name, 0) + 1e-300 for name in trials.problem.recorded]
        sizes = [np.fmax.reduce(np.abs(run.trajectory), axis=1, keepdims=True) for run in (exact, overview)]
        self.size = np.fmax(np.fmax(*sizes), floor)
        self.size[self.size <= trials.rounding()[:, None]] = np.inf
        status, doubts = np.maximum(exact.status, second.status), self._errors(second)
        failed = status > Status.STOPPED
        unsure = ~failed & (doubts.max(axis=1) > error)
        self.notes = []
        if failed.any():
            cause = Status(int(np.bincount(status[failed]).argmax()))
            self.notes.append(f"The reference failed in {_some(failed)}: {phrase(cause)}. {ADVICE[cause]}")
        if unsure.any():
            parting = trials.times[np.argmax(doubts[unsure].max(axis=0) > error)]
            self.notes.append(
                f"The reference cannot be trusted in {_some(unsure)}: by t = {parting:g}, solutions at rtol "
                f"{TOLERANCES[-1]:g} and {REFERENCE_RTOL:g} differ by more than {error:g}. Chaos does that, and "
                "so does a state that returns from far below atol. Shorten the span, or lower that atol."
            )
        good = ~(failed | unsure)
        if not good.any():
            raise NoReferenceError(" ".join(self.notes))
        if not good.all():
            self.notes.append(f"Errors and times are for the other {good.sum()} only.")
        trials.keep(good)
        self.values, self.size, self.doubt = self.values[good], self.size[good], float(doubts[good].max())

    def _errors(self, trial: Trial) -> np.ndarray:
        """Over (run, time). Both are NaN after an event has stopped a run."""
        with np.errstate(all="ignore"):
            errors = np.abs(trial.trajectory - self.values) / self.size
        same = (trial.trajectory == self.values) | (np.isnan(trial.trajectory) & np.isnan(self.values))
        return np.where(same, 0, np.where(np.isnan(errors), np.inf, errors)).max(axis=2)

    def error(self, trial: Trial) -> float:
        return math.inf if (trial.status > Status.STOPPED).any() else float(self._errors(trial).max())


def _some(runs: np.ndarray) -> str:
    return "the only run" if len(runs) == 1 else f"{runs.sum()} of {len(runs)} runs"


def _solved(trials: Trials, rtol: float, times: np.ndarray | None = None) -> Trial:
    trial = trials.run("auto", rtol, REFERENCE_SECONDS, times=times)
    if trial is None:
        raise NoReferenceError(
            f"The reference, at rtol {rtol:g}, takes more than {REFERENCE_SECONDS:g} s. Shorten the span."
        )
    return trial


def compare(trials: Trials, error: float) -> Comparison:
    reference = _Reference(trials, error)
    allowed = min(max(LEAST_SECONDS, PATIENCE * reference.seconds), MOST_SECONDS)
    points, notes = [], reference.notes
    for method in METHODS:
        left = allowed
        for rtol in TOLERANCES:
            trial = trials.run(method, rtol, left)
            if trial is None or (trial.status == Status.TOO_MANY_STEPS).any():
                notes.append(_given_up(method, rtol))
                break
            points.append(Point(method, rtol, reference.error(trial), trial.seconds / trials.count))
            left -= trial.seconds
    return Comparison(_timed(trials, points), reference.doubt, notes)


def _given_up(method: str, rtol: float) -> str:
    if method in ("rk45", "dop853") and rtol >= 1e-4:
        return f"{method} was given up at rtol {rtol:g}: it takes too many steps, as on a stiff model."
    return f"{method} was given up at rtol {rtol:g}: it takes too long."


def _timed(trials: Trials, points: list[Point]) -> list[Point]:
    """With copies of the runs to fill the lanes, and in turns, so that a busy spell slows all alike."""
    best, spent = [point.seconds for point in points], [0.0] * len(points)
    for _ in range(ROUNDS):
        for index, point in enumerate(points):
            if spent[index] > 10 * TIMED_SECONDS:
                continue
            wanted = min(max(TIMED_SECONDS / best[index], trials.lanes), trials.most)
            copies = math.ceil(wanted / trials.count)
            if trial := trials.run(point.method, point.rtol, MOST_SECONDS, copies):
                best[index] = min(best[index], trial.seconds / (copies * trials.count))
                spent[index] += trial.seconds
    return [replace(point, seconds=seconds) for point, seconds in zip(points, best, strict=True)]
