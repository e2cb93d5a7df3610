"""The final value, the extremes and the mean of each recorded quantity."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec
import numpy as np

from odesweep_kernels.observers import memory
from odesweep_kernels.status import Status

from ..errors import InputError
from ..solvers.integrator import WATCH, Integrator, Runs, span_end
from .measure import Batch, Measure, Problem, Variable

DESCRIPTIONS = {
    "final": "value at the end",
    "minimum": "least value",
    "maximum": "greatest value",
    "time_of_maximum": "when the greatest value is first reached",
    "time_mean": "mean over time",
}


class Summary(Measure):
    class Options(msgspec.Struct):
        after: float | None = None

    def __init__(self, problem: Problem, options: Options) -> None:
        start, end = problem.solver.t_start, span_end(problem, "A summary")
        self.record, self.after = problem.record, start if options.after is None else options.after
        if not min(start, end) <= self.after <= max(start, end):
            raise InputError(f"[summary]: after = {self.after:g} is outside the span [{start:g}, {end:g}].")
        watched = [problem.system.quantity(name) for name in self.record]
        self.integrator = Integrator(
            problem, end, "summary", memory.SUMMARY_MEMORY * len(watched), watched=watched
        )

    def describe(self) -> dict[str, Any]:
        return {"after": self.after}

    def coordinates(self) -> dict[str, np.ndarray]:
        return {"state": np.array(self.record, object)}

    def variables(self) -> list[Variable]:
        own = [Variable(name, description, ("state",)) for name, description in DESCRIPTIONS.items()]
        return [*own, *self.integrator.variables()]

    def compile(self, on_compile: Callable[[], None]) -> None:
        self.integrator.compile(on_compile)

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        integrator = self.integrator
        runs, after, end = Runs(integrator, batch), integrator.direction * self.after, integrator.end
        integral, minimum, maximum, time_of_maximum = (
            runs.memory[row :: memory.SUMMARY_MEMORY]
            for row in (memory.INTEGRAL, memory.MINIMUM, memory.MAXIMUM, memory.TIME_OF_MAXIMUM)
        )
        runs.advance(after)
        minimum[:], maximum[:], time_of_maximum[:] = runs.outputs, runs.outputs, after
        runs.advance(end, WATCH)
        final, length = runs.outputs, runs.time - after
        values = {
            "final": final,
            "minimum": np.minimum(minimum, final),
            "maximum": np.maximum(maximum, final),
            "time_of_maximum": integrator.direction * np.where(final > maximum, runs.time, time_of_maximum)
            + 0.0,
            "time_mean": np.divide(integral, length, out=final.copy(), where=length > 0),
        }
        # A recorded formula can leave its domain while the states are fine.
        undefined = ~(np.isfinite(integral) & np.isfinite(final)).all(axis=0)
        runs.status[undefined & ~runs.failed] = Status.NOT_FINITE
        for name, value in values.items():
            # An event may stop a run before the time that is summarised.
            out[name][:] = np.where(runs.failed | ((length < 0) & (name != "final")), np.nan, value).T
        runs.report(out)
