"""Damped Newton from many starts, one run in each lane.

The table's rows are a guess at the unknowns, their typical sizes, the inputs, and the number of roots found.
Start s is given[s, 0] + given[s, 1]*guess + given[s, 2]*size + given[s, 3]*(the largest size), for each unknown.
A run gets settings[0] starts, and more for each root that it finds after the first.
out[run, root] takes a root, the uncertainty of each unknown, and 1 if the Jacobian is singular there.
"""

import numpy as np

from ..interface import START_TERMS, Batch, Formulas
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, broadcast, fma, larger, smaller, where
from ..simd.rows import Rows, after, first_lane, is_raised, load, rows

STARTS_PER_ROOT = 20.0
MOST_ITERATIONS, MOST_HALVINGS = 100, 12
APPROACH_ITERATIONS = 10
POSITIVE_ITERATIONS = (
    12  # for so long every second start keeps its positive unknowns so, to find physical roots
)
FORCED_DAMPING = 0.2  # a step this short is taken even uphill, to get across a ridge of the residual
CONVERGED, CLOSE, ROUNDING, SAME_ROOT = 1e-10, 1e-4, 1e-15, 1e-7  # relative to an unknown
FLOOR = 1e-14  # of an unknown's typical size
SINGULAR_PIVOT = 1e-13
FAR = 1e30  # typical sizes


@inline
def solve(model: Formulas, a: Rows, x: Rows) -> Lanes:
    """Solve the n rows [A | b] of a, with row pivoting. Returns the smallest pivot's size.

    An unknown without a pivot stays zero, which leads to one of the roots where they are not isolated.
    """
    n, columns = model.unknowns, model.unknowns + 1
    smallest = broadcast(1.0, a[0])
    for c in range(n):
        top = after(a, c * columns)
        for i in range(c + 1, n):
            row = after(a, i * columns)
            better = absolute(row[c]) > absolute(top[c])
            for j in range(c, columns):
                top[j], row[j] = where(better, row[j], top[j]), where(better, top[j], row[j])
        smallest = smaller(absolute(top[c]), smallest)
        top[c] = where(absolute(top[c]) > 1e-200, 1.0 / top[c], 0.0)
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


@inline
def linearise(
    model: Formulas, y: Rows, f: Rows, p: Rows, unit: Rows, a: Rows, weight: Rows, terms: Rows
) -> None:
    """Newton's equations with each unknown in its `unit`, and each row's sizes summing to 1."""
    n, pattern, entries = model.unknowns, model.pattern, len(model.pattern)
    w = rows(model, entries)
    model.jacobian(broadcast(0.0, y[0]), y, p, w)
    for cell in range(n * (n + 1)):
        a[cell] = 0.0
    for i in range(n):
        weight[i], terms[i] = 0.0, 0.0
    for e in range(entries):
        i, j = pattern[e, 0], pattern[e, 1]
        terms[i] += absolute(w[e] * y[j])
        w[e] *= unit[j]
        weight[i] += absolute(w[e])
    for i in range(n):
        weight[i] = 1.0 / larger(weight[i], 1e-290)
        a[i * (n + 1) + n] = -f[i] * weight[i]
    for e in range(entries):
        a[pattern[e, 0] * (n + 1) + pattern[e, 1]] = w[e] * weight[pattern[e, 0]]


@inline
def merit(model: Formulas, f: Rows, weight: Rows) -> Lanes:
    n = model.unknowns
    total = broadcast(0.0, f[0])
    for i in range(n):
        total += absolute(f[i] * weight[i])
    return total


@inline
def descend(model: Formulas, active: Mask, y: Rows, f: Rows, p: Rows, step: Rows, weight: Rows) -> Mask:
    """Move y and f along the step. Returns the lanes that found a finite place."""
    n = model.unknowns
    trial, value = rows(model, n), rows(model, n)
    before, waiting, damping = merit(model, f, weight), active, 1.0
    for _ in range(MOST_HALVINGS):
        for i in range(n):
            trial[i] = fma(damping, step[i], y[i])
        model.function(broadcast(0.0, y[0]), trial, p, value)
        taken = waiting & (
            merit(model, value, weight) < (before if damping > FORCED_DAMPING else broadcast(np.inf, before))
        )
        for i in range(n):
            y[i], f[i] = where(taken, trial[i], y[i]), where(taken, value[i], f[i])
        waiting, damping = waiting & ~taken, 0.5 * damping
        if not bits(waiting):
            break
    return active & ~waiting


@inline
def approach(model: Formulas, y: Rows, p: Rows, size: Rows) -> None:
    """A few rough steps on the rates per head, f/y, in which the positive unknowns stay so.

    Those rates do not vanish with a population, so this heads for the physical roots inside.
    """
    n = model.unknowns
    f, unit, a, step = rows(model, n), rows(model, n), rows(model, n * (n + 1)), rows(model, n)
    weight, terms = rows(model, n), rows(model, n)
    for _ in range(APPROACH_ITERATIONS):
        model.function(broadcast(0.0, y[0]), y, p, f)
        for i in range(n):
            unit[i] = fma(1e-3, size[i], absolute(y[i]))
        linearise(model, y, f, p, unit, a, weight, terms)
        for i in range(n):
            a[i * (n + 2)] -= where(y[i] > 0.0, f[i] * weight[i] * unit[i] / y[i], 0.0)
        solve(model, a, step)
        for i in range(n):
            moved = fma(step[i], unit[i], y[i])
            y[i] = where(y[i] > 0.0, larger(smaller(moved, 10.0 * y[i]), 0.1 * y[i]), moved)


@inline
def iterate(
    model: Formulas, y: Rows, p: Rows, size: Rows, usual: Rows, doubt: Rows, positive: bool, approached: bool
) -> int:
    """Returns the lanes where y became a root. `doubt` takes the last step, then the singular flag."""
    n = model.unknowns
    f, unit, a, step = rows(model, n), rows(model, n), rows(model, n * (n + 1)), rows(model, n)
    weight, terms = rows(model, n), rows(model, n)
    if approached:
        approach(model, y, p, size)
    model.function(broadcast(0.0, y[0]), y, p, f)
    active, found = y[0] == y[0], 0
    for iteration in range(MOST_ITERATIONS):
        for i in range(n):
            unit[i] = fma(1e-3, size[i], absolute(y[i]))
        linearise(model, y, f, p, unit, a, weight, terms)
        pivot = solve(model, a, step)
        short = close = solved = exact = active
        for i in range(n):
            step[i] *= unit[i]
            short &= absolute(step[i]) <= fma(CONVERGED, absolute(y[i]), FLOOR * size[i])
            close &= absolute(step[i]) <= CLOSE * unit[i]
            solved &= absolute(f[i]) <= CONVERGED * usual[i]
            exact &= absolute(f[i]) <= ROUNDING * terms[i]
            # An equation that has underflowed, as exp(-x) does, is zero and flat without having a root.
            active &= (absolute(y[i]) < FAR * size[i]) & (
                (weight[i] < 1e280) | (absolute(y[i]) <= FLOOR * size[i])
            )
        # A singular step says nothing, and beside a huge slope any residual looks like rounding.
        singular = pivot < SINGULAR_PIVOT
        done = active & (short | exact) & ((singular & solved) | (~singular & close))
        for i in range(n):
            y[i] = where(done & (short | ~singular), y[i] + step[i], y[i])
            doubt[i] = where(done, smaller(absolute(step[i]), 1e-6 * unit[i]), doubt[i])
        doubt[n] = where(done, where(singular, 1.0, 0.0), doubt[n])
        found, active = found | bits(done), active & ~done
        if positive and iteration < POSITIVE_ITERATIONS:
            for i in range(n):
                step[i] = where(y[i] > 0.0, larger(step[i], -0.9 * y[i]), step[i])
        if bits(active):
            active = descend(model, active, y, f, p, step, weight)
        if not bits(active):
            break
    # Rounding leaves traces where a state is zero, as the infected are without disease.
    for i in range(n):
        step[i] = where(absolute(y[i]) <= fma(4.0, doubt[i], FLOOR * size[i]), 0.0, y[i])
    model.function(broadcast(0.0, y[0]), step, p, f)
    clean = y[0] == y[0]
    for i in range(n):
        clean &= absolute(f[i]) <= 1e-12 * terms[i]
    for i in range(n):
        y[i] = where(clean, step[i], y[i])
    return found


@inline
def usual_rates(model: Formulas, size: Rows, p: Rows, usual: Rows) -> None:
    """How large each rate is where the unknowns have their typical sizes."""
    n, pattern, entries = model.unknowns, model.pattern, len(model.pattern)
    w = rows(model, entries)
    model.function(broadcast(0.0, size[0]), size, p, usual)
    model.jacobian(broadcast(0.0, size[0]), size, p, w)
    for i in range(n):
        usual[i] = larger(absolute(usual[i]), 0.0)
    for e in range(entries):
        usual[pattern[e, 0]] += absolute(w[e] * size[pattern[e, 1]])


@inline
def place(
    model: Formulas, start: int, informed: bool, column: Rows, reach: Rows, given: np.ndarray, y: Rows
) -> None:
    """Later starts take their sizes from the roots found so far, which may lie far from the guess."""
    n = model.unknowns
    largest = broadcast(0.0, column[0])
    for i in range(n):
        y[i] = where(reach[i] > 0.0, reach[i], column[n + i]) if informed else column[n + i]
        largest = larger(y[i], largest)
    for i in range(n):
        at = start * START_TERMS * n + i
        y[i] = given[at] + given[at + n] * column[i] + given[at + 2 * n] * y[i] + given[at + 3 * n] * largest


@inline
def place_between(
    model: Formulas, start: int, lanes: int, first: int, found: Lanes, out: np.ndarray, y: Rows
) -> None:
    """A saddle often lies between two roots, in a basin too narrow to hit by chance."""
    n = model.unknowns
    counts, share = rows(model, 1), 0.25 + 0.5 * (start * 0.618034 % 1)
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
    doubt: Rows,
    size: Rows,
    reach: Rows,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    n, counter = model.unknowns, table.shape[0] - 1
    kept = int(table[counter, run])
    for root in range(kept):
        same = True
        for i in range(n):
            slack = 8.0 * (doubt[i, lane] + out[run, root, n + i]) + FLOOR * size[i, lane]
            same &= abs(y[i, lane] - out[run, root, i]) <= SAME_ROOT * abs(y[i, lane]) + slack
        if same:
            return
    for i in range(n):
        out[run, kept, i], out[run, kept, n + i] = y[i, lane], doubt[i, lane]
        if not doubt[n, lane]:
            reach[i, lane] = max(reach[i, lane], abs(y[i, lane]))
    out[run, kept, 2 * n], table[counter, run] = doubt[n, lane], kept + 1.0


@inline
def kernel(model: Formulas, batch: Batch) -> None:
    table, given, out, fewest = batch.table, batch.given, batch.out, batch.settings[0]
    n, width, counter = model.unknowns, model.width, 2 * model.unknowns + model.inputs
    column, y, doubt = rows(model, counter), rows(model, n), rows(model, n + 1)
    size, p, usual, reach = after(column, n), after(column, 2 * n), rows(model, n), rows(model, n)
    for first in range(0, batch.count, width):
        for row in range(counter):
            column[row] = load(model, table, row * table.shape[1] + first)
        usual_rates(model, size, p, usual)
        for i in range(n):
            reach[i], doubt[i] = 0.0, 0.0
        doubt[n] = 0.0
        present = (1 << min(width, batch.count - first)) - 1
        for start in range(len(given) // (START_TERMS * n)):
            found = load(model, table, counter * table.shape[1] + first)
            budget = fma(STARTS_PER_ROOT, larger(found - 1.0, 0.0), fewest)
            wanted = bits((start < budget) & (found < out.shape[1])) & present
            if not wanted or is_raised(batch.cancel):
                break
            place(model, start, 2 * start > fewest, column, reach, given, y)
            if start >= fewest and start % 2:
                place_between(model, start, wanted, first, found, out, y)
            positive = start % 2 == 1 and start < fewest
            lanes = wanted & iterate(model, y, p, size, usual, doubt, positive, positive and start % 4 == 3)
            while lanes:
                lane = first_lane(lanes)
                lanes &= lanes - 1
                keep(model, lane, first + lane, y, doubt, size, reach, table, out)
