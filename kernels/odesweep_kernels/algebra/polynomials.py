"""Polynomials on [0, 1]: a bound for all lanes at once, and the roots for one.

The bound is the convex hull property of the Bernstein form: Farouki (2012), Comput. Aided Geom. Design 29, 379-419.
For one lane, c is (degree + 1), from the constant term up, and `found` has room for `degree` numbers.
"""

import math
from collections.abc import Callable

import numpy as np

from ..simd.jit import inline, outline
from ..simd.lanes import Lanes, fma, larger, smaller
from ..simd.rows import Numbers, Rows, after, floats

MAX_TERMS = 10  # the dense output of dop853 has degree 7, and `pieces` adds 2
DERIVATIVE_TERMS = MAX_TERMS * MAX_TERMS
MOST_ITERATIONS = 60  # enough for bisection alone to reach rounding
LAST_CHANGE = 1e-9  # relative; Newton's method squares it, so one such change leaves only rounding


def dense_value(degree: int) -> Callable[[Rows, int, int, Lanes], Lanes]:
    """`value(q, n, i, s)`: component i of n of a dense output, at the fraction s of its step."""

    @inline
    def value(q: Rows, n: int, i: int, s: Lanes) -> Lanes:
        total = q[degree * n + i]
        for j in range(1, degree + 1):
            total = fma(total, s, q[(degree - j) * n + i])
        return total

    return value


def hull_finder(degree: int) -> Callable[[Rows, int], tuple[Lanes, Lanes, Lanes]]:
    """`hull(c, stride)`: the least and greatest inner Bernstein coefficient, and the value at 1.

    The coefficient of s**j is c[j*stride]. The polynomial stays between those bounds and its two ends.
    """
    terms = range(degree + 1)
    table = np.array([[math.comb(i, j) / math.comb(degree, j) for j in terms] for i in terms])

    @inline
    def bernstein(i: int, c: Rows, stride: int) -> Lanes:
        total = c[0]
        for j in range(1, degree + 1):
            if j <= i:
                total = fma(table[i, j], c[j * stride], total)
        return total

    @inline
    def hull(c: Rows, stride: int) -> tuple[Lanes, Lanes, Lanes]:
        least = greatest = bernstein(1, c, stride)
        for i in range(2, degree):
            point = bernstein(i, c, stride)
            least = smaller(point, least)
            greatest = larger(point, greatest)
        return least, greatest, bernstein(degree, c, stride)

    return hull


@inline
def evaluate(c: Numbers, degree: int, s: float) -> float:
    """Horner's rule."""
    value = c[degree]
    for j in range(degree - 1, -1, -1):
        value = value * s + c[j]
    return value


@inline
def _root_between(c: Numbers, slope: Numbers, degree: int, low: float, high: float, rising: bool) -> float:
    """Newton's method, with bisection where it would leave the bracket. `slope` holds the derivative of c."""
    s = 0.5 * (low + high)
    for _ in range(MOST_ITERATIONS):
        value = evaluate(c, degree, s)
        if (value < 0.0) == rising:
            low = s
        else:
            high = s
        change = value / evaluate(slope, degree - 1, s)
        if abs(change) <= LAST_CHANGE * s:
            return min(max(s - change, low), high)
        s = s - change if low < s - change < high else 0.5 * (low + high)
    return s


@outline
def sign_changes(c: Numbers, degree: int, found: Numbers) -> int:
    """Write where the polynomial changes sign to `found`, in order, and return how many.

    It is monotone between the roots of its derivative (Rolle's theorem), so those are found first, from the highest
    derivative down, and no close pair is missed. Zero counts as positive.
    """
    table = floats(DERIVATIVE_TERMS)
    for j in range(degree + 1):
        table[j] = c[j]
    top = 0
    while top < degree:
        row = after(table, top * MAX_TERMS)
        rest = 0.0
        for j in range(1, degree - top + 1):
            rest += abs(row[j])
            row[MAX_TERMS + j - 1] = j * row[j]
        # A derivative whose constant term outweighs the others has no root, so the search can start below it.
        if abs(row[0]) > rest:
            break
        top += 1
    count = 0
    for order in range(top - 1, -1, -1):
        row = after(table, order * MAX_TERMS)
        brackets = count
        count = 0
        low = 0.0
        negative = row[0] < 0.0
        for index in range(brackets + 1):
            high = found[index] if index < brackets else 1.0
            if (evaluate(row, degree - order, high) < 0.0) != negative:
                found[count] = _root_between(row, after(row, MAX_TERMS), degree - order, low, high, negative)
                count = count + 1
                negative = not negative
            low = high
    return count


@inline
def turning_points(c: Numbers, degree: int, found: Numbers) -> int:
    """Write where the polynomial has its extrema to `found`, in order, and return how many."""
    slope = floats(MAX_TERMS)
    for j in range(degree):
        slope[j] = (j + 1) * c[j + 1]
    return sign_changes(slope, degree - 1, found)
