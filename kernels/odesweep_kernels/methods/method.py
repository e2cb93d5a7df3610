"""What a method needs to know of a system of equations, and what a driver needs to know of a method.

The parts share these arguments. A shape counts rows, each with one number for every lane, and n is `model.size`.

    t, h, t_new   the step goes from t to t_new = t + h
    y, f          (n) the state at t, and its slope
    p             what the model's routines read: the run's record from `layout.switches` on
    k             (`Method.scratch`) the method's work space, which holds its stages after a step
    new           (n) the state at t_new
    weight        (n) 1 / (atol + rtol*|y|)
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..interface import Dynamics
from ..simd.jit import inline
from ..simd.lanes import Lanes, broadcast, fma
from ..simd.rows import Rows


class RightHandSide(Protocol):
    def __call__(self, model: Dynamics, t: Lanes, y: Rows, p: Rows, out: Rows) -> None:
        """Overwrite out, (n), with f(t, y)."""


class Linearise(Protocol):
    def __call__(self, model: Dynamics, t: Lanes, y: Rows, p: Rows, w: Rows) -> Lanes:
        """Overwrite w with the derivatives of f at (t, y). Returns an estimate of J's squared spectral radius."""


class Solve(Protocol):
    def __call__(self, model: Dynamics, w: Rows, b: Rows) -> None:
        """Overwrite b, (n), with the x of (shift*I - J) x = b, once `sparse.factor` has factored w."""


class Linear(NamedTuple):
    """The linear algebra of a stiff method, on work space `w`. That starts with the entries of the LU, and df/dt."""

    work_rows: Callable[[Dynamics], int]
    linearise: Linearise
    solve: Solve


class Step(Protocol):
    def __call__(
        self, model: Dynamics, t: Lanes, h: Lanes, t_new: Lanes, y: Rows, f: Rows, p: Rows, k: Rows, new: Rows
    ) -> Lanes:
        """Overwrite k and new. Returns 0, or a large squared error that rejects a step which is unsound."""


class SquaredError(Protocol):
    def __call__(self, model: Dynamics, h: Lanes, k: Rows, weight: Rows, first: int, count: int) -> Lanes:
        """The mean square of the weighted estimate of the local error, over `count` states from `first` on."""


class DenseOutput(Protocol):
    def __call__(
        self, model: Dynamics, t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, new: Rows, q: Rows
    ) -> None:
        """Overwrite q, ((degree + 1) * n), so that state i at t + s*h is the sum of q[j*n + i] * s**j.

        It may add stages to k.
        """


class Stiffness(Protocol):
    def __call__(self, model: Dynamics, h: Lanes, k: Rows, new: Rows, weight: Rows) -> Lanes:
        """An estimate of (h*rho)**2 for the step just tried, where rho is the spectral radius of the Jacobian."""


class Plan(Protocol):
    def __call__(self, model: Dynamics, record: Rows, k: Rows, rtol: float, atol: Rows) -> None:
        """Before a step, overwrite k and shorten record[STEP] to what meets the `tolerances`."""


class Method(NamedTuple):
    """A one-step method, as the compiled parts and the constants from which a driver is built."""

    scratch: Callable[[Dynamics], int]
    """The number of rows of k."""
    step: Step
    slope: int
    """After a step, the slope at the new state starts at k[slope*n]."""
    squared_error: SquaredError
    error_order: int
    """The estimate goes as h to this power. It is 0 for a fixed step."""
    degree: int
    """Of the dense output."""
    dense_output: DenseOutput
    stiffness: Stiffness
    stiff: bool
    boundary: float
    """The h*rho that divides stiff steps from the others."""
    trusted_to: float = np.inf
    """The h*rho beyond which the error estimate is too low."""
    plan: Plan | None = None
    """Only for a method that knows its error before it steps, as Taylor's does."""


def weighted_sum(weights: np.ndarray) -> Callable[[int, Rows, int, int], Lanes]:
    """`total(row, k, n, i)`: the sum over the stages j of weights[row, j] * k[j*n + i].

    With a constant row the loop unrolls and the zeros drop out.
    """
    table = np.ascontiguousarray(weights)
    stages = weights.shape[1]

    @inline
    def total(row: int, k: Rows, n: int, i: int) -> Lanes:
        # The sign of the zero lets LLVM turn the first term into a plain product.
        result = broadcast(-0.0, k[i])
        for j in range(stages):
            if table[row, j] != 0.0:
                result = fma(table[row, j], k[j * n + i], result)
        return result

    return total
