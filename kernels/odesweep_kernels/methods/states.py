"""A system of the model's states alone."""

from ..algebra import sparse
from ..interface import Dynamics
from ..simd.jit import inline
from ..simd.lanes import Lanes, absolute, broadcast
from ..simd.rows import Rows, after
from .method import Linear


@inline
def rhs(model: Dynamics, t: Lanes, y: Rows, p: Rows, out: Rows) -> None:
    model.rhs(t, y, p, out)


@inline
def _work_rows(model: Dynamics) -> int:
    return len(model.linear.lu.columns) + (model.size if model.linear.is_forced else 0)


@inline
def _linearise(model: Dynamics, t: Lanes, y: Rows, p: Rows, w: Rows) -> Lanes:
    """w takes the entries of -J, and then df/dt, (n), if the model is forced."""
    linear = model.linear
    linear.minus_jacobian(t, y, p, w)
    if linear.is_forced:
        linear.time_derivative(t, y, p, after(w, len(linear.lu.columns)))
    # The terms of trace(J*J), the sum of the squared eigenvalues. Unlike a norm, it ignores units.
    pairs = linear.mirrored
    total = broadcast(0.0, t)
    for e in range(len(pairs)):
        total += absolute(w[pairs[e, 0]] * w[pairs[e, 1]])
    return total


@inline
def _solve(model: Dynamics, w: Rows, b: Rows) -> None:
    sparse.solve(model.linear.lu, w, b)


LINEAR = Linear(_work_rows, _linearise, _solve)
