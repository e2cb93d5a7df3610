"""LU of a matrix whose pattern is known ahead: planned once by the engine, and replayed on lanes from tables.

The elimination goes row by row, so its tables grow with the entries, and not with the work. It is the IKJ
form of Gaussian elimination, with each row scattered into a dense one: Saad (2003), Iterative Methods for Sparse
Linear Systems, section 10.3, here with all the fill-in kept. The factors are L D U, with ones on the diagonals of
L and U. All lanes share the plan, so there is no pivoting by size.

With n rows in the matrix, w is (len(plan.columns)), and `row` and b are (n).
"""

import numpy as np

from ..interface import Elimination
from ..simd.jit import inline, is_specialised, looped, outline
from ..simd.lanes import Lanes, absolute, broadcast, fma, larger
from ..simd.rows import Rows, rows

# Larger plans stay loops and calls, which bounds the time to compile them.
UNROLLED_UPDATES = 600
INLINED_UPDATES = 120
UNROLLED_SUBSTITUTIONS = 300
FIRST, DIAGONAL, END = range(3)  # the columns of `pivots`


@inline
def _is_small(plan: Elimination) -> bool:
    return plan.updates + len(plan.pivots) <= UNROLLED_UPDATES


@inline
def _scatter(e: int, plan: Elimination, w: Rows, row: Rows) -> None:
    row[plan.columns[e]] = w[e]


@inline
def _update(e: int, plan: Elimination, w: Rows, row: Rows, multiple: Lanes) -> None:
    column = plan.columns[e]
    row[column] = fma(multiple, w[e], row[column])


@inline
def _gather(e: int, plan: Elimination, w: Rows, row: Rows, inverse: Lanes) -> None:
    w[e] = row[plan.columns[e]] * inverse


_scatters, _updates, _gathers = looped(_scatter), looped(_update), looped(_gather)


@inline
def _eliminate_entry(e: int, plan: Elimination, w: Rows, row: Rows) -> None:
    """Subtract from `row` the multiple of an earlier row that clears entry e, and keep that multiple in w[e]."""
    turn = plan.columns[e]
    diagonal, end = plan.pivots[turn, DIAGONAL], plan.pivots[turn, END]
    _updates(diagonal + 1, end, _is_small(plan), plan, w, row, -row[turn])
    w[e] = row[turn] * w[diagonal]


_eliminate_entries = looped(_eliminate_entry)


@inline
def _eliminate_row(turn: int, plan: Elimination, w: Rows, row: Rows, shift: Lanes) -> None:
    """Overwrite one row of w with its part of L, its inverse pivot and its part of U."""
    pivots = plan.pivots
    is_small = _is_small(plan)
    first, diagonal, end = pivots[turn, FIRST], pivots[turn, DIAGONAL], pivots[turn, END]
    _scatters(first, end, is_small, plan, w, row)
    _eliminate_entries(first, diagonal, is_small, plan, w, row)
    w[diagonal] = inverse = 1.0 / (row[turn] + shift)
    _gathers(diagonal + 1, end, is_small, plan, w, row, inverse)


_eliminate_rows = looped(_eliminate_row)


@inline
def factor(plan: Elimination, w: Rows, shift: Lanes) -> Lanes:
    """Turn the entries w of A into the LU of shift*I + A, with inverse pivots on the diagonal.

    Returns the size of the largest of those.
    """
    fill, diagonal = plan.fill, plan.diagonal
    for e in range(len(fill)):
        w[fill[e]] = 0.0
    _eliminate_rows(0, len(diagonal), _is_small(plan), plan, w, rows(plan, len(diagonal)), shift)
    largest = broadcast(0.0, shift)
    for i in range(len(diagonal)):
        largest = larger(absolute(w[diagonal[i]]), largest)
    return largest


@inline
def _substitute(e: int, table: np.ndarray, w: Rows, b: Rows) -> None:
    row = table[e, 0]
    b[row] = fma(-w[table[e, 1]], b[table[e, 2]], b[row])


_substitutions = looped(_substitute)


@inline
def _solve(plan: Elimination, w: Rows, b: Rows) -> None:
    lower, diagonal, upper = plan.lower, plan.diagonal, plan.upper
    _substitutions(0, len(lower), len(lower) <= UNROLLED_SUBSTITUTIONS, lower, w, b)
    for i in range(len(diagonal)):
        b[i] *= w[diagonal[i]]
    _substitutions(0, len(upper), len(upper) <= UNROLLED_SUBSTITUTIONS, upper, w, b)


@outline
def _call_solve(plan: Elimination, w: Rows, b: Rows) -> None:
    _solve(plan, w, b)


@inline
def solve(plan: Elimination, w: Rows, b: Rows) -> None:
    """Overwrite b with the x of (shift*I + A) x = b, given the w that `factor` left."""
    if is_specialised() and plan.updates + len(plan.pivots) <= INLINED_UPDATES:
        _solve(plan, w, b)
    else:
        _call_solve(plan, w, b)
