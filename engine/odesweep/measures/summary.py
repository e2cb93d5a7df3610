"""The final value, the extremes and the mean of each recorded quantity."""

from collections.abc import Mapping
from typing import Annotated, Any

import msgspec
import numpy as np

from odesweep_kernels import records
from odesweep_kernels.observers import memory
from odesweep_kernels.status import Status

from ..errors import InputError
from ..solvers.integrator import Integrator, ObserverSpec, span_end
from ..solvers.problem import Problem
from ..solvers.runs import WATCH, Runs
from ..support.options import Option
from .integrating import IntegratingMeasure
from .variables import Noise, Picture, Variable

OBSERVER = ObserverSpec("summary", treats_events=True)
BY_STATE = ("state",)
CONSTANT = (
    1e-11  # of its size: a quantity that changes less, such as a conserved total, only gathers rounding
)


class Summary(IntegratingMeasure):
    """Integrate each run, and keep only its final value, extremes and mean.

    They are found on the solver's dense output, so a brief peak is not missed. Of peaks that are equal within the
    tolerances, `time_of_maximum` is the first. For a level that is only approached, it is the last time on that level.

    Examples
    --------
    >>> throw = odesweep.Model(states={"height": 0, "v": 10}, equations={"height": "v", "v": "-10"})
    >>> result = odesweep.summarize(throw, t_end=2).sel(state="height")
    >>> print(f"{result.maximum:.3f} at t = {result.time_of_maximum:.3f}")
    5.000 at t = 1.000
    """

    class Options(msgspec.Struct):
        after: Annotated[
            float | None, Option("Leave out what comes before this time.", default="t_start")
        ] = None

    VARIABLES = (
        Variable("final", "value at the end", BY_STATE, noise=Noise.TOLERANCES, picture=Picture.QUANTITY),
        Variable("minimum", "least value", BY_STATE, noise=Noise.TOLERANCES),
        Variable(
            "maximum", "greatest value", BY_STATE, noise=Noise.TOLERANCES, picture=Picture.FURTHER_QUANTITY
        ),
        Variable(
            "time_of_maximum",
            "when the greatest value is first reached",
            BY_STATE,
            picture=Picture.FURTHER_QUANTITY,
        ),
        Variable("time_mean", "mean over time", BY_STATE, noise=Noise.TOLERANCES),
    )
    OBSERVERS = (OBSERVER,)
    is_self_checked = True

    def __init__(self, problem: Problem, options: Options) -> None:
        start, end = problem.solver.t_start, span_end(problem, "A summary")
        self.recorded, self.after = problem.recorded, start if options.after is None else options.after
        if not min(start, end) <= self.after <= max(start, end):
            raise InputError(f"[summary]: after = {self.after:g} is outside the span [{start:g}, {end:g}].")
        watched = [problem.system.quantity(name) for name in self.recorded]
        self.integrator = Integrator(
            problem, end, OBSERVER, memory.SUMMARY_MEMORY * len(watched) + 1, watched=watched
        )

    def describe(self) -> dict[str, Any]:
        return {"after": self.after}

    def coordinates(self) -> dict[str, np.ndarray]:
        return {"state": np.array(self.recorded, object)}

    def integrate(self, runs: Runs, out: Mapping[str, np.ndarray]) -> None:
        integrator = self.integrator
        after, end = integrator.direction * self.after, integrator.end
        integral, minimum, maximum, time_of_maximum, held = (
            runs.memory[row : -1 : memory.SUMMARY_MEMORY]
            for row in (memory.INTEGRAL, memory.MINIMUM, memory.MAXIMUM, memory.TIME_OF_MAXIMUM, memory.HELD)
        )
        runs.advance(after)
        minimum[:] = maximum[:] = held[:] = runs.outputs
        time_of_maximum[:] = runs.memory[-1] = after
        runs.advance(end, WATCH)
        final, length = runs.outputs, runs.time - after
        size = np.maximum(np.abs(minimum), np.abs(maximum))
        with np.errstate(invalid="ignore"):
            time_of_maximum[np.maximum(maximum, final) - minimum <= CONSTANT * size] = after
            # An event at the very end may raise a quantity. Otherwise the kernel's time is only rounded.
            is_last = final - np.maximum(held, maximum) > memory.EQUAL * runs.settings[records.RTOL] * size
            is_last |= runs.time - time_of_maximum <= records.SAME_TIME * np.abs(runs.time)
        values = {
            "final": final,
            "minimum": np.minimum(minimum, final),
            "maximum": np.maximum(maximum, final),
            "time_of_maximum": integrator.direction * np.where(is_last, runs.time, time_of_maximum) + 0.0,
            "time_mean": np.divide(integral, length, out=final.copy(), where=length > 0),
        }
        # A recorded formula can leave its domain while the states are fine.
        undefined = ~(np.isfinite(integral) & np.isfinite(final)).all(axis=0)
        runs.status[undefined & ~runs.failed] = Status.NOT_FINITE
        for name, value in values.items():
            # An event may stop a run before the time that is summarised.
            out[name][:] = np.where(runs.failed | ((length < 0) & (name != "final")), np.nan, value).T
