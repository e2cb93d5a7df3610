"""The kernel that looks for all roots, by Newton's method from many starts, with one run in each lane.

There is no deflation: a root that is found again is recognised and dropped.

The table's rows are a guess at the n unknowns, their typical sizes, the sizes at which the equations' terms balance,
the inputs, and the number of roots found.
Start s is given[s, 0] + given[s, 1]*guess + given[s, 2]*typical + given[s, 3]*balanced, for each unknown.
A run gets settings[0] starts, and more for each root that it finds after the first.
out[run, root] takes a root, the uncertainty of each unknown, and 1 if the Jacobian is singular there.
"""

import numpy as np

from ..interface import START_TERMS, Formulas, KernelBatch
from ..simd.jit import inline
from ..simd.lanes import Lanes, absolute, bits, broadcast, fma, larger, where
from ..simd.rows import Rows, after, first_lane, is_raised, load, rows
from .newton import FLOOR, iterate, usual_rates

STARTS_PER_ROOT, STARTS_PER_PAIR = 20.0, 2.0  # the more roots there are, the narrower are their basins
# Two roots are one if they differ by this much of an unknown, plus so many times their uncertainties.
SAME_ROOT, SAME_WITHIN = 1e-7, 8.0
REMOTE = (
    1e15  # times both its sizes: so far out, rounding hides the other terms and any point may pass for a root
)
GOLDEN_SECTION = 0.618034  # its multiples, modulo 1, spread evenly


@inline
def place(
    model: Formulas, start: int, informed: bool, column: Rows, reach: Rows, given: np.ndarray, y: Rows
) -> None:
    """Overwrite y, (n), with a start. `column` holds the run's rows of the table.

    An `informed` one takes its sizes from `reach`, (n), as the roots found so far may lie far from the guess.
    The balanced sizes then grow together, until they hold those roots.
    """
    n = model.unknowns
    growth = broadcast(1.0, column[0])
    if informed:
        for i in range(n):
            growth = larger(reach[i] / column[2 * n + i], growth)
    for i in range(n):
        size = where(reach[i] > 0.0, reach[i], column[n + i]) if informed else column[n + i]
        balanced = growth * column[2 * n + i]
        at = start * START_TERMS * n + i
        y[i] = given[at] + given[at + n] * column[i] + given[at + 2 * n] * size + given[at + 3 * n] * balanced


@inline
def place_between(
    model: Formulas, start: int, lanes: int, first: int, found: Lanes, out: np.ndarray, y: Rows
) -> None:
    """In these lanes, overwrite y with a point in the middle half between two of the roots found.

    A saddle often lies between two roots, in a basin too narrow to hit by chance.
    """
    n = model.unknowns
    counts = rows(model, 1)
    share = 0.25 + 0.5 * (start * GOLDEN_SECTION % 1)
    counts[0] = found
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        roots = int(counts[0, lane])
        a = start // 2 % roots
        b = (a + 1 + start // (2 * roots) % (roots - 1)) % roots
        for i in range(n):
            y[i, lane] = share * out[first + lane, a, i] + (1 - share) * out[first + lane, b, i]


@inline
def keep(
    model: Formulas,
    lane: int,
    run: int,
    y: Rows,
    uncertainty: Rows,
    size: Rows,
    reach: Rows,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the lane's root y to out[run] and count it in the table, unless it is known.

    `reach`, (n), keeps the largest size of each unknown among the roots that are not singular.
    """
    n = model.unknowns
    counter = table.shape[0] - 1
    kept = int(table[counter, run])
    for root in range(kept):
        same = True
        for i in range(n):
            slack = SAME_WITHIN * (uncertainty[i, lane] + out[run, root, n + i]) + FLOOR * size[i, lane]
            same &= abs(y[i, lane] - out[run, root, i]) <= SAME_ROOT * abs(y[i, lane]) + slack
        if same:
            return
    for i in range(n):
        out[run, kept, i], out[run, kept, n + i] = y[i, lane], uncertainty[i, lane]
        if not uncertainty[n, lane]:
            reach[i, lane] = max(reach[i, lane], abs(y[i, lane]))
    out[run, kept, 2 * n], table[counter, run] = uncertainty[n, lane], kept + 1.0


@inline
def kernel(model: Formulas, batch: KernelBatch) -> None:
    table = batch.table
    given = batch.given
    out = batch.out
    fewest = batch.settings[0]
    n = model.unknowns
    width = model.width
    counter = 3 * model.unknowns + model.inputs
    column, y, uncertainty = rows(model, counter), rows(model, n), rows(model, n + 1)
    size = after(column, n)
    p = after(column, 3 * n)
    usual = rows(model, n)
    reach = rows(model, n)
    for first in range(0, batch.count, width):
        for row in range(counter):
            column[row] = load(model, table, row * table.shape[1] + first)
        usual_rates(model, size, p, usual)
        for i in range(n):
            reach[i], uncertainty[i] = 0.0, 0.0
        uncertainty[n] = 0.0
        present = (1 << min(width, batch.count - first)) - 1
        for start in range(len(given) // (START_TERMS * n)):
            found = load(model, table, counter * table.shape[1] + first)
            further = larger(found - 1.0, 0.0)
            budget = fma(fma(STARTS_PER_PAIR, further, STARTS_PER_ROOT), further, fewest)
            wanted = bits((start < budget) & (found < out.shape[1])) & present
            if not wanted or is_raised(batch.cancel):
                break
            informed = 2 * start > fewest
            place(model, start, informed, column, reach, given, y)
            if start >= fewest and start % 2:
                place_between(model, start, wanted, first, found, out, y)
            positive = start % 2 == 1 and start < fewest
            approached = positive and start % 4 == 3
            lanes = wanted & iterate(model, y, p, size, usual, uncertainty, positive, approached)
            for i in range(n):
                lanes &= bits(absolute(y[i]) < REMOTE * larger(size[i], column[2 * n + i]))
            while lanes:
                lane = first_lane(lanes)
                lanes &= lanes - 1
                keep(model, lane, first + lane, y, uncertainty, size, reach, table, out)
