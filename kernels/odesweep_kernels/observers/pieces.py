"""Following quantities through a step as polynomials, for measures that need every moment of them.

A quantity that is affine in t and y is a polynomial like the dense output. Any other is interpolated at Chebyshev
points, on pieces that are halved until the last two Chebyshev coefficients meet the tolerance. See Trefethen (2013),
Approximation Theory and Approximation Practice, chapters 2 to 4.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from ..algebra.polynomials import dense_value
from ..interface import Dynamics, KernelBatch, Quantities
from ..methods.method import Method
from ..records import CROSSING, RTOL, STATE, STATUS, TIME
from ..simd.jit import inline, repeated
from ..simd.lanes import Lanes, Mask, absolute, bits, broadcast, fma, is_nan, larger, no_lane, smaller, where
from ..simd.rows import Numbers, Rows, after, rows
from ..status import TOO_MANY_STEPS
from ..stepping.scales import absolute_tolerance
from .observer import Observer

SHORTEST_PIECE = 2.0**-36  # of a step: what is still unresolved there is a jump
MOST_PIECES = 2_000_000  # in one step
EXTRA_DEGREE = 2  # beyond the dense output's, so that the last two coefficients show only what a formula adds


class Visit(Protocol):
    def __call__(
        self,
        model: Dynamics,
        batch: KernelBatch,
        taken: Mask,
        start: Lanes,
        length: Lanes,
        h: Lanes,
        c: Rows,
        q: Rows,
        record: Rows,
        runs: Numbers,
    ) -> None:
        """See one piece of a step, in the lanes `taken`. It may write to the record and to `batch.out`.

        c is ((degree + 1) * m), for m quantities. For u from 0 to 1, quantity i is the sum of c[j*m + i] * u**j, at
        the fraction start + u*length of the step. q is the step's dense output.
        """


Visitor = Callable[[int], Visit]
"""It builds the `Visit` for pieces of a degree."""


class Follow(Protocol):
    def __call__(
        self,
        model: Dynamics,
        batch: KernelBatch,
        quantities: Quantities,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        q: Rows,
        record: Rows,
        runs: Numbers,
    ) -> None:
        """Show the quantities to a `Visit`, piece after piece of the accepted steps, whose dense output is q."""


def _interpolation(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Chebyshev-Lobatto nodes on [0, 1], and the maps from values there to the coefficients of the powers
    of s, and to those of the two highest Chebyshev polynomials."""
    nodes = chebyshev.chebpts2(degree + 1)
    series = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    powers = np.zeros_like(series)
    for j in range(degree + 1):
        powers[: j + 1, j] = Chebyshev.basis(j, domain=[0, 1]).convert(kind=Polynomial).coef
    return (nodes + 1) / 2, powers @ series, series[-2:].copy()


def _piecewise_follower(method: Method, visitor: Visitor, ends_at_crossing: bool) -> Follow:
    """A step that resolves the states need not resolve a formula of them, so it is cut until it does."""
    degree = method.degree + EXTRA_DEGREE
    state = dense_value(method.degree)
    visit = visitor(degree)
    nodes, powers, tails = _interpolation(degree)

    @inline
    def combine(weights: np.ndarray, row: int, values: Rows, m: int, i: int) -> Lanes:
        # Differences keep the rounding of these large weights relative to the change over the piece.
        total = broadcast(0.0, values[i])
        for node in range(1, degree + 1):
            total = fma(weights[row, node], values[node * m + i] - values[i], total)
        return total

    @inline
    def interpolate(m: int, values: Rows, rtol: float, spread: Rows, c: Rows) -> Mask:
        """Overwrite c with the polynomials through the values. Returns the lanes where one is not resolved.

        Both are ((degree + 1) * m). `spread`, (m), is how far the states' tolerances move each quantity.
        """
        any_unresolved = no_lane(c[0])
        for i in range(m):
            size = broadcast(0.0, values[i])
            for node in range(degree + 1):
                size = larger(absolute(values[node * m + i]), size)
            tail = absolute(combine(tails, 0, values, m, i)) + absolute(combine(tails, 1, values, m, i))
            unresolved = tail > fma(rtol, size, spread[i])
            if ends_at_crossing:
                # A condition may turn on the way to where its formula stops being finite, as log(x) < -3 does.
                ends = (absolute(values[i]) < np.inf) | (absolute(values[degree * m + i]) < np.inf)
                unresolved |= is_nan(tail) & ends
            any_unresolved |= unresolved
            # A straight line bridges a jump, where a polynomial would overshoot.
            c[i] = values[i]
            c[m + i] = where(unresolved, values[degree * m + i] - values[i], combine(powers, 1, values, m, i))
            for j in range(2, degree + 1):
                c[j * m + i] = where(unresolved, 0.0, combine(powers, j, values, m, i))
        return any_unresolved

    @inline
    def follow(
        model: Dynamics,
        batch: KernelBatch,
        quantities: Quantities,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        q: Rows,
        record: Rows,
        runs: Numbers,
    ) -> None:
        n = model.states
        m = quantities.count
        settings = batch.settings
        t = record[TIME]
        p = after(record, model.layout.switches)
        y, spread = rows(model, 2 * n), rows(model, m)
        values, c = rows(model, (degree + 1) * m), rows(model, (degree + 1) * m)
        start, length = where(accepted, 0.0, 1.0), broadcast(1.0, h)
        for _ in range(MOST_PIECES):
            unfinished = start < 1.0
            if ends_at_crossing:
                unfinished = start < smaller(record[model.layout.events + CROSSING], 1.0)
            if not bits(unfinished):
                return
            length = smaller(length, 1.0 - start)
            for node in range(degree + 1):
                s = fma(length, nodes[node], start)
                for i in range(n):
                    value = state(q, n, i, s)
                    y[i] = value
                    y[n + i] = fma(
                        settings[RTOL], absolute(value), absolute_tolerance(model, settings, record, i)
                    )
                time = smaller(fma(s, h, t), t_new)
                quantities.values(time, y, p, after(values, node * m))
                if node == degree // 2:
                    quantities.spread(time, y, p, spread)
            any_unresolved = interpolate(m, values, settings[RTOL], spread, c)
            taken = unfinished & (~any_unresolved | (length <= SHORTEST_PIECE))
            visit(model, batch, taken, start, length, h, c, q, record, runs)
            start, length = where(taken, start + length, start), length * where(taken, 2.0, 0.5)
        record[STATUS] = where(start < 1.0, TOO_MANY_STEPS, record[STATUS])

    return follow


@inline
def _affine_term(index: int, quantities: Quantities, n: int, h: Lanes, q: Rows, p: Rows, c: Rows) -> None:
    j = index + 1
    quantities.changes(h if j == 1 else broadcast(0.0, h), after(q, j * n), p, after(c, j * quantities.count))


def follower(method: Method, visitor: Visitor, ends_at_crossing: bool = False) -> Follow:
    """With `ends_at_crossing`, nothing matters beyond the fraction CROSSING of the step."""
    degree = method.degree
    follow_in_pieces = _piecewise_follower(method, visitor, ends_at_crossing)
    visit = visitor(degree)
    affine_terms = repeated(_affine_term, degree)

    @inline
    def follow(
        model: Dynamics,
        batch: KernelBatch,
        quantities: Quantities,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        q: Rows,
        record: Rows,
        runs: Numbers,
    ) -> None:
        if not quantities.are_affine:
            follow_in_pieces(model, batch, quantities, accepted, h, t_new, q, record, runs)
            return
        # They are polynomials of the dense output's own degree.
        c = rows(model, (degree + 1) * quantities.count)
        p = after(record, model.layout.switches)
        quantities.values(record[TIME], q, p, c)
        affine_terms(quantities, model.size, h, q, p, c)
        visit(model, batch, accepted, broadcast(0.0, h), broadcast(1.0, h), h, c, q, record, runs)

    return follow


def observer(method: Method, visitor: Visitor) -> Observer:
    """An observer that shows the watched quantities to the visitor, unless given[0] is zero."""
    dense_output = method.dense_output
    terms = method.degree + 1
    follow = follower(method, visitor)

    @inline
    def observe(
        model: Dynamics,
        batch: KernelBatch,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
    ) -> None:
        if batch.given[0]:
            q = rows(model, terms * model.size)
            p = after(record, model.layout.switches)
            dense_output(model, record[TIME], h, after(record, STATE), p, k, new, q)
            follow(model, batch, model.watched, accepted, h, t_new, q, record, runs)

    return observe
