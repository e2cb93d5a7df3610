"""Products of symbols with large matrices that are mostly zeros, at a cost that follows the other entries.

A zero times a symbol is dropped in any case, so these give what NumPy's loops over every entry would,
but for negative zeros. Those are dropped too, or negating a matrix would fill it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

ZERO = 0.0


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
