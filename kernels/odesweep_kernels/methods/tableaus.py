"""An explicit Runge-Kutta method as data: its Butcher tableau, error estimate and dense output."""

from typing import NamedTuple

import numpy as np


class Tableau(NamedTuple):
    """Stage s is k_s = f(t + c[s]*h, y + h * sum_j a[s, j]*k_j)."""

    a: np.ndarray
    """(stages, stages). Row `last` holds the weights b."""
    c: np.ndarray
    """(stages)"""
    last: int
    """The stage that is the slope at the new state, and so the next step's first (FSAL). Later ones serve `dense`."""
    errors: np.ndarray
    """(0 to 2, stages): b less an embedded method's weights. A fixed step has no row, and a second scales the first."""
    error_order: int
    """The estimate goes as h to this power, which is 5 for a 5(4) pair."""
    corrections: np.ndarray
    """(degree - 3, stages). Each row weighs the stages in one term of the dense output."""
    dense: np.ndarray
    """(degree, degree). Row j weighs y's change, h times the two ends' slopes and those terms, for s**(j + 1)."""
    boundary: float
    """h times the spectral radius beyond which stability is what limits the step."""
    trusted_to: float = np.inf
    """The same product, beyond which the estimate falls short of the error."""


def padded(rows: list[list[float]], columns: int) -> np.ndarray:
    """A matrix from rows that leave out their trailing zeros."""
    return np.array([row + [0.0] * (columns - len(row)) for row in rows], float).reshape(-1, columns)


def tableau(
    a: list[list[float]],
    c: list[float],
    last: int,
    errors: list[list[float]],
    error_order: int,
    corrections: list[list[float]],
    boundary: float,
    trusted_to: float = np.inf,
) -> Tableau:
    """The dense output is the cubic Hermite polynomial plus `corrections`, expanded here in powers of s.

    They are given in the nested form y + s*(d0 + (1 - s)*(d1 + s*(d2 + (1 - s)*(d3 + ...)))) of the codes DOPRI5 and
    DOP853, from d3 on: Hairer, Nørsett and Wanner (1993), Solving Ordinary Differential Equations I, II.6.
    """
    stages = len(a)
    change, first, final, *others = np.eye(3 + len(corrections))
    terms = [change, first - change, 2 * change - first - final, *others]
    dense = np.zeros((len(terms) + 1, len(terms)))
    basis = np.ones(1)
    for index, term in enumerate(terms):
        basis = np.convolve(basis, [1.0, -1.0] if index % 2 else [0.0, 1.0]).astype(float)
        dense[: len(basis)] += np.outer(basis, term)
    matrix, estimates, weights = (padded(rows, stages) for rows in (a, errors, corrections))
    return Tableau(
        matrix, np.array(c, float), last, estimates, error_order, weights, dense[1:], boundary, trusted_to
    )
