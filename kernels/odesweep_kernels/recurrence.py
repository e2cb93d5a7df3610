"""How far a run strays from a point on it, and how closely it comes back."""

from .jit import Part, inline
from .lanes import Lanes, Mask, absolute, bits, fma, larger, like, smaller, where
from .polynomials import dense_value
from .records import STATE, TIME
from .rows import Rows, after, rows
from .systems import Generated, Method

RETURNS, CLOSEST, PER_STATE = range(3)  # rows; those for each state follow
ANCHOR, NORMAL, EXTENT, STATE_MEMORY = range(4)
COMPARED_RETURNS = 32.0  # given enough returns, a torus too comes back as closely as one likes
BISECTIONS = 30


def watcher(model: Generated, method: Method, size: int, first: int) -> Part:
    """`watch(good, h, record, k, new)`, on the rows from `first` on, for a system of `size` in all.

    A return crosses the plane through ANCHOR in the direction NORMAL. CLOSEST is the least distance of one
    from ANCHOR, in units of each state's EXTENT: the furthest that the state has been from it.
    """
    width, n, switches, polynomial = model.width, model.dimension, model.layout.switches, method.polynomial
    terms, own, value = (method.degree + 1) * size, first + PER_STATE, dense_value(method.degree, size)

    @inline
    def height(i: int, state: Lanes, record: Rows, total: Lanes) -> Lanes:
        kept = after(record, own + i * STATE_MEMORY)
        return fma(state - kept[ANCHOR], kept[NORMAL], total)

    @inline
    def watch(good: Mask, h: Lanes, record: Rows, k: Rows, new: Rows) -> None:
        before = now = like(0.0, h)
        for i in range(n):
            kept = after(record, own + i * STATE_MEMORY)
            kept[EXTENT] = where(good, larger(absolute(new[i] - kept[ANCHOR]), kept[EXTENT]), kept[EXTENT])
            before, now = height(i, record[STATE + i], record, before), height(i, new[i], record, now)
        crossed = good & (before < 0.0) & (now >= 0.0)
        record[first + RETURNS] += where(crossed, 1.0, 0.0)
        crossed &= record[first + RETURNS] <= COMPARED_RETURNS
        if not bits(crossed):
            return
        q, s, reach = rows(width, terms), like(0.5, h), 0.25
        polynomial(record[TIME], h, after(record, STATE), after(record, switches), k, new, q)
        for _ in range(BISECTIONS):
            now = like(0.0, h)
            for i in range(n):
                now = height(i, value(q, i, s), record, now)
            s, reach = s + where(now < 0.0, reach, -reach), 0.5 * reach
        distance = like(0.0, h)
        for i in range(n):
            kept = after(record, own + i * STATE_MEMORY)
            distance = larger(absolute(value(q, i, s) - kept[ANCHOR]) / kept[EXTENT], distance)
        record[first + CLOSEST] = where(
            crossed, smaller(distance, record[first + CLOSEST]), record[first + CLOSEST]
        )

    return watch
