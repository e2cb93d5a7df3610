"""A model with some parameters set free over their spans, and what the parts of a diagram share."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from odesweep_kernels.status import Status

from ...compiler.slots import slots
from ...errors import InputError
from ...expressions.derivatives import jacobian
from ...expressions.graph import evaluate
from ...model.model import check_settable
from ...solvers.problem import Batch, CancelledError, Problem
from ...solvers.vector_field import VectorField, slot_values
from ...support import checking
from .codes import End
from .curve import Span
from .normal_forms import MultilinearForms, hopf

CRITICALITY = {0: "none", 1: "supercritical", 2: "subcritical"}
CODE_OF_SIGN = {0: 0, -1: 1, 1: 2}
ENDS: Mapping[int, str] = {end: end.name.lower() for end in End}
SIDES = np.array(["first", "last"], object)

Facts = dict[str, Any]
"""A special point's values, by the names of their variables without `special_`."""


class Found(NamedTuple):
    """What the equilibria, the cycles or the two-parameter curves add to a run's result."""

    specials: list[Facts]
    status: Status


def checked_span(problem: Problem, name: str, ends: object, what: str) -> Span:
    check_settable(problem.model, name, "[continuation]: cannot follow")
    if name in problem.varied:
        raise InputError(f"[continuation]: {name} is what the branches follow, so it cannot be varied too.")
    values = sorted(checking.numbers(ends, f"[continuation]: {what}").tolist())
    if len(values) != 2 or not 0 < values[1] - values[0] < np.inf:
        raise InputError(f"[continuation]: {what} must be two different numbers, got {checking.shown(ends)}.")
    return Span(*values)


def stopper(batch: Batch) -> Callable[[], None]:
    """A function that raises once the sweep is cancelled."""

    def check() -> None:
        if batch.cancel[0]:
            raise CancelledError

    return check


def store_rows(out: Mapping[str, np.ndarray], prefix: str, index: int, columns: Mapping[str, Any]) -> None:
    """One branch's values, as far as there is room for them."""
    for name, values in columns.items():
        row = out[f"{prefix}_{name}"][index]
        row[: len(values)] = values[: len(row)]


class Setting:
    """A point is [*x, *places]: the free states, and where each parameter is in its span."""

    def __init__(self, problem: Problem, spans: Mapping[str, Span]) -> None:
        self.spans = dict(spans)
        self.vector_field = VectorField(problem, "continuation", free=spans)
        self.reduced = self.vector_field.whole()
        self.n = len(self.reduced.free)
        self.rows = [self.vector_field.names.index(name) for name in spans]
        """Where the free parameters are among the inputs."""
        self.variables = [*slots("y", self.n), *(self.vector_field.slots[name] for name in spans)]
        self.recorded = self.vector_field.quantities(problem.recorded, self.reduced)
        self.forms = MultilinearForms(self.reduced.rates)
        self._lift = jacobian(list(self.reduced.states.values()), slots("y", self.n))

    def lift(self, inputs: np.ndarray) -> np.ndarray:
        """The derivative of the states by the free ones, which is made of the weights of the conservation laws."""
        lift = np.zeros((len(self.reduced.states), self.n))
        weights = evaluate(list(self._lift.values()), slot_values(np.empty(0), inputs))
        for entry, weight in zip(self._lift, weights, strict=True):
            lift[entry] = weight
        return lift

    def attrs(self, name: str) -> dict[str, str]:
        return {"parameter": name, "scale": "log" if self.spans[name].is_log else "linear"}

    def inputs(self, p: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The inputs p, with a column for each row of `points`, of which only the places are read."""
        inputs = np.repeat(p[:, None], len(points), axis=1)
        for row, span, places in zip(
            self.rows, self.spans.values(), points.T[-len(self.rows) :], strict=True
        ):
            inputs[row] = [span.value(place) for place in places]
        return inputs

    def recorded_at(self, x: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """By (point, recorded quantity), for the free states x by (point, state)."""
        values = evaluate(self.recorded, slot_values(x.T, inputs))
        return np.transpose([np.broadcast_to(column, len(x)) for column in values])

    def hopf(
        self, p: np.ndarray, point: np.ndarray, matrix: np.ndarray, units: np.ndarray
    ) -> tuple[float, float, int]:
        inputs = self.inputs(p, point[None])[:, 0]
        return hopf(matrix, units, self.forms.at(point[: self.n], inputs), self.lift(inputs))
