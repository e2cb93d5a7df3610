"""How far a run strays from a point on it, and how closely it comes back."""

from collections.abc import Callable

from ..algebra.polynomials import dense_value
from ..interface import Dynamics
from ..methods.method import Method
from ..records import STATE, TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, broadcast, fma, larger, smaller, where
from ..simd.rows import Rows, after, rows
from .memory import ANCHOR, CLOSEST, EXTENT, NORMAL, PER_STATE, RETURNS, STATE_MEMORY

COMPARED_RETURNS = 32.0  # given enough returns, a torus too comes back as closely as one likes
BISECTIONS = 30  # they place a return within 1e-9 of its step


@inline
def _height(own: Rows, i: int, state: Lanes, total: Lanes) -> Lanes:
    """`total` plus the term of state i in the signed distance from the section."""
    kept = after(own, PER_STATE + i * STATE_MEMORY)
    return fma(state - kept[ANCHOR], kept[NORMAL], total)


def watcher(method: Method) -> Callable[[Dynamics, Mask, Lanes, Rows, Rows, Rows, Rows], None]:
    """A return crosses the Poincaré section through ANCHOR in the direction NORMAL. CLOSEST is the least distance of
    one from ANCHOR, in units of each state's EXTENT: the furthest that the state has been from it.
    """
    dense_output = method.dense_output
    terms = method.degree + 1
    value = dense_value(method.degree)

    @inline
    def watch(model: Dynamics, accepted: Mask, h: Lanes, record: Rows, k: Rows, new: Rows, own: Rows) -> None:
        """See a step as an `Observer` does. It updates EXTENT, RETURNS and CLOSEST in `own`, its rows of the record."""
        n = model.tangents.dimension
        size = model.size
        y = after(record, STATE)
        before = now = broadcast(0.0, h)
        for i in range(n):
            kept = after(own, PER_STATE + i * STATE_MEMORY)
            kept[EXTENT] = where(
                accepted, larger(absolute(new[i] - kept[ANCHOR]), kept[EXTENT]), kept[EXTENT]
            )
            before, now = _height(own, i, y[i], before), _height(own, i, new[i], now)
        crossed = accepted & (before < 0.0) & (now >= 0.0)
        own[RETURNS] += where(crossed, 1.0, 0.0)
        crossed &= own[RETURNS] <= COMPARED_RETURNS
        if not bits(crossed):
            return
        q = rows(model, terms * size)
        s = broadcast(0.5, h)
        reach = 0.25
        dense_output(model, record[TIME], h, y, after(record, model.layout.switches), k, new, q)
        for _ in range(BISECTIONS):
            now = broadcast(0.0, h)
            for i in range(n):
                now = _height(own, i, value(q, size, i, s), now)
            s = s + where(now < 0.0, reach, -reach)
            reach = 0.5 * reach
        distance = broadcast(0.0, h)
        for i in range(n):
            kept = after(own, PER_STATE + i * STATE_MEMORY)
            distance = larger(absolute(value(q, size, i, s) - kept[ANCHOR]) / kept[EXTENT], distance)
        own[CLOSEST] = where(crossed, smaller(distance, own[CLOSEST]), own[CLOSEST])

    return watch
