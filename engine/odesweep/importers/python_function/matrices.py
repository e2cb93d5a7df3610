"""Linear algebra on symbols.

A product with a large matrix that is mostly zeros has a cost that follows the other entries.
A zero times a symbol is dropped in any case, so it gives what NumPy's loops over every entry would,
but for negative zeros. Those are dropped too, or negating a matrix would fill it.

Equations are solved without pivoting, which would put jumps into a smooth model.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

ZERO = 0.0
LARGEST_BY_COFACTORS = 4  # beyond this they cost more, and cancel more, than orthogonalising


class Matrix(np.ndarray):
    """It stands for a large sparse matrix. NumPy's own `dot` would pass by `__array_ufunc__`."""

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return self @ other if np.ndim(other) else self * other

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(Matrix) if array.ndim == 2 else array.view(np.ndarray)[()]


def scaled(matrix: np.ndarray, scale: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`scale` multiplies an array of the matrix's numbers by a symbol."""
    result, filled = np.empty(matrix.shape, object), matrix != 0
    result.fill(ZERO)
    result[filled] = scale(matrix[filled])
    return result


def times_symbols(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    result = np.empty(len(matrix), object)
    for i, row in enumerate(matrix):
        if row.dtype == object:
            columns: Any = [j for j, entry in enumerate(row.tolist()) if entry is not ZERO]
        else:
            columns = np.flatnonzero(row)
        result[i] = row[columns].astype(object) @ vector[columns] if len(columns) else ZERO
    return result


def _minors(matrix: np.ndarray) -> Callable[[tuple[int, ...], tuple[int, ...]], Any]:
    """The determinant of the part in some rows and columns."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix must be square, and its shape is {matrix.shape}")

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
        total: Any = ZERO if rows else 1.0
        for place, column in enumerate(columns):
            term = matrix[rows[0], column] * minor(rows[1:], columns[:place] + columns[place + 1 :])
            total = total - term if place % 2 else total + term
        return total

    return minor


def determinant(matrix: np.ndarray) -> Any:
    every = tuple(range(len(matrix)))
    return _minors(matrix)(every, every)


def solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """x in `matrix @ x = right`. Both are arrays of objects, and `right` is a vector or a matrix."""
    minor, every = _minors(matrix), tuple(range(len(matrix)))
    if len(matrix) > LARGEST_BY_COFACTORS:
        return _by_gram_schmidt(matrix, right.reshape(len(matrix), -1)).reshape(right.shape)
    without = [every[:left_out] + every[left_out + 1 :] for left_out in every]
    adjugate = [[(-1) ** (i + j) * minor(without[j], without[i]) for j in every] for i in every]
    return (np.array(adjugate, object) @ right) / np.array(minor(every, every), object)


def _by_gram_schmidt(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The modified method, with the right sides as further columns, which is backward stable.

    Each row is weighed by its length, so that the units of an equation do not matter.
    """
    size = len(matrix)
    weights, columns = 1 / (matrix * matrix).sum(axis=1), np.hstack([matrix, right])
    shares = np.full(columns.shape, ZERO, object)
    for k in range(size):
        weighted, later = weights * columns[:, k], slice(k + 1, None)
        shares[k, later] = weighted @ columns[:, later] / np.array(weighted @ columns[:, k], object)
        columns[:, later] -= np.outer(columns[:, k], shares[k, later])
    solution = shares[:, size:]
    for k in reversed(range(size - 1)):
        solution[k] -= shares[k, k + 1 : size] @ solution[k + 1 :]
    return solution
