"""Exact derivatives of another measure's variable. Each run is done once for each factor, side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from odesweep_kernels.status import Status

from ...errors import InputError
from ...solvers.attempts import attempts
from ...solvers.no_events import without_events
from ...solvers.problem import Batch, Problem
from ...solvers.runs import WATCH
from ..indices import INDICES
from ..measure import Measure
from ..summary import Summary
from ..variables import Variable
from .jumps import EXTREMES, OTHER_ANALYSES
from .variations import BASE, CHANGE, WEIGHT, with_changes, with_probe

EXACT = ("trajectory", "final", "time_mean", "maximum", "minimum", "steady_state", "r0")


class Local(Measure):
    """It stands in for the measure that `make` makes, and gives that one's variables too."""

    default_rtol = 1e-10

    def __init__(
        self, problem: Problem, make: Callable[[Problem], Measure], of: str, factors: Sequence[str]
    ) -> None:
        if of not in EXACT:
            raise InputError(
                f"[sensitivity]: local derivatives are of {', '.join(EXACT)}, and not of {of}. {OTHER_ANALYSES}"
            )
        problem = without_events(problem, "local sensitivity", factors)
        self.problem = problem
        self.of = of
        self.factors = factors
        plain = make(problem)
        self.labels = plain.coordinates()
        self.inner = make(with_probe(problem, factors) if of == "r0" else with_changes(problem, factors, of))
        self.scratch_values = len(factors) * (self.inner.scratch_values + self.inner.values_per_run())

    def describe(self) -> dict[str, Any]:
        return self.inner.describe()

    def coordinates(self) -> dict[str, np.ndarray]:
        return {"factor": np.array(self.factors, object), **self.labels}

    def variables(self) -> list[Variable]:
        inner = [
            # A change has the tolerance of its state.
            replace(v, warnings={code: text.replace(CHANGE, "") for code, text in v.warnings.items()})
            for v in self.inner.variables()
        ]
        dims = ("factor", *next(v.dims for v in inner if v.name == self.of))
        attrs = {"of": self.of}
        return [*(replace(v, dims=dims, attrs=attrs) for v in INDICES["local"]), *inner]

    def compile(self, on_compile: Callable[[], None]) -> None:
        self.inner.compile(on_compile)

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        k = len(self.factors)
        starting = self.problem.starting(batch.columns)
        factors = np.stack([np.broadcast_to(starting[name], batch.count) for name in self.factors], axis=1)
        # A change in proportion to the factor has the size of a state, and so suits the state's atol.
        weights = np.where(factors == 0, 1, factors)
        moved = self.factors if self.of == "r0" else ()
        columns = {
            (name + BASE if name in moved else name): column.repeat(k)
            for name, column in batch.columns.items()
        }
        columns |= {name + WEIGHT: (weights * np.eye(k)[j]).ravel() for j, name in enumerate(self.factors)}
        each = replace(batch, count=batch.count * k, columns=columns)
        found = self.inner.computed(each)
        changes = self._changes(each, found).reshape(out["derivative"].shape)

        # A run ends as the worst of its factors does.
        worst = np.arange(batch.count) * k + found["status"].reshape(-1, k).argmax(axis=1)
        for name, values in found.items():
            # The inner measure's changes come after its own values along each axis, and are cut off.
            out[name][:] = values[worst][tuple(slice(size) for size in out[name].shape)]
        inner_axes = (..., *[None] * (changes.ndim - 2))
        value = out[self.of][:, None]
        with np.errstate(all="ignore"):
            out["derivative"][:] = np.where(np.isnan(value), np.nan, changes / weights[inner_axes])
            out["elasticity"][:] = np.where(
                value == 0, np.nan, out["derivative"] * factors[inner_axes] / value
            )

    def _changes(self, each: Batch, found: Mapping[str, np.ndarray]) -> np.ndarray:
        """The directional derivative of the variable in each run of `each`, along that run's weights."""
        n = len(self.problem.recorded)
        if self.of == "r0":
            return found["r0_elasticity"][:, len(self.problem.system.parameters)] * found["r0"]
        if self.of not in EXTREMES:
            return found[self.of][..., n : 2 * n]
        # To first order an extreme changes as the quantity does at the extreme's time.
        integrator = cast(Summary, self.inner).integrator
        # A minimum is a maximum of the negative, which is recorded after the changes.
        columns = slice(n) if self.of == "maximum" else slice(2 * n, None)
        times = integrator.direction * found["time_of_maximum"][:, columns]
        times = np.nan_to_num(times, nan=integrator.start)
        changes, failed = np.empty_like(times), np.empty(each.count, bool)
        for runs, places in attempts(integrator, each):
            for quantity in times[places].argsort(axis=1).T:
                runs.advance(times[places, quantity], WATCH)
                changes[places, quantity] = runs.outputs[n + quantity, np.arange(len(places))]
            failed[places] = runs.failed
        found["status"][failed & (found["status"] == Status.OK)] = Status.NOT_FINITE
        return np.where(failed[:, None], np.nan, changes)
