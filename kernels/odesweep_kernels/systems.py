"""What a method needs to know of a system of equations, and what a driver needs to know of a method."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from . import sparse
from .jit import Part, inline
from .lanes import Lanes, absolute, fma, like
from .rows import Rows, after

Generated: TypeAlias = Any
"""The module written for a model: its sizes, and its functions of `(t, y, p, out)`."""


class Linear(NamedTuple):
    """The linear algebra of a stiff method, on `size` rows of work space `w`."""

    size: int
    prepare: (
        Part  # (t, y, p, w): evaluate the derivatives; returns the square of an estimated spectral radius
    )
    factor: Part  # (w, shift): decompose shift*I - J; returns the largest inverse pivot
    solve: Part  # (w, b)
    drift: int  # where df/dt starts in w, or -1 if it is zero


class Method(NamedTuple):
    """One step from (t, y), where the slope is f, on `scratch` rows of work space `k`."""

    scratch: int
    step: Part  # (t, h, t_new, y, f, p, k, new); returns 0, or a large error where the step is unsound
    slope: int  # where the slope at the new state starts in k
    squared_error: Part  # (h, k, weight, first, count): the mean over `count` states from `first` on
    error_order: int  # the estimate goes as h to this power; 0 for a fixed step
    degree: int
    polynomial: Part  # (t, h, y, p, k, new, q): y(t + s*h)[i] is the sum of q[j*n + i] * s**j
    stiffness: Part  # (h, k, new, weight): the square of h times the spectral radius, roughly
    stiff: bool
    boundary: float  # the value of h times the spectral radius that divides stiff from not
    trusted_to: float = np.inf  # the value beyond which the error estimate is too low
    plan: Part | None = None  # (record, k, rtol, atol): for a method that shortens STEP before it steps


def linear(model: Generated) -> Linear:
    n, jacobian, drift, pattern = model.states, model.minus_jacobian, model.drift, model.pattern
    solver = sparse.solver(n, pattern, model.__name__)
    size, forced = solver.size, model.forced
    position = {entry: index for index, entry in enumerate(pattern)}
    mirrored = [(e, position[j, i]) for (i, j), e in position.items() if i <= j and (j, i) in position]
    pairs = np.array(mirrored, np.int32).reshape(-1, 2)

    @inline
    def prepare(t: Lanes, y: Rows, p: Rows, w: Rows) -> Lanes:
        jacobian(t, y, p, w)
        if forced:
            drift(t, y, p, after(w, size))
        # The terms of trace(J*J), the sum of the squared eigenvalues. Unlike a norm, it ignores units.
        total = like(0.0, t)
        for e in range(len(pairs)):
            total += absolute(w[pairs[e, 0]] * w[pairs[e, 1]])
        return total

    return Linear(size + n * forced, prepare, solver.factor, solver.solve, size if forced else -1)


def weighted_sum(weights: np.ndarray, n: int) -> Part:
    """`total(row, k, i)`: the sum over the stages j of weights[row, j] * k[j*n + i].

    With a constant row the loop unrolls and the zeros drop out.
    """
    table, stages = np.ascontiguousarray(weights), weights.shape[1]

    @inline
    def total(row: int, k: Rows, i: int) -> Lanes:
        # The sign of the zero lets LLVM turn the first term into a plain product.
        result = like(-0.0, k[i])
        for j in range(stages):
            if table[row, j] != 0.0:
                result = fma(table[row, j], k[j * n + i], result)
        return result

    return total


def padded(rows: list[list[float]], columns: int) -> np.ndarray:
    return np.array([row + [0.0] * (columns - len(row)) for row in rows], float).reshape(-1, columns)
