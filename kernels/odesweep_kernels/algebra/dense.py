"""Gaussian elimination with partial pivoting, in which each lane exchanges its own rows."""

from ..interface import Formulas
from ..simd.jit import inline
from ..simd.lanes import Lanes, absolute, broadcast, fma, smaller, where
from ..simd.rows import Rows, after

LEAST_PIVOT = 1e-200  # a smaller one counts as none, so that its inverse cannot overflow the rest


@inline
def solve(model: Formulas, a: Rows, x: Rows) -> Lanes:
    """Overwrite x, (n), with the solution of A x = b. Returns the smallest pivot's size, or 1 if that is less.

    `a`, (n * (n + 1)), holds [A | b] row by row, and is overwritten.
    An unknown without a pivot stays zero, which leads to one of the roots where they are not isolated.
    """
    n = model.unknowns
    columns = model.unknowns + 1
    smallest = broadcast(1.0, a[0])
    for c in range(n):
        top = after(a, c * columns)
        for i in range(c + 1, n):
            row = after(a, i * columns)
            better = absolute(row[c]) > absolute(top[c])
            for j in range(c, columns):
                top[j], row[j] = where(better, row[j], top[j]), where(better, top[j], row[j])
        smallest = smaller(absolute(top[c]), smallest)
        top[c] = where(absolute(top[c]) > LEAST_PIVOT, 1.0 / top[c], 0.0)
        for i in range(c + 1, n):
            row = after(a, i * columns)
            factor = -row[c] * top[c]
            for j in range(c + 1, columns):
                row[j] = fma(factor, top[j], row[j])
    for c in range(n - 1, -1, -1):
        rest = a[c * columns + n]
        for j in range(c + 1, n):
            rest = fma(-a[c * columns + j], x[j], rest)
        x[c] = rest * a[c * columns + c]
    return smallest
