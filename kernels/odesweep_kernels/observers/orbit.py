"""Points on a run's dense output: at the maxima of a quantity, on a Poincaré section, or once in each period.

out[run, point] takes the recorded quantities.
"""

from collections.abc import Callable

import numpy as np

from ..algebra.polynomials import MAX_TERMS, dense_value, evaluate, hull_finder, sign_changes
from ..interface import Dynamics, KernelBatch
from ..methods.method import Method
from ..records import RTOL, STATE, STATUS, TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, bits, floor, fma, is_nan, larger, smaller, where
from ..simd.rows import Numbers, Rows, after, first_lane, floats, rows
from ..status import NOT_FINITE
from . import pieces
from .memory import BELOW, EQUAL, HIGH, LOW, PERIODS, SAVED
from .observer import Observer
from .peaks import watched_errors

ORIGIN = 1  # in `given`: the time from which periods count. given[0] turns the observer on.
ROUNDING = 1e-12  # relative; a period that ends with the span still counts


def _saver(method: Method) -> Callable[[Dynamics, np.ndarray, int, Lanes, Lanes, Rows, Rows, int], None]:
    value = dense_value(method.degree)

    @inline
    def save(
        model: Dynamics, out: np.ndarray, lane: int, s: Lanes, h: Lanes, q: Rows, record: Rows, run: int
    ) -> None:
        """Add the lane's point at the fraction s of the step to out[run], and count it in SAVED, if there is room."""
        layout = model.layout
        n = model.size
        saved = model.layout.memory + SAVED
        y = rows(model, n)
        values = rows(model, layout.size - layout.outputs)
        row = int(record[saved, lane])
        if row < out.shape[1]:
            for i in range(n):
                y[i] = value(q, n, i, s)
            model.recorded(fma(s, h, record[TIME]), y, after(record, layout.switches), values)
            for i in range(out.shape[2]):
                out[run, row, i] = values[i, lane]
            record[saved, lane] = row + 1.0

    return save


def _crossing_visitor(method: Method, degree: int, maxima: bool) -> pieces.Visit:
    """A maximum is an upward zero of minus the slope."""
    save = _saver(method)
    order = degree - 1 if maxima else degree
    hull = hull_finder(order)
    terms = order + 1

    @inline
    def is_wanted(lane: int, u: float, rising: bool, c: Rows, atol: Rows, rtol: float, kept: Rows) -> bool:
        """Whether the zero at u gives a point. A maximum must stand out from the solver's errors."""
        if not maxima:
            return rising
        own = floats(MAX_TERMS)
        for j in range(degree + 1):
            own[j] = c[j, lane]
        value = evaluate(own, degree, u)
        prominence = EQUAL * (atol[0, lane] + rtol * abs(value))
        peak = rising and value - kept[LOW, lane] > prominence
        if peak:
            if kept[HIGH, lane] - kept[LOW, lane] <= prominence:
                # Nothing fell since the last point, so that was only a ripple on a shelf, and this replaces it.
                kept[SAVED, lane] -= 1.0
            kept[HIGH, lane] = value
        kept[LOW, lane] = value if peak else min(value, kept[LOW, lane])
        return peak

    @inline
    def visit(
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
        kept = after(record, model.layout.memory)
        out = batch.out
        g = rows(model, terms)
        own = floats(MAX_TERMS)
        found = floats(MAX_TERMS)
        for j in range(terms):
            g[j] = -(j + 1.0) * c[j + 1] if maxima else c[j]
        least, greatest, end = hull(g, 1)
        record[STATUS] = where(taken & is_nan(end), NOT_FINITE, record[STATUS])
        below = kept[BELOW] != 0.0
        may_rise = below & (larger(larger(greatest, end), g[0]) >= 0.0)
        may_fall = ~below & (smaller(smaller(least, end), g[0]) < 0.0)
        lanes = bits(taken & (may_rise | may_fall) & (kept[SAVED] < out.shape[1]))
        atol = rows(model, 1)
        if maxima and lanes:
            watched_errors(model, batch, 0.0, record, atol)
        while lanes:
            lane = first_lane(lanes)
            lanes &= lanes - 1
            for j in range(terms):
                own[j] = g[j, lane]
            # At a kink or a jump the sign changes between two pieces.
            negative = kept[BELOW, lane] != 0.0
            found[0] = 0.0
            at_start = int((own[0] < 0.0) != negative)
            for index in range(at_start + sign_changes(own, order, after(found, at_start))):
                if is_wanted(lane, found[index], negative, c, atol, batch.settings[RTOL], kept):
                    save(model, out, lane, fma(found[index], length, start), h, q, record, runs[lane])
                negative = not negative
            kept[BELOW, lane] = negative

    return visit


def maxima(method: Method) -> Observer:
    """The maxima of the one watched quantity."""
    return pieces.observer(method, lambda degree: _crossing_visitor(method, degree, maxima=True))


def section(method: Method) -> Observer:
    """The upward zeros of the one watched quantity."""
    return pieces.observer(method, lambda degree: _crossing_visitor(method, degree, maxima=False))


def stroboscope(method: Method) -> Observer:
    """The one watched quantity is the period."""
    terms = method.degree + 1
    dense_output = method.dense_output
    save = _saver(method)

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
        t, y, p = record[TIME], after(record, STATE), after(record, model.layout.switches)
        kept = after(record, model.layout.memory)
        given = batch.given
        out = batch.out
        period, q = rows(model, 1), rows(model, terms * model.size)
        model.watched.values(t, y, p, period)
        usable = (period[0] > 0.0) & (period[0] < np.inf)
        record[STATUS] = where(accepted & ~usable, NOT_FINITE, record[STATUS])
        if not given[0]:
            return
        # The first whole number of periods from t on: -floor(-x) is the ceiling.
        first = -floor((given[ORIGIN] - t) * (1 - ROUNDING) / period[0])
        kept[PERIODS] = larger(first, kept[PERIODS])
        expanded = False
        while True:
            elapsed = kept[PERIODS] * period[0]
            due = (
                accepted
                & usable
                & (elapsed * (1 - ROUNDING) <= t_new - given[ORIGIN])
                & (kept[SAVED] < out.shape[1])
            )
            lanes = bits(due)
            if not lanes:
                return
            if not expanded:
                dense_output(model, t, h, y, p, k, new, q)
                expanded = True
            s = smaller(larger((given[ORIGIN] + elapsed - t) / h, 0.0), 1.0)
            kept[PERIODS] += where(due, 1.0, 0.0)
            while lanes:
                lane = first_lane(lanes)
                save(model, out, lane, s, h, q, record, runs[lane])
                lanes &= lanes - 1

    return observe
