"""Points on a run's dense output: at the maxima of a quantity, at its upward zeros, or once in each period."""

import numpy as np

from . import pieces
from .jit import Part, inline
from .lanes import Lanes, Mask, bits, floor, fma, larger, smaller, where
from .polynomials import MAX_TERMS, dense_value, evaluate, hull_finder, sign_changes
from .records import STATE, STATUS, TIME
from .rows import Numbers, Rows, after, first_lane, floats, rows
from .status import NOT_FINITE
from .systems import Generated, Method

# BELOW is 1 while the crossing function is negative. LOW is the least value since the last maximum.
SAVED, BELOW, LOW, ATOL, RTOL, PERIODS, MEMORY = range(7)
ORIGIN = 1  # in `given`: the time from which periods count. given[0] turns the observer on.
ROUNDING = 1e-12
PROMINENCE = 10.0  # tolerances by which a maximum must rise to be more than noise


def _saver(model: Generated, method: Method) -> Part:
    """`save(lane, s, h, q, record, runs, out)` adds the point at the fraction s of the step, if there is room."""
    width, n, recorded, layout = model.width, model.states, model.recorded, model.layout
    saved, switches, outputs = layout.memory + SAVED, layout.switches, layout.size - layout.outputs
    value = dense_value(method.degree, n)

    @inline
    def save(lane: int, s: Lanes, h: Lanes, q: Rows, record: Rows, runs: Numbers, out: np.ndarray) -> None:
        y, values, row = rows(width, n), rows(width, outputs), int(record[saved, lane])
        if row < out.shape[1]:
            for i in range(n):
                y[i] = value(q, i, s)
            recorded(fma(s, h, record[TIME]), y, after(record, switches), values)
            for i in range(out.shape[2]):
                out[runs[lane], row, i] = values[i, lane]
            record[saved, lane] = row + 1.0

    return save


def _crossing_visitor(model: Generated, method: Method, degree: int, maxima: bool) -> Part:
    """A maximum is an upward zero of minus the slope."""
    width, memory, save, order = model.width, model.layout.memory, _saver(model, method), degree - maxima
    hull, terms = hull_finder(order), order + 1

    @inline
    def counts(lane: int, u: float, rising: bool, c: Rows, kept: Rows) -> bool:
        if not maxima:
            return rising
        own = floats(MAX_TERMS)
        for j in range(degree + 1):
            own[j] = c[j, lane]
        value = evaluate(own, degree, u)
        peak = rising and value - kept[LOW, lane] > PROMINENCE * (
            kept[ATOL, lane] + kept[RTOL, lane] * abs(value)
        )
        kept[LOW, lane] = value if peak else min(value, kept[LOW, lane])
        return peak

    @inline
    def visit(
        taken: Mask,
        start: Lanes,
        length: Lanes,
        h: Lanes,
        c: Rows,
        q: Rows,
        record: Rows,
        runs: Numbers,
        out: np.ndarray,
    ) -> None:
        kept, g, own, found = after(record, memory), rows(width, terms), floats(MAX_TERMS), floats(MAX_TERMS)
        for j in range(terms):
            g[j] = -(j + 1.0) * c[j + 1] if maxima else c[j]
        least, greatest, end = hull(g, 1)
        record[STATUS] = where(taken & (end != end), NOT_FINITE, record[STATUS])
        below = kept[BELOW] != 0.0
        leaves = (below & (larger(larger(greatest, end), g[0]) >= 0.0)) | (
            ~below & (smaller(smaller(least, end), g[0]) < 0.0)
        )
        lanes = bits(taken & leaves & (kept[SAVED] < out.shape[1]))
        while lanes:
            lane = first_lane(lanes)
            lanes &= lanes - 1
            for j in range(terms):
                own[j] = g[j, lane]
            # At a kink or a jump the sign changes between two pieces.
            negative, found[0] = kept[BELOW, lane] != 0.0, 0.0
            at_start = int((own[0] < 0.0) != negative)
            for index in range(at_start + sign_changes(own, order, after(found, at_start))):
                if counts(lane, found[index], negative, c, kept):
                    save(lane, fma(found[index], length, start), h, q, record, runs, out)
                negative = not negative
            kept[BELOW, lane] = negative

    return visit


def maxima(model: Generated, method: Method) -> Part:
    return pieces.observer(model, method, lambda degree: _crossing_visitor(model, method, degree, True))


def section(model: Generated, method: Method) -> Part:
    return pieces.observer(model, method, lambda degree: _crossing_visitor(model, method, degree, False))


def stroboscope(model: Generated, method: Method) -> Part:
    """The one watched quantity is the period."""
    width, memory, switches, watched = model.width, model.layout.memory, model.layout.switches, model.watched
    terms, polynomial, save = (method.degree + 1) * model.states, method.polynomial, _saver(model, method)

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
        t, kept, period, q = record[TIME], after(record, memory), rows(width, 1), rows(width, terms)
        watched(t, after(record, STATE), after(record, switches), period)
        usable = (period[0] > 0.0) & (period[0] < np.inf)
        record[STATUS] = where(good & ~usable, NOT_FINITE, record[STATUS])
        if not given[0]:
            return
        first = -floor((given[ORIGIN] - t) * (1 - ROUNDING) / period[0])
        kept[PERIODS], expanded = larger(first, kept[PERIODS]), False
        while True:
            elapsed = kept[PERIODS] * period[0]
            due = (
                good
                & usable
                & (elapsed * (1 - ROUNDING) <= t_new - given[ORIGIN])
                & (kept[SAVED] < out.shape[1])
            )
            lanes = bits(due)
            if not lanes:
                return
            if not expanded:
                polynomial(t, h, after(record, STATE), after(record, switches), k, new, q)
                expanded = True
            s = smaller(larger((given[ORIGIN] + elapsed - t) / h, 0.0), 1.0)
            kept[PERIODS] += where(due, 1.0, 0.0)
            while lanes:
                save(first_lane(lanes), s, h, q, record, runs, out)
                lanes &= lanes - 1

    return observe
