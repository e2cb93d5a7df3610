"""The kernel that evaluates one function for each column of a table: rows y, then p, then the results."""

import numpy as np

from .jit import Part, inline
from .lanes import like
from .rows import after, load, rows, store
from .systems import Generated


def build(model: Generated) -> Part:
    width, function, first_p = model.width, model.function, model.unknowns
    first_result = first_p + model.inputs
    size = first_result + model.results

    @inline
    def kernel(
        table: np.ndarray,
        count: int,
        settings: np.ndarray,
        given: np.ndarray,
        out: np.ndarray,
        cancel: np.ndarray,
    ) -> None:
        column, stride = rows(width, size), table.shape[1]
        for first in range(0, count, width):
            for row in range(first_result):
                column[row] = load(width, table, row * stride + first)
            function(like(0.0, column[0]), column, after(column, first_p), after(column, first_result))
            for row in range(first_result, size):
                store(table, row * stride + first, column[row])

    return kernel
