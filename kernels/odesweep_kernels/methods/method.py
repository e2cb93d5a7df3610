"""What a method needs to know of a system of equations, and what a driver needs to know of a method.

Every part takes the model first, and n is its `size`.
"""

from typing import NamedTuple

import numpy as np

from ..simd.jit import Part, inline
from ..simd.lanes import Lanes, broadcast, fma
from ..simd.rows import Rows


class Linear(NamedTuple):
    """The linear algebra of a stiff method, on work space `w`. It starts with the entries of the LU, and df/dt."""

    size: Part  # (model): the rows of w
    prepare: Part  # (model, t, y, p, w): evaluate the derivatives; returns a squared spectral radius, roughly
    solve: Part  # (model, w, b): overwrite b, (n)


class Method(NamedTuple):
    """One step from (t, y), where the slope is f, to `new`, on work space `k`. y, f, new and weight are (n)."""

    scratch: Part  # (model): the rows of k
    step: Part  # (model, t, h, t_new, y, f, p, k, new); returns 0, or a large error where the step is unsound
    slope: int  # the slope at the new state starts at k[slope*n]
    squared_error: Part  # (model, h, k, weight, first, count): the mean over `count` states from `first` on
    error_order: int  # the estimate goes as h to this power; 0 for a fixed step
    degree: int
    polynomial: Part  # (model, t, h, y, p, k, new, q): y(t + s*h)[i] is the sum of q[j*n + i] * s**j
    stiffness: Part  # (model, h, k, new, weight): the square of h times the spectral radius, roughly
    stiff: bool
    boundary: float  # the value of h times the spectral radius that divides stiff from not
    trusted_to: float = np.inf  # the value beyond which the error estimate is too low
    plan: Part | None = (
        None  # (model, record, k, rtol, atol): for a method that shortens STEP before it steps
    )


def weighted_sum(weights: np.ndarray) -> Part:
    """`total(row, k, n, i)`: the sum over the stages j of weights[row, j] * k[j*n + i].

    With a constant row the loop unrolls and the zeros drop out.
    """
    table, stages = np.ascontiguousarray(weights), weights.shape[1]

    @inline
    def total(row: int, k: Rows, n: int, i: int) -> Lanes:
        # The sign of the zero lets LLVM turn the first term into a plain product.
        result = broadcast(-0.0, k[i])
        for j in range(stages):
            if table[row, j] != 0.0:
                result = fma(table[row, j], k[j * n + i], result)
        return result

    return total
