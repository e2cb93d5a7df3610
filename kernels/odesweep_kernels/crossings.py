"""Making a step end just past the first edge of a condition that it would cross.

The step is not cut. It is refused and taken again, to where its dense output put the edge, so a measure never
sees beyond an event, and the state there has a whole step's accuracy. MARGIN is how far past the edge, relatively,
a step aims and may end. It widens with each try, so that rounding cannot keep a run from getting across.
"""

import math

import numpy as np

from . import pieces
from .breaks import RESOLUTION
from .events import CROSSING, MARGIN, TARGET
from .jit import Part, inline
from .lanes import Lanes, Mask, absolute, bits, fma, larger, like, smaller, where
from .polynomials import MAX_TERMS, hull_finder, sign_changes
from .records import ATOL, STATE, STATUS, TIME
from .rows import Numbers, Rows, after, first_lane, floats, rows
from .status import CHATTERING
from .systems import Generated, Method

WIDENING, LATEST = 6.0, 1e-6


def _visitor(model: Generated, degree: int) -> Part:
    """Lowers CROSSING to the fraction of the step at which an edge first changes sign."""
    width, m, crossing, hull = (
        model.width,
        model.edge_count,
        model.layout.events + CROSSING,
        hull_finder(degree),
    )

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
        own, found, piece = floats(MAX_TERMS), floats(MAX_TERMS), rows(width, 2)
        piece[0], piece[1] = start, length
        for i in range(m):
            least, greatest, end = hull(after(c, i), m)
            both_signs = (smaller(smaller(least, end), c[i]) < 0.0) & (
                larger(larger(greatest, end), c[i]) >= 0.0
            )
            lanes = bits(taken & both_signs)
            while lanes:
                lane = first_lane(lanes)
                lanes &= lanes - 1
                for j in range(degree + 1):
                    own[j] = c[j * m + i, lane]
                if sign_changes(own, degree, found):
                    at = piece[0, lane] + found[0] * piece[1, lane]
                    record[crossing, lane] = min(at, record[crossing, lane])

    return visit


def _affine_follower(model: Generated, degree: int) -> Part:
    """Edges that are linear in the states are polynomials of the dense output's degree."""
    width, n, m, switches = model.width, model.states, model.edge_count, model.layout.switches
    edges, edge_changes, visit, terms = (
        model.edges,
        model.edge_changes,
        _visitor(model, degree),
        (degree + 1) * m,
    )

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
        c, p, zero = rows(width, terms), after(record, switches), like(0.0, h)
        edges(record[TIME], q, p, c)
        for j in range(1, degree + 1):
            edge_changes(h if j == 1 else zero, after(q, j * n), p, after(c, j * m))
        visit(good, zero, like(1.0, h), h, c, q, record, runs, out)

    return follow


def limiter(model: Generated, method: Method) -> Part:
    """`limit(good, h, t_new, record, k, new, runs, settings, out)` returns the lanes whose steps may be taken."""
    width, m, own, switches = model.width, model.edge_count, model.layout.events, model.layout.switches
    polynomial, terms, edges = method.polynomial, (method.degree + 1) * model.states, model.edges
    if model.edges_are_affine:
        follow = _affine_follower(model, method.degree)
    else:
        quantities = pieces.Quantities(m, edges, model.edge_spread, first_atol=ATOL, reach=own + CROSSING)
        follow = pieces.formula_follower(model, method, quantities, lambda degree: _visitor(model, degree))

    @inline
    def limit(
        good: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
        settings: np.ndarray,
        out: np.ndarray,
    ) -> Mask:
        t, y, p, kept = record[TIME], after(record, STATE), after(record, switches), after(record, own)
        q, before, behind = rows(width, terms), rows(width, m), rows(width, m)
        kept[CROSSING] = math.inf
        polynomial(t, h, y, p, k, new, q)
        follow(good, h, t_new, q, record, runs, settings, out)
        meets, lands = good & (kept[CROSSING] <= 1.0), t_new == kept[TARGET]
        kept[MARGIN] = where(good & ~meets & ~lands, RESOLUTION, kept[MARGIN])
        if not bits(meets):
            return good
        reach = kept[CROSSING] * h
        margin = kept[MARGIN] * (absolute(t) + fma(1e-6, h, reach))
        refused = meets & (h - reach > 2.0 * margin)
        kept[TARGET] = where(refused, t + (reach + margin), kept[TARGET])
        edges(t, y, p, before)
        edges(t_new, new, p, behind)
        crossed = late = t != t
        for i in range(m):
            flips = ((before[i] < 0.0) & (behind[i] >= 0.0)) | ((before[i] >= 0.0) & (behind[i] < 0.0))
            overshoot = h * behind[i] / (behind[i] - before[i])
            crossed |= flips
            late |= flips & (before[i] != 0.0) & (overshoot > LATEST * (absolute(t) + h))
        # An edge that hovers at rounding level has widened the margin so far that a crossing cannot be timed.
        blurred = meets & ~refused & late & (kept[MARGIN] > LATEST)
        record[STATUS] = where(blurred, CHATTERING, record[STATUS])
        kept[MARGIN] = where(
            meets, where(crossed & ~refused, RESOLUTION, WIDENING * kept[MARGIN]), kept[MARGIN]
        )
        return good & ~refused

    return limit
