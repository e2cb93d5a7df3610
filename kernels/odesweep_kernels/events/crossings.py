"""Making a step end just past the first root of an event function that it would cross.

The step is not cut. It is refused and taken again, to where its dense output put the root, so a measure never
sees beyond an event, and the state there has a whole step's accuracy. MARGIN is how far past the root, relatively,
a step aims and may end. It widens with each try, so that rounding cannot keep a run from getting across.
"""

import math

from ..algebra.polynomials import MAX_TERMS, hull_finder, sign_changes
from ..interface import Batch, Dynamics
from ..methods.method import Method
from ..observers import pieces
from ..records import CROSSING, MARGIN, RESOLUTION, STATE, STATUS, TARGET, TIME
from ..simd.jit import Part, inline
from ..simd.lanes import Lanes, Mask, absolute, bits, fma, larger, smaller, where
from ..simd.rows import Numbers, Rows, after, first_lane, floats, rows
from ..status import CHATTERING

WIDENING, LATEST = 6.0, 1e-6


def _visitor(degree: int) -> Part:
    """Lowers CROSSING to the fraction of the step at which an event function first changes sign."""
    hull = hull_finder(degree)

    @inline
    def visit(
        model: Dynamics,
        batch: Batch,
        taken: Mask,
        start: Lanes,
        length: Lanes,
        h: Lanes,
        c: Rows,
        q: Rows,
        record: Rows,
        runs: Numbers,
    ) -> None:
        m, crossing = model.events.functions.count, model.layout.events + CROSSING
        own, found, piece = floats(MAX_TERMS), floats(MAX_TERMS), rows(model, 2)
        piece[0], piece[1] = start, length
        for i in range(m):
            least, greatest, end = hull(after(c, i), m)
            lowest, highest = smaller(smaller(least, end), c[i]), larger(larger(greatest, end), c[i])
            lanes = bits(taken & (lowest < 0.0) & (highest >= 0.0))
            while lanes:
                lane = first_lane(lanes)
                lanes &= lanes - 1
                for j in range(degree + 1):
                    own[j] = c[j * m + i, lane]
                if sign_changes(own, degree, found):
                    at = piece[0, lane] + found[0] * piece[1, lane]
                    record[crossing, lane] = min(at, record[crossing, lane])

    return visit


def limiter(method: Method) -> Part:
    """`limit(model, batch, accepted, h, t_new, record, k, new, runs)` returns the lanes whose steps may be taken."""
    dense_output, terms = method.dense_output, method.degree + 1
    follow = pieces.follower(method, _visitor, ends_at_crossing=True)

    @inline
    def limit(
        model: Dynamics,
        batch: Batch,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
    ) -> Mask:
        functions, m = model.events.functions, model.events.functions.count
        t, y, p = record[TIME], after(record, STATE), after(record, model.layout.switches)
        q, before, behind = rows(model, terms * model.size), rows(model, m), rows(model, m)
        kept = after(record, model.layout.events)
        kept[CROSSING] = math.inf
        dense_output(model, t, h, y, p, k, new, q)
        follow(model, batch, functions, accepted, h, t_new, q, record, runs)
        meets, lands = accepted & (kept[CROSSING] <= 1.0), t_new == kept[TARGET]
        kept[MARGIN] = where(accepted & ~meets & ~lands, RESOLUTION, kept[MARGIN])
        if not bits(meets):
            return accepted
        reach = kept[CROSSING] * h
        margin = kept[MARGIN] * (absolute(t) + fma(1e-6, h, reach))
        refused = meets & (h - reach > 2.0 * margin)
        kept[TARGET] = where(refused, t + (reach + margin), kept[TARGET])
        functions.values(t, y, p, before)
        functions.values(t_new, new, p, behind)
        crossed = late = t != t
        for i in range(m):
            flips = ((before[i] < 0.0) & (behind[i] >= 0.0)) | ((before[i] >= 0.0) & (behind[i] < 0.0))
            overshoot = h * behind[i] / (behind[i] - before[i])
            crossed |= flips
            late |= flips & (before[i] != 0.0) & (overshoot > LATEST * (absolute(t) + h))
        # A function that hovers at rounding level has widened the margin so far that a crossing cannot be timed.
        blurred = meets & ~refused & late & (kept[MARGIN] > LATEST)
        record[STATUS] = where(blurred, CHATTERING, record[STATUS])
        kept[MARGIN] = where(
            meets, where(crossed & ~refused, RESOLUTION, WIDENING * kept[MARGIN]), kept[MARGIN]
        )
        return accepted & ~refused

    return limit
