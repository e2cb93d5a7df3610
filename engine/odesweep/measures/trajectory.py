"""The recorded quantities at chosen times."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import msgspec
import numpy as np

from odesweep_kernels.observers import memory
from odesweep_kernels.records import SAME_TIME

from ..errors import InputError
from ..solvers.integrator import TRAJECTORY, Integrator, span_end
from ..solvers.problem import Problem
from ..solvers.runs import Runs
from ..support import checking
from ..support.options import Form, Option
from ..support.sequences import Interval, Spaced, described, sequence
from .integrating import IntegratingMeasure
from .variables import Noise, Picture, Variable

DEFAULT_COUNT = 201
MOST_TIMES = 10**7
WHAT = "[trajectory]: times"


class Trajectory(IntegratingMeasure):
    """Integrate each run, and save it at chosen times.

    The span ends at the last of the `times`, unless `t_end` is given.

    Examples
    --------
    >>> decay = odesweep.Model(parameters={"k": 1}, states={"y": 1}, equations={"y": "-k*y"})
    >>> result = odesweep.solve(decay, vary={"k": [1, 2]}, times=[0, 1])
    >>> result.trajectory.sel(time=1, state="y").values.round(4)
    array([0.3679, 0.1353])
    """

    class Options(msgspec.Struct):
        times: Annotated[
            Any,
            Option(
                "The times to save: a list, or a range with a count or a spacing.",
                Form.VALUES,
                f"{DEFAULT_COUNT} over the span",
            ),
        ] = None

    VARIABLES = (
        Variable(
            "trajectory",
            "value at each time",
            ("time", "state"),
            noise=Noise.TOLERANCES,
            picture=Picture.TIME_COURSE,
        ),
    )
    OBSERVERS = (TRAJECTORY,)
    is_self_checked = True

    def __init__(self, problem: Problem, options: Options) -> None:
        self.recorded = problem.recorded
        self.given, end = _times_and_end(problem, options.times)
        if len(self.given) > MOST_TIMES:
            raise InputError(f"{WHAT}: {len(self.given):,} are more than the limit of {MOST_TIMES:,}.")
        self.times = self.given[np.arange(len(self.given))]
        inner = bool(np.any((self.times != problem.solver.t_start) & (self.times != end)))
        self.integrator = Integrator(problem, end, TRAJECTORY, memory.TRAJECTORY_MEMORY, interpolates=inner)
        self.due = _within_span(self.times, self.integrator)
        self.padded_due = np.append(self.due, [np.inf] * memory.LOOKAHEAD)

    def describe(self) -> dict[str, Any]:
        return {"times": described(self.given, "time")}

    def coordinates(self) -> dict[str, np.ndarray]:
        return {"time": self.times, "state": np.array(self.recorded, object)}

    def integrate(self, runs: Runs, out: Mapping[str, np.ndarray]) -> None:
        saved = out["trajectory"]
        runs.memory[memory.DUE] = self.due[0]
        runs.advance(self.integrator.end, self.padded_due, saved)
        # The kernel saves what lies before a run's last time. The rest is that time itself, or out of reach.
        slots = runs.memory[memory.SLOT]
        first = int(slots.min())
        unsaved = (
            True if first == slots.max() else (np.arange(first, len(self.due)) >= slots[:, None])[..., None]
        )
        np.copyto(saved[:, first:], runs.outputs.T[:, None], where=unsaved)
        if runs.time.min() < self.due[-1]:
            saved[:, first:][self.due[first:] > (runs.time + SAME_TIME * np.abs(runs.time))[:, None]] = np.nan


def _times_and_end(problem: Problem, given: object) -> tuple[Spaced | np.ndarray, float]:
    start = problem.solver.t_start
    if given is None:
        given = {"count": DEFAULT_COUNT}
    if isinstance(given, Mapping):
        spec = {"from": start} | checking.table(given, WHAT, ("from", "to", "count", "every", "scale"))
        if "to" not in spec:
            spec["to"] = span_end(problem, "A trajectory without a list of times")
        times = sequence(_counted(spec) if "every" in spec else spec, WHAT)
    else:
        times = checking.numbers(given, WHAT)
    end = float(times[np.array([len(times) - 1])][0])
    return times, span_end(problem, "A trajectory") if problem.end_is_given else end


def _counted(spec: dict[str, Any]) -> dict[str, Any]:
    """`every` as a count. The last time is `to` if the spacing reaches it up to rounding."""
    interval, every = Interval.parse(spec, WHAT), checking.number(spec["every"], f"{WHAT}: every")
    if "count" in spec or interval.scale != "linear" or every <= 0:
        raise InputError(
            f"{WHAT}: `every` must be above zero, and goes with neither `count` nor a log scale."
        )
    length = interval.stop - interval.start
    gaps = math.floor(min(abs(length) / every * (1 + 1e-12), MOST_TIMES))
    reached = math.isclose(gaps * every, abs(length), rel_tol=1e-12)
    last = interval.stop if reached else interval.start + math.copysign(gaps * every, length)
    return {"from": interval.start, "to": last, "count": gaps + 1}


def _within_span(times: np.ndarray, integrator: Integrator) -> np.ndarray:
    """The times as the kernels count them, moved into the span where rounding put them just outside."""
    direction, start, end = integrator.direction, integrator.start, integrator.end
    due = direction * times
    slack = 1e-12 * (end - start) + 4 * np.spacing(max(abs(start), abs(end)))
    if (late := np.flatnonzero(np.diff(due) < 0)).size:
        at = late[0] + 1
        raise InputError(
            f"output time {times[at]:.15g} (entry {at + 1}) is out of order: it follows {times[at - 1]:.15g}. "
            f"Sort the times from t_start = {direction * start:.15g} on, or set t_start to the first of them."
        )
    if (outside := times[(due < start - slack) | (due > end + slack)]).size:
        span = f"[{direction * start:.15g}, {direction * end:.15g}]"
        raise InputError(
            f"output time {outside[0]:.15g} is outside the span {span}. Change t_start or t_end."
        )
    return np.clip(due, start, end)
