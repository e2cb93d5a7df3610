"""The first time at which a switch on a curved function of time flips, by the interval Newton method.

Each switch has a stretch of its own, up to whose start it is known to keep its value. A stretch in which it provably
does is passed, and the next is longer. Any other is narrowed to Newton's bounds on the flip, or at least halved.

Moore, Kearfott and Cloud (2009), Introduction to Interval Analysis, 8.2.
"""

import math

from ..interface import Dynamics
from ..records import END, RESOLUTION, STEP
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, fma, larger, no_lane, smaller, where
from ..simd.rows import Rows, after, rows

# The rows that `Flips.bounds` gives for each switch.
HOLDS, HOLDS_AT_END, SOONEST, LATEST, IS_TIED, BOUNDS = range(6)
GROWTH = 4.0
RESOLUTION_AT_ZERO = 1e-300
FOREVER = 1e300
# No bound settles a tie, as in max(a*sin(t), b*sin(t)) with a = b. After so many tries in one, a stretch of up to this
# share of the leg is judged by its ends.
MOST_TIED_TRIES, TIED_SHARE = 100.0, 0.01
MOST_STRETCHES = 400  # the search then ends in a break point at which nothing flips, and goes on from there


@inline
def first_flip(model: Dynamics, chosen: Mask, start: Lanes, limit: Lanes, record: Rows) -> Lanes:
    """In the chosen lanes, the first time after `start` at which a switch has left the record's value, or `limit`."""
    m = model.flips.count
    stretches, bounds, tied_tries = rows(model, 2 * m), rows(model, BOUNDS * m), rows(model, m)
    end = record[END]
    length = where(record[STEP] > 0.0, smaller(record[STEP], end - start), end - start)
    for i in range(m):
        stretches[2 * i] = start
        stretches[2 * i + 1] = start + larger(length, fma(RESOLUTION, absolute(start), RESOLUTION_AT_ZERO))
        tied_tries[i] = 0.0
    for _ in range(MOST_STRETCHES):
        model.flips.bounds(start, stretches, after(record, model.layout.switches), bounds)
        searching = no_lane(start)
        for i in range(m):
            a, b, own = stretches[2 * i], stretches[2 * i + 1], after(bounds, BOUNDS * i)
            rounding = fma(RESOLUTION, absolute(a), RESOLUTION_AT_ZERO)
            active = chosen & (a + rounding < limit)
            ends_alike = own[HOLDS_AT_END] != 0.0
            holds = ends_alike & (own[HOLDS] != 0.0)
            tied_tries[i] = where(own[IS_TIED] != 0.0, tied_tries[i] + where(holds, 0.0, 1.0), 0.0)
            trusted = where(tied_tries[i] > MOST_TIED_TRIES, TIED_SHARE * (end - start), 0.0)
            passes = holds | (ends_alike & (b - a <= larger(trusted, 2.0 * rounding)))
            limit = where(active & ~ends_alike, smaller(b, limit), limit)
            # Beyond the end of the leg there is one try, to show that it never flips again.
            limit = where(active & ~passes & (b == FOREVER), a, limit)
            known = where(passes, where(b == FOREVER, math.inf, b), smaller(larger(own[SOONEST], a), b))
            narrower = smaller(own[LATEST] + rounding, fma(0.5, b - a, known))
            ahead = larger(where(passes, fma(GROWTH, b - a, b), narrower), known + rounding)
            stretches[2 * i] = where(active, known, a)
            stretches[2 * i + 1] = where(known >= end, FOREVER, smaller(ahead, limit))
            searching |= active
        if not bits(searching):
            return limit
    for i in range(m):
        a = stretches[2 * i]
        limit = where(a + fma(RESOLUTION, absolute(a), RESOLUTION_AT_ZERO) < limit, a, limit)
    return limit
