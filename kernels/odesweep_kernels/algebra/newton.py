"""The damped Newton method for f(y) = 0, from one start in each lane.

The step is halved until the scaled residual falls: a backtracking line search, as in Dennis and Schnabel (1983),
Numerical Methods for Unconstrained Optimization and Nonlinear Equations, chapter 6. Ours uses the 1-norm, asks for
any decrease where they ask for a sufficient one, and takes a short step even uphill.

With n unknowns, `a` is (n * (n + 1)) and p holds the inputs. Other blocks are (n) unless they say otherwise, and
`size` holds each unknown's typical size.
"""

import numpy as np

from ..interface import Formulas
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, broadcast, every_lane, fma, larger, smaller, where
from ..simd.rows import Rows, rows
from .dense import solve

MOST_ITERATIONS, MOST_HALVINGS = 100, 12
FORCED_DAMPING = 0.2  # a step this short is taken even uphill, to get across a ridge of the residual
UNIT_SHARE = 1e-3  # an unknown's unit is its value plus this share of its typical size, so it is never zero

# To find physical roots, some starts keep their positive unknowns positive at first.
APPROACH_ITERATIONS, POSITIVE_ITERATIONS = 10, 12
LEAST_FACTOR, MOST_FACTOR = 0.1, 10.0  # on such an unknown, in one step of `approach`
MOST_FALL = 0.9  # of such an unknown, in one step of `iterate`

CONVERGED = 1e-10  # a step relative to its unknown, or a residual relative to its usual size
CLOSE = 1e-4  # a step, in units
ROUNDING = 1e-15  # a residual, relative to its equation's terms
CLEAN_RESIDUAL = 1e-12  # the same, for a root whose tiny unknowns have been set to zero
FLOOR = 1e-14  # of an unknown's typical size: less counts as zero
MOST_UNCERTAINTY = 1e-6  # in units, since a singular step can have any length
ZERO_WITHIN = 4.0  # uncertainties
SINGULAR_PIVOT = 1e-13
FAR = 1e30  # typical sizes: the iteration has diverged
LEAST_ROW_SUM = 1e-290  # keeps the weight of a row of zeros finite
FLAT_WEIGHT = 1e280  # a row with this weight counts as zero


@inline
def linearise(
    model: Formulas, y: Rows, f: Rows, p: Rows, unit: Rows, a: Rows, weight: Rows, terms: Rows
) -> None:
    """Overwrite `a` with [J | -f], with each unknown in its `unit`, and each row of J scaled to a 1-norm of 1.

    `weight` takes those scales, and `terms` the size of each equation's terms, as the sum of |J[i, j] * y[j]|.
    """
    n = model.unknowns
    pattern = model.pattern
    entries = len(model.pattern)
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
        weight[i] = 1.0 / larger(weight[i], LEAST_ROW_SUM)
        a[i * (n + 1) + n] = -f[i] * weight[i]
    for e in range(entries):
        a[pattern[e, 0] * (n + 1) + pattern[e, 1]] = w[e] * weight[pattern[e, 0]]


@inline
def merit(model: Formulas, f: Rows, weight: Rows) -> Lanes:
    """The weighted 1-norm of the residual."""
    n = model.unknowns
    total = broadcast(0.0, f[0])
    for i in range(n):
        total += absolute(f[i] * weight[i])
    return total


@inline
def line_search(model: Formulas, active: Mask, y: Rows, f: Rows, p: Rows, step: Rows, weight: Rows) -> Mask:
    """Move y along the step, and overwrite f to match. Returns the active lanes that found a finite place."""
    n = model.unknowns
    trial, value = rows(model, n), rows(model, n)
    before = merit(model, f, weight)
    waiting = active
    damping = 1.0
    for _ in range(MOST_HALVINGS):
        for i in range(n):
            trial[i] = fma(damping, step[i], y[i])
        model.function(broadcast(0.0, y[0]), trial, p, value)
        bound = before if damping > FORCED_DAMPING else broadcast(np.inf, before)
        taken = waiting & (merit(model, value, weight) < bound)
        for i in range(n):
            y[i], f[i] = where(taken, trial[i], y[i]), where(taken, value[i], f[i])
        waiting = waiting & ~taken
        damping = 0.5 * damping
        if not bits(waiting):
            break
    return active & ~waiting


@inline
def approach(model: Formulas, y: Rows, p: Rows, size: Rows) -> None:
    """Move y by a few rough steps on the per-capita rates, f/y, in which the positive unknowns stay so.

    Those rates do not vanish with a population, so this heads for the physical roots inside.
    """
    n = model.unknowns
    f = rows(model, n)
    unit = rows(model, n)
    a = rows(model, n * (n + 1))
    step = rows(model, n)
    weight, terms = rows(model, n), rows(model, n)
    for _ in range(APPROACH_ITERATIONS):
        model.function(broadcast(0.0, y[0]), y, p, f)
        for i in range(n):
            unit[i] = fma(UNIT_SHARE, size[i], absolute(y[i]))
        linearise(model, y, f, p, unit, a, weight, terms)
        for i in range(n):
            diagonal = i * (n + 2)
            a[diagonal] -= where(y[i] > 0.0, f[i] * weight[i] * unit[i] / y[i], 0.0)
        solve(model, a, step)
        for i in range(n):
            moved = fma(step[i], unit[i], y[i])
            y[i] = where(y[i] > 0.0, larger(smaller(moved, MOST_FACTOR * y[i]), LEAST_FACTOR * y[i]), moved)


@inline
def iterate(
    model: Formulas,
    y: Rows,
    p: Rows,
    size: Rows,
    usual: Rows,
    uncertainty: Rows,
    positive: bool,
    approached: bool,
) -> int:
    """Move y towards a root, and return the bits of the lanes where it became one.

    There `uncertainty`, (n + 1), takes the size of the last step, and then 1 if the Jacobian is singular.
    `usual` is from `usual_rates`. `positive` limits the first steps, and `approached` starts with `approach`.
    """
    n = model.unknowns
    f = rows(model, n)
    unit = rows(model, n)
    a = rows(model, n * (n + 1))
    step = rows(model, n)
    weight, terms = rows(model, n), rows(model, n)
    if approached:
        approach(model, y, p, size)
    model.function(broadcast(0.0, y[0]), y, p, f)
    active = every_lane(y[0])
    found = 0
    for iteration in range(MOST_ITERATIONS):
        for i in range(n):
            unit[i] = fma(UNIT_SHARE, size[i], absolute(y[i]))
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
                (weight[i] < FLAT_WEIGHT) | (absolute(y[i]) <= FLOOR * size[i])
            )
        # A singular step says nothing, and beside a huge slope any residual looks like rounding.
        singular = pivot < SINGULAR_PIVOT
        done = active & (short | exact) & ((singular & solved) | (~singular & close))
        for i in range(n):
            y[i] = where(done & (short | ~singular), y[i] + step[i], y[i])
            uncertainty[i] = where(
                done, smaller(absolute(step[i]), MOST_UNCERTAINTY * unit[i]), uncertainty[i]
            )
        uncertainty[n] = where(done, where(singular, 1.0, 0.0), uncertainty[n])
        found = found | bits(done)
        active = active & ~done
        if positive and iteration < POSITIVE_ITERATIONS:
            for i in range(n):
                step[i] = where(y[i] > 0.0, larger(step[i], -MOST_FALL * y[i]), step[i])
        if bits(active):
            active = line_search(model, active, y, f, p, step, weight)
        if not bits(active):
            break
    # Rounding leaves traces where a state is zero, as the infected are without disease.
    for i in range(n):
        step[i] = where(absolute(y[i]) <= fma(ZERO_WITHIN, uncertainty[i], FLOOR * size[i]), 0.0, y[i])
    model.function(broadcast(0.0, y[0]), step, p, f)
    clean = every_lane(y[0])
    for i in range(n):
        clean &= absolute(f[i]) <= CLEAN_RESIDUAL * terms[i]
    for i in range(n):
        y[i] = where(clean, step[i], y[i])
    return found


@inline
def usual_rates(model: Formulas, size: Rows, p: Rows, usual: Rows) -> None:
    """Overwrite `usual` with how large each rate is where the unknowns have their typical sizes."""
    n = model.unknowns
    pattern = model.pattern
    entries = len(model.pattern)
    w = rows(model, entries)
    model.function(broadcast(0.0, size[0]), size, p, usual)
    model.jacobian(broadcast(0.0, size[0]), size, p, w)
    for i in range(n):
        usual[i] = larger(absolute(usual[i]), 0.0)
    for e in range(entries):
        usual[pattern[e, 0]] += absolute(w[e] * size[pattern[e, 1]])
