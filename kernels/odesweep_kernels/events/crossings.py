"""Event location: making a step end just past the first root of an event function that it would cross.

The root is found on the dense output, as in Shampine and Thompson (2000), Comput. Math. Appl. 39, 43-54. But the step
is not cut there. It is rejected and taken again, up to the root, so a measure never sees beyond an event, and the
state there has a whole step's accuracy. MARGIN is how far past the root, relatively, a step aims and may end. It
widens with each try, so that rounding cannot keep a run from getting across.
"""

import math
from typing import Protocol

from ..algebra.polynomials import MAX_TERMS, hull_finder, sign_changes
from ..interface import Dynamics, KernelBatch
from ..methods.method import Method
from ..observers import pieces
from ..records import CROSSING, END, MARGIN, RESOLUTION, STATE, STATUS, STEP, TARGET, TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, fma, larger, no_lane, smaller, where
from ..simd.rows import Numbers, Rows, after, first_lane, floats, rows
from ..status import CHATTERING

WIDENING = 6.0  # of MARGIN, at each try
LATEST = 1e-6  # relative to the time: a step that ends further past the root has not located it
STEP_SHARE = 1e-6  # of a step, in the scale of the margin, which would otherwise vanish for a root at t = 0


class Limit(Protocol):
    def __call__(
        self,
        model: Dynamics,
        batch: KernelBatch,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
    ) -> Mask:
        """See a step as an `Observer` does, and return the accepted lanes that do not go too far past a root.

        It overwrites CROSSING, MARGIN and TARGET of the record, and STATUS where a crossing cannot be timed.
        """


def _visitor(degree: int) -> pieces.Visit:
    """Lowers CROSSING to the fraction of the step at which an event function first changes sign."""
    hull = hull_finder(degree)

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
        m = model.events.functions.count
        crossing = model.layout.events + CROSSING
        own = floats(MAX_TERMS)
        found = floats(MAX_TERMS)
        piece = rows(model, 2)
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


def limiter(method: Method) -> Limit:
    dense_output = method.dense_output
    terms = method.degree + 1
    follow = pieces.follower(method, _visitor, ends_at_crossing=True)

    @inline
    def limit(
        model: Dynamics,
        batch: KernelBatch,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
    ) -> Mask:
        functions = model.events.functions
        m = model.events.functions.count
        t, y, p = record[TIME], after(record, STATE), after(record, model.layout.switches)
        q, at_start, at_end = rows(model, terms * model.size), rows(model, m), rows(model, m)
        kept = after(record, model.layout.events)
        kept[CROSSING] = math.inf
        dense_output(model, t, h, y, p, k, new, q)
        follow(model, batch, functions, accepted, h, t_new, q, record, runs)
        meets = accepted & (kept[CROSSING] <= 1.0)
        lands = t_new == kept[TARGET]
        kept[MARGIN] = where(accepted & ~meets & ~lands, RESOLUTION, kept[MARGIN])
        if not bits(meets):
            return accepted
        to_root = kept[CROSSING] * h
        # Not of h alone, or each try at a root at t = 0 would be shorter than the last.
        whole_step = larger(smaller(record[STEP], record[END] - t), h)
        margin = kept[MARGIN] * (absolute(t) + fma(STEP_SHARE, whole_step, to_root))
        rejected = meets & (h - to_root > 2.0 * margin)
        kept[TARGET] = where(rejected, t + (to_root + margin), kept[TARGET])
        functions.values(t, y, p, at_start)
        functions.values(t_new, new, p, at_end)
        crossed = late = no_lane(t)
        for i in range(m):
            flips = ((at_start[i] < 0.0) & (at_end[i] >= 0.0)) | ((at_start[i] >= 0.0) & (at_end[i] < 0.0))
            overshoot = h * at_end[i] / (at_end[i] - at_start[i])
            crossed |= flips
            late |= flips & (at_start[i] != 0.0) & (overshoot > LATEST * (absolute(t) + h))
        # A function that hovers at rounding level has widened the margin so far that a crossing cannot be timed.
        blurred = meets & ~rejected & late & (kept[MARGIN] > LATEST)
        record[STATUS] = where(blurred, CHATTERING, record[STATUS])
        kept[MARGIN] = where(
            meets, where(crossed & ~rejected, RESOLUTION, WIDENING * kept[MARGIN]), kept[MARGIN]
        )
        return accepted & ~rejected

    return limit
