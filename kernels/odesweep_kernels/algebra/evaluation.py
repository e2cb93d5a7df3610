"""The kernel that evaluates one function for each column of a table: rows y, then p, then the results."""

from ..interface import Formulas, KernelBatch
from ..simd.jit import inline
from ..simd.lanes import broadcast
from ..simd.rows import after, load, rows, store


@inline
def kernel(model: Formulas, batch: KernelBatch) -> None:
    """Overwrite the rows of the results."""
    table = batch.table
    first_result = model.unknowns + model.inputs
    size = first_result + model.results
    stride = table.shape[1]
    column = rows(model, size)
    for vector in range((batch.count + model.width - 1) // model.width):
        first = vector * model.width
        for row in range(first_result):
            column[row] = load(model, table, row * stride + first)
        y, p, results = column, after(column, model.unknowns), after(column, first_result)
        model.function(broadcast(0.0, column[0]), y, p, results)
        for row in range(first_result, size):
            store(table, row * stride + first, column[row])
