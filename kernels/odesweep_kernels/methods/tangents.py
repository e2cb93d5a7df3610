"""A system together with its variational equations: tangent vectors that follow the states, by v' = J v.

    y = [ the model's own states | the integral of J's trace | vector 0 | vector 1 | ... ]

The first part and each vector have `tangents.dimension` rows, the first two parts `model.states`, and all `model.size`.

A step of the whole is the exact derivative of the step of the states, for every method.
See Hairer, Nørsett and Wanner (1993), Solving Ordinary Differential Equations I, I.14.
"""

import numpy as np

from ..interface import Dynamics
from ..simd.jit import inline, is_specialised, looped, outline
from ..simd.lanes import Lanes, fma
from ..simd.rows import Rows, after, rows
from . import states
from .method import Linear

# Larger products stay loops and calls, which bounds the time to compile them.
UNROLLED_TERMS = 150
INLINED_TERMS = 50  # of all the vectors together

_state_rows, _linearise_states, _solve_states = states.LINEAR


@inline
def _add_term(e: int, pattern: np.ndarray, w: Rows, v: Rows, out: Rows) -> None:
    out[pattern[e, 0]] = fma(w[e], v[pattern[e, 1]], out[pattern[e, 0]])


_add_terms = looped(_add_term)


@inline
def _add_product(pattern: np.ndarray, w: Rows, v: Rows, out: Rows) -> None:
    """Add A v to out, where entry e of A is w[e], at the (row, column) pattern[e]."""
    _add_terms(0, len(pattern), len(pattern) <= UNROLLED_TERMS, pattern, w, v, out)


@inline
def _is_small(model: Dynamics) -> bool:
    return model.tangents.count * len(model.tangents.pattern) <= INLINED_TERMS


@inline
def _vector_slope(j: int, model: Dynamics, w: Rows, y: Rows, out: Rows) -> None:
    first = model.states + j * model.tangents.dimension
    for i in range(model.tangents.dimension):
        out[first + i] = -0.0
    _add_product(model.tangents.pattern, w, after(y, first), after(out, first))


_vector_slopes = looped(_vector_slope)


@inline
def _slopes(model: Dynamics, t: Lanes, y: Rows, p: Rows, out: Rows) -> None:
    w = rows(model, len(model.tangents.pattern))
    model.tangents.jacobian(t, y, p, w)
    model.rhs(t, y, p, out)
    _vector_slopes(0, model.tangents.count, _is_small(model), model, w, y, out)


@outline
def _call_slopes(model: Dynamics, t: Lanes, y: Rows, p: Rows, out: Rows) -> None:
    _slopes(model, t, y, p, out)


@inline
def rhs(model: Dynamics, t: Lanes, y: Rows, p: Rows, out: Rows) -> None:
    if is_specialised() and _is_small(model):
        _slopes(model, t, y, p, out)
    else:
        _call_slopes(model, t, y, p, out)


@inline
def _work_rows(model: Dynamics) -> int:
    return _state_rows(model) + model.tangents.count * len(model.linear.hessian_pattern)


@inline
def _linearise(model: Dynamics, t: Lanes, y: Rows, p: Rows, w: Rows) -> Lanes:
    """w takes what it does for the states alone, and then the Hessian-vector product of each tangent vector."""
    first = model.states
    n = model.tangents.dimension
    linear = model.linear
    state_and_vector = rows(model, first + n)
    products = after(w, _state_rows(model))
    for i in range(first):
        state_and_vector[i] = y[i]
    for j in range(model.tangents.count):
        for i in range(n):
            state_and_vector[first + i] = y[first + j * n + i]
        linear.hessian_product(t, state_and_vector, p, after(products, j * len(linear.hessian_pattern)))
        if linear.is_forced:
            linear.tangent_time_derivative(
                t, state_and_vector, p, after(w, len(linear.lu.columns) + first + j * n)
            )
    return _linearise_states(model, t, y, p, w)


@outline
def _solve(model: Dynamics, w: Rows, b: Rows) -> None:
    """Block forward substitution, with the one LU of the states.

    The whole Jacobian has J down its diagonal and, below the states, each vector's Hessian-vector product.
    """
    first = model.states
    n = model.tangents.dimension
    pattern = model.linear.hessian_pattern
    own = rows(model, first)
    products = after(w, _state_rows(model))
    _solve_states(model, w, b)
    for j in range(model.tangents.count):
        for i in range(first):
            own[i] = b[first + j * n + i] if i < n else 0.0 * b[i]
        _add_product(pattern, after(products, j * len(pattern)), b, own)
        _solve_states(model, w, own)
        for i in range(n):
            b[first + j * n + i] = own[i]


LINEAR = Linear(_work_rows, _linearise, _solve)
