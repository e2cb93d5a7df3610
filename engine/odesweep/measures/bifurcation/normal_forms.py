"""What happens beside a special point: the cycles of a Hopf point, and the direction of a threshold."""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...compiler.functions import Function
from ...compiler.slots import Slot, slots
from ...expressions.derivatives import along
from ...expressions.graph import Node, evaluate, substitute
from ...solvers.vector_field import slot_values
from .curve import CurvePoint, in_units, nearest_pair

DEGENERATE = 1e-8  # of the sizes of its terms: a coefficient this small has no sign
# In a state's units: below ABSENT it is zero at a branch point, and within ON_BOUNDARY it stays zero beside one.
ABSENT, ON_BOUNDARY = 1e-7, 1e-9


class MultilinearForms:
    """The multilinear forms B(u, v) and C(u, v, w): the exact second and third derivatives of f along vectors.

    They are interpreted until `compile` is called, which pays only along a curve of Hopf points.
    """

    def __init__(self, rates: Sequence[Node]) -> None:
        self.rates = rates
        self.n = len(rates)
        self.function: Function | None = None

    @cached_property
    def derivatives(self) -> list[Sequence[Node]]:
        """Entry k is the k-th derivative of the rates, along the vectors in the slots d0 to d(k-1)."""
        found = [self.rates]
        for order in range(3):
            found.append(
                along(found[-1], dict(zip(slots("y", self.n), slots(f"d{order}", self.n), strict=True)))
            )
        return found

    def compile(self, inputs: int, on_compile: Callable[[], None]) -> None:
        directions = [slot for order in range(3) for slot in slots(f"d{order}", self.n)]
        as_inputs = dict(zip(directions, slots("p", inputs + 3 * self.n)[inputs:], strict=True))
        results = substitute([*self.derivatives[2], *self.derivatives[3]], as_inputs)
        self.function = Function(results, self.n, inputs + 3 * self.n, on_compile)

    def _along(self, x: np.ndarray, p: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """By (rate, column), for real directions by (order, state, column)."""
        order, _, count = directions.shape
        if self.function:
            inputs = np.zeros((len(p) + 3 * self.n, count))
            inputs[: len(p)] = p[:, None]
            inputs[len(p) : len(p) + order * self.n] = directions.reshape(-1, count)
            return self.function(x[:, None], inputs).reshape(2, self.n, count)[order - 2]
        values = {Slot(f"d{k}", i): row for k, rows in enumerate(directions) for i, row in enumerate(rows)}
        parts = evaluate(self.derivatives[order], slot_values(x, p) | values)
        return np.array([np.broadcast_to(part, count) for part in parts])

    def at(self, x: np.ndarray, p: np.ndarray) -> Callable[..., np.ndarray]:
        """The form at the states x and inputs p: B if given two complex vectors, and C if given three."""

        def form(*vectors: np.ndarray) -> np.ndarray:
            # It is linear in each vector, so it is a sum over their real and imaginary parts.
            picks = np.array(list(itertools.product((0, 1), repeat=len(vectors))))
            stacked = np.array(vectors)[..., None]
            directions = np.where(picks.T[:, None], stacked.imag, stacked.real)
            return self._along(x, p, directions) @ 1j ** picks.sum(axis=1)

        return form


def hopf(
    jacobian: np.ndarray, units: np.ndarray, plain_form: Callable[..., np.ndarray], lift: np.ndarray
) -> tuple[float, float, int]:
    """The period 2π/ω, the first Lyapunov coefficient, and its sign, which is 0 if the point is degenerate.

    With A q = iω q, p A = iω p and p q = 1, the projection formula (Kuznetsov 2004, section 5.4) is

        c1 = p [C(q, q, q*) - 2 B(q, A⁻¹ B(q, q*)) + B(q*, (2iω - A)⁻¹ B(q, q))] / 2.

    The coefficient here is Re c1, which is ω times Kuznetsov's l1. q has length 1 in all the states but the counters,
    to which `lift`, of shape (states, n), maps the free ones. The work is done in their `units`.
    """

    def form(*vectors: np.ndarray) -> np.ndarray:
        return plain_form(*(vector * units for vector in vectors)) / units

    jacobian, lift = in_units(jacobian, units), lift * units
    values, vectors = np.linalg.eig(jacobian)
    index = nearest_pair(values)
    omega = values[index].imag
    period = 2 * np.pi / omega
    q = vectors[:, index] / np.linalg.norm(lift @ vectors[:, index])
    duals, covectors = np.linalg.eig(jacobian.T)
    p = covectors[:, np.argmin(np.abs(duals - values[index]))]
    try:
        zeroth_harmonic = np.linalg.solve(jacobian, form(q, q.conj()))
        second_harmonic = np.linalg.solve(2j * omega * np.eye(len(q)) - jacobian, form(q, q))
    except np.linalg.LinAlgError:
        return period, np.nan, 0
    terms = (
        np.array([form(q, q, q.conj()), -2 * form(q, zeroth_harmonic), form(q.conj(), second_harmonic)])
        @ p
        / (2 * p @ q)
    )
    coefficient = terms.sum().real
    has_sign = abs(coefficient) > DEGENERATE * np.abs(terms).sum()
    return period, coefficient, int(np.sign(coefficient)) if has_sign else 0


def threshold(at: np.ndarray, around: Sequence[tuple[np.ndarray, CurvePoint]], units: np.ndarray) -> int:
    """-1 for a forward threshold, 1 for a backward one, and 0 for a crossing that is none.

    A threshold is a transcritical bifurcation at which a branch leaves the states' boundary, with positive values on
    one side only, as at R0 = 1. It is forward if that side has gained the stability which the boundary loses. That is
    read from the critical eigenvalue at the points `around`, and not from a normal form's coefficients.
    `at`, `units` and the arrays in `around` hold all the states but the counters.
    """
    absent = np.abs(at) < ABSENT * units
    if (at[~absent] < 0).any():
        return 0
    changes = [(states[absent] / units[absent], point) for states, point in around]
    inside = [point for change, point in changes if (change > -ON_BOUNDARY).all() and (change > ABSENT).any()]
    on_boundary = [change for change, _ in changes if (np.abs(change) < ON_BOUNDARY).all()]
    outside = [point for change, point in changes if (change < -ABSENT).any()]
    if len(inside) != 1 or len(outside) != 1 or not on_boundary:
        return 0
    signs = [np.sign(min(point.eigenvalues, key=abs).real) for point in (*inside, *outside)]
    return int(signs[0]) if signs[0] != signs[1] else 0
