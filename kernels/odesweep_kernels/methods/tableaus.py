"""An explicit Runge-Kutta method as data: its Butcher tableau, error estimate and dense output."""

from typing import NamedTuple

import numpy as np


class Tableau(NamedTuple):
    """Stage `last` is the slope at the new state, and so the next step's first. Later ones serve `dense`."""

    a: np.ndarray
    c: np.ndarray
    last: int
    errors: (
        np.ndarray
    )  # no row for a fixed step; a second row is a lower-order estimate that scales the first
    error_order: int
    corrections: np.ndarray  # each row weighs the stages in one term of the dense output
    dense: np.ndarray  # row j weighs y's change, h times the two ends' slopes and those terms, for s**(j + 1)
    boundary: float  # h times the spectral radius beyond which stability is what limits the step
    trusted_to: float = np.inf  # the same product, beyond which the estimate falls short of the error


def padded(rows: list[list[float]], columns: int) -> np.ndarray:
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
    """The dense output is the cubic Hermite polynomial plus `corrections`, in Hairer's nested form."""
    stages = len(a)
    change, first, final, *others = np.eye(3 + len(corrections))
    terms = [change, first - change, 2 * change - first - final, *others]
    dense, basis = np.zeros((len(terms) + 1, len(terms))), np.ones(1)
    for index, term in enumerate(terms):
        basis = np.convolve(basis, [1.0, -1.0] if index % 2 else [0.0, 1.0]).astype(float)
        dense[: len(basis)] += np.outer(basis, term)
    matrix, estimates, weights = (padded(rows, stages) for rows in (a, errors, corrections))
    return Tableau(
        matrix, np.array(c, float), last, estimates, error_order, weights, dense[1:], boundary, trusted_to
    )
