"""One step of Taylor's method, for equations whose series are cheap. It sees the step before it takes it.

Each state, and each part of the equations that enters a product, is a power series in the time since t. Term k
of a product is linear in the terms k of its factors, plus a *carry* from their earlier terms. The model's
`series.step` is that linear part, and its `carries` list the pairs of series. The unit of time is the longest
step allowed, which keeps the terms within the range of a float.
"""

import math

from ..interface import Dynamics, Series
from ..records import STATE, STEP, TIME
from ..simd.elementary import rough_inverse_root
from ..simd.jit import Part, inline, looped, repeated
from ..simd.lanes import Lanes, absolute, broadcast, fma, smaller, where
from ..simd.rows import Rows, afresh, after, rows
from .method import Method

TINY, HUGE = 1e-300, 1e300
# k holds n rows for the new slope, and n for the series' own slope there. These rows follow, and then the terms.
RATE, LAST, BEFORE_LAST, TERMS = range(4)


def _expander(order: int) -> Part:
    """`expand(model, t, unit, y, f, p, w)` writes term k of series i of m to w[k*m + i]. The states come first."""

    @inline
    def product(series: Series, c: int, j: int, k: int, w: Rows, total: Lanes) -> Lanes:
        m, pairs = series.count, series.carries
        a = w[j * m + pairs[c, 0]]
        return fma(a * j if pairs[c, 2] else a, w[(k - j) * m + pairs[c, 1]], total)

    @inline
    def carry(c: int, series: Series, k: int, w: Rows, out: Rows) -> None:
        # From the middle outward, so that the sums wait for the newest terms only at their end.
        lower = upper = broadcast(-0.0, w[0])
        for offset in range(order // 2):
            j = k // 2 - offset
            if j > 0:
                lower = product(series, c, j, k, w, lower)
            if 0 < j < k - j:
                upper = product(series, c, k - j, k, w, upper)
        total = lower + upper
        out[c] = total * (1.0 / k) if series.carries[c, 2] else total

    carries = looped(carry)

    @inline
    def next_term(index: int, model: Dynamics, unit: Lanes, p: Rows, w: Rows) -> None:
        series, k, n, m = model.series, index + 1, model.size, model.series.count
        given, found = rows(model, m + n + len(series.carries)), rows(model, m)
        for i in range(m):
            given[i] = w[i]
        for i in range(n):
            given[m + i] = w[k * m + i]
        carries(0, len(series.carries), True, series, k, w, after(given, m + n))
        series.step(unit if k == 1 else broadcast(0.0, unit), given, afresh(p), found)
        for i in range(n, m):
            w[k * m + i] = found[i]
        for i in range(n):
            w[(k + 1) * m + i] = found[i] * (unit * (1.0 / (k + 1)))

    later_terms = repeated(next_term, order - 1)

    @inline
    def expand(model: Dynamics, t: Lanes, unit: Lanes, y: Rows, f: Rows, p: Rows, w: Rows) -> None:
        model.series.start(t, y, p, w)
        for i in range(model.size):
            w[model.series.count + i] = unit * f[i]
        later_terms(model, unit, p, w)

    return expand


def stability_limit(order: int) -> float:
    """The longest stable step on y' = -y, within 1% from order 8 on."""
    return order / math.e + 1.41


def method(order: int) -> Method:
    expand = _expander(order)
    root_of_last, root_of_other = rough_inverse_root(2 * order), rough_inverse_root(2 * order - 2)

    @inline
    def scratch(model: Dynamics) -> int:
        return 2 * model.size + TERMS + (order + 1) * model.series.count

    @inline
    def plan(model: Dynamics, record: Rows, k: Rows, rtol: float, atol: Rows) -> None:
        n, m, unit, y = model.size, model.series.count, record[STEP], after(record, STATE)
        own, w = after(k, 2 * n), after(k, 2 * n + TERMS)
        f, p = after(record, model.layout.slope), after(record, model.layout.switches)
        expand(model, record[TIME], unit, y, f, p, w)
        highest = second = broadcast(TINY, unit)
        for i in range(n):
            weight = 1.0 / math.sqrt(n) / fma(rtol, absolute(y[i]), atol[i])
            a, b = w[order * m + i] * weight, w[(order - 1) * m + i] * weight
            highest, second = fma(a, a, highest), fma(b, b, second)
        # Two terms, since an even or an odd solution lacks every other one.
        share = smaller(root_of_last(absolute(highest)), root_of_other(absolute(second)))
        own[RATE], own[LAST], own[BEFORE_LAST] = 1.0 / unit, highest, second
        record[STEP] = unit * smaller(share, 1.0)

    @inline
    def step(
        model: Dynamics, t: Lanes, h: Lanes, t_new: Lanes, y: Rows, f: Rows, p: Rows, k: Rows, new: Rows
    ) -> Lanes:
        n, m = model.size, model.series.count
        derivative, own, w = after(k, n), after(k, 2 * n), after(k, 2 * n + TERMS)
        s = h * own[RATE]
        for i in range(n):
            new[i], derivative[i] = w[order * m + i], -0.0
        for j in range(1, order + 1):
            for i in range(n):
                derivative[i] = fma(derivative[i], s, new[i])
                new[i] = fma(new[i], s, w[(order - j) * m + i])
        model.rhs(t_new, new, p, k)
        return where(own[LAST] + own[BEFORE_LAST] < HUGE, -0.0, HUGE)

    @inline
    def squared_error(model: Dynamics, h: Lanes, k: Rows, weight: Rows, first: int, count: int) -> Lanes:
        """From how far the series' slope at the end is from the equations'. A steep switch ahead shows only there."""
        n, total = model.size, broadcast(0.0, h)
        if model.series.can_mislead:
            for i in range(n):
                scaled = fma(k[n + i], k[2 * n + RATE], -k[i]) * weight[i] * (h / order)
                total = fma(scaled, scaled, total)
        return total * (1.0 / n)

    @inline
    def polynomial(
        model: Dynamics, t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, new: Rows, q: Rows
    ) -> None:
        n, m = model.size, model.series.count
        s, power, w = h * k[2 * n + RATE], broadcast(1.0, h), after(k, 2 * n + TERMS)
        for j in range(order + 1):
            for i in range(n):
                q[j * n + i] = w[j * m + i] * power
            power *= s

    @inline
    def stiffness(model: Dynamics, h: Lanes, k: Rows, new: Rows, weight: Rows) -> Lanes:
        # Where a fast mode limits the step, it makes up the last terms.
        own = after(k, 2 * model.size)
        s = h * own[RATE] * order
        return where(own[BEFORE_LAST] > TINY, s * s * own[LAST] / own[BEFORE_LAST], 0.0)

    return Method(
        scratch=scratch,
        step=step,
        slope=0,
        squared_error=squared_error,
        error_order=order,
        degree=order,
        polynomial=polynomial,
        stiffness=stiffness,
        stiff=False,
        boundary=0.9 * stability_limit(order),
        plan=plan,
    )
