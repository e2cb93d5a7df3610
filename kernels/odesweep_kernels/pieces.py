"""Following quantities through a step as polynomials, for measures that need every moment of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from .jit import Part, inline
from .lanes import Lanes, Mask, absolute, bits, fma, larger, like, smaller, where
from .polynomials import dense_value
from .records import STATE, STATUS, TIME
from .rows import Numbers, Rows, after, rows
from .status import TOO_MANY_STEPS
from .systems import Generated, Method

SHORTEST_PIECE = 2.0**-36  # of a step: what is still unresolved there is a jump
MOST_PIECES = 2_000_000  # in one step
RTOL, ATOL = range(2)  # positions in `given`; ATOL has one entry for each state


class Quantities(NamedTuple):
    number: int
    values: Part
    spread: Part  # how far each moves with the tolerances, which follow the states in y
    first_atol: int = ATOL  # in `given`
    reach: int = -1  # the row, if any, that holds the fraction of the step beyond which nothing matters


def _interpolation(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Chebyshev-Lobatto nodes on [0, 1], and the maps from values there to the coefficients of the powers
    of s, and to those of the two highest Chebyshev polynomials."""
    nodes = chebyshev.chebpts2(degree + 1)
    series = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    powers = np.zeros_like(series)
    for j in range(degree + 1):
        powers[: j + 1, j] = Chebyshev.basis(j, domain=[0, 1]).convert(kind=Polynomial).coef
    return (nodes + 1) / 2, powers @ series, series[-2:].copy()


def formula_follower(
    model: Generated, method: Method, quantities: Quantities, visitor: Callable[[int], Part]
) -> Part:
    """A step that resolves the states need not resolve a formula of them, so it is cut until it does."""
    width, n, degree = model.width, model.states, method.degree + 2
    (m, watched, spread, first_atol, reach), visit = quantities, visitor(degree)
    switches, state, terms = model.layout.switches, dense_value(method.degree, n), (degree + 1) * m
    nodes, powers, tails = _interpolation(degree)
    both = 2 * n

    @inline
    def combine(weights: np.ndarray, row: int, values: Rows, i: int) -> Lanes:
        # Differences keep the rounding of these large weights relative to the change over the piece.
        total = like(0.0, values[i])
        for node in range(1, degree + 1):
            total = fma(weights[row, node], values[node * m + i] - values[i], total)
        return total

    @inline
    def follow(
        good: Mask,
        h: Lanes,
        t_new: Lanes,
        q: Rows,
        record: Rows,
        runs: Numbers,
        given: np.ndarray,
        out: np.ndarray,
    ) -> None:
        t, p = record[TIME], after(record, switches)
        y, values, c, doubt = rows(width, both), rows(width, terms), rows(width, terms), rows(width, m)
        start, length = where(good, 0.0, 1.0), like(1.0, h)
        for _ in range(MOST_PIECES):
            unfinished = start < 1.0 if reach < 0 else start < smaller(record[reach], 1.0)
            if not bits(unfinished):
                return
            length = smaller(length, 1.0 - start)
            for node in range(degree + 1):
                s = fma(length, nodes[node], start)
                for i in range(n):
                    value = state(q, i, s)
                    y[i], y[n + i] = value, fma(given[RTOL], absolute(value), given[first_atol + i])
                time = smaller(fma(s, h, t), t_new)
                watched(time, y, p, after(values, node * m))
                if node == degree // 2:
                    spread(time, y, p, doubt)
            rough = h != h
            for i in range(m):
                size = like(0.0, h)
                for node in range(degree + 1):
                    size = larger(absolute(values[node * m + i]), size)
                tail = absolute(combine(tails, 0, values, i)) + absolute(combine(tails, 1, values, i))
                unresolved = tail > fma(given[RTOL], size, doubt[i])
                if reach >= 0:
                    # A condition may turn on the way to where its formula stops being finite, as log(x) < -3 does.
                    ends = (absolute(values[i]) < np.inf) | (absolute(values[degree * m + i]) < np.inf)
                    unresolved |= (tail != tail) & ends
                rough |= unresolved
                # A straight line bridges a jump, where a polynomial would overshoot.
                c[i] = values[i]
                c[m + i] = where(
                    unresolved, values[degree * m + i] - values[i], combine(powers, 1, values, i)
                )
                for j in range(2, degree + 1):
                    c[j * m + i] = where(unresolved, 0.0, combine(powers, j, values, i))
            taken = unfinished & (~rough | (length <= SHORTEST_PIECE))
            visit(taken, start, length, h, c, q, record, runs, out)
            start, length = where(taken, start + length, start), length * where(taken, 2.0, 0.5)
        record[STATUS] = where(start < 1.0, TOO_MANY_STEPS, record[STATUS])

    return follow


def _state_follower(model: Generated, degree: int, visit: Part) -> Part:
    width, n, m, states = model.width, model.states, model.watched_count, np.array(model.watched_states, int)
    terms = (degree + 1) * m

    @inline
    def follow(
        good: Mask,
        h: Lanes,
        t_new: Lanes,
        q: Rows,
        record: Rows,
        runs: Numbers,
        given: np.ndarray,
        out: np.ndarray,
    ) -> None:
        c = rows(width, terms)
        for j in range(degree + 1):
            for i in range(m):
                c[j * m + i] = q[j * n + states[i]]
        visit(good, like(0.0, h), like(1.0, h), h, c, q, record, runs, out)

    return follow


def observer(model: Generated, method: Method, visitor: Callable[[int], Part]) -> Part:
    """An observer that shows the watched quantities to `visitor(degree)`, a function
    `visit(taken, start, length, h, c, q, record, runs, out)`.

    For u from 0 to 1, quantity i of m is the sum of c[j*m + i] * u**j, at the fraction start + u*length of
    the step. q is the step's dense output. Nothing is shown while given[RTOL] is zero.
    """
    width, switches, polynomial = model.width, model.layout.switches, method.polynomial
    terms = (method.degree + 1) * model.states
    if model.watched_states is None:
        follow = formula_follower(
            model, method, Quantities(model.watched_count, model.watched, model.spread), visitor
        )
    else:
        follow = _state_follower(model, method.degree, visitor(method.degree))

    @inline
    def observe(
        good: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
        given: np.ndarray,
        out: np.ndarray,
    ) -> None:
        if given[RTOL] > 0.0:
            q = rows(width, terms)
            polynomial(record[TIME], h, after(record, STATE), after(record, switches), k, new, q)
            follow(good, h, t_new, q, record, runs, given, out)

    return observe
