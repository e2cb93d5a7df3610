"""One step of Taylor's method, for equations whose series are cheap. It sees the step before it takes it.

Each state, and each part of the equations that enters a product, is a power series in the time since t. Term k
of a product is linear in the terms k of its factors, plus a *carry* from their earlier terms. The model's
`series.step` is that linear part, and its `carries` list the pairs of series. The unit of time is the longest
step allowed, which keeps the terms within the range of a float.

The recurrences are those of automatic differentiation. For y' = f, y[k + 1] = f[k] / (k + 1). A product has
(a*b)[k] = sum_j a[j]*b[k - j], and a function g(a) with the derivative b has g[k] = sum_j (j/k)*a[j]*b[k - j].
The step follows from the last two terms, as Jorba and Zou's does. Unlike theirs, the order is fixed, the terms
are held to the tolerance in the usual weighted norm, and a step can be rejected for its defect.

Jorba and Zou (2005), Experimental Mathematics 14, 99-117.
"""

import math

from ..interface import Dynamics, Series
from ..records import STATE, STEP, TIME
from ..simd.elementary import rough_inverse_root
from ..simd.jit import Part, inline, looped, repeated
from ..simd.lanes import Lanes, absolute, broadcast, fma, smaller, where
from ..simd.rows import Rows, afresh, after, rows
from .method import Method
from .tolerances import tolerances

TINY, HUGE = 1e-300, 1e300  # within the range of a float, with room to spare
# Of the stability limit: a step this near it counts as stiff. For a lightly damped oscillation the limit is that low.
BOUNDARY_SHARE = 0.8
# k holds n rows for the new slope, and n for the series' own slope there. These rows follow, and then the terms.
# LAST and BEFORE_LAST are the squared norms of the last two terms.
INVERSE_UNIT, LAST, BEFORE_LAST, TERMS = range(4)


def _expander(order: int) -> Part:
    """`expand(model, t, unit, y, f, p, w)` writes term k of series i of m to w[k*m + i]. The states come first."""

    @inline
    def product(series: Series, c: int, j: int, k: int, w: Rows, total: Lanes) -> Lanes:
        m, pairs = series.count, series.carries
        a = w[j * m + pairs[c, 0]]
        return fma(a * j if pairs[c, 2] else a, w[(k - j) * m + pairs[c, 1]], total)

    @inline
    def carry(c: int, series: Series, k: int, w: Rows, out: Rows) -> None:
        """Overwrite out[c] with the convolution sum of pair c for term k, over j from 1 to k - 1."""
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
        """With k = index + 1, write to w the term k + 1 of the states, and the term k of the other series."""
        series = model.series
        k = index + 1
        n = model.size
        m = model.series.count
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
    root_of_last, root_of_before_last = rough_inverse_root(2 * order), rough_inverse_root(2 * order - 2)

    @inline
    def scratch(model: Dynamics) -> int:
        return 2 * model.size + TERMS + (order + 1) * model.series.count

    @inline
    def plan(model: Dynamics, record: Rows, k: Rows, rtol: float, atol: Rows) -> None:
        n = model.size
        m = model.series.count
        unit = record[STEP]
        y = after(record, STATE)
        own, w = after(k, 2 * n), after(k, 2 * n + TERMS)
        f, p = after(record, model.layout.slope), after(record, model.layout.switches)
        expand(model, record[TIME], unit, y, f, p, w)
        last = before_last = broadcast(TINY, unit)
        allowed = rows(model, n)
        tolerances(model, n, y, y, rtol, atol, allowed)
        for i in range(n):
            weight = 1.0 / math.sqrt(n) / allowed[i]
            a, b = w[order * m + i] * weight, w[(order - 1) * m + i] * weight
            last, before_last = fma(a, a, last), fma(b, b, before_last)
        # Two terms, since an even or an odd solution lacks every other one.
        share = smaller(root_of_last(absolute(last)), root_of_before_last(absolute(before_last)))
        own[INVERSE_UNIT], own[LAST], own[BEFORE_LAST] = 1.0 / unit, last, before_last
        record[STEP] = unit * smaller(share, 1.0)

    @inline
    def step(
        model: Dynamics, t: Lanes, h: Lanes, t_new: Lanes, y: Rows, f: Rows, p: Rows, k: Rows, new: Rows
    ) -> Lanes:
        """Horner's rule for the series and its derivative. A series that overflowed rejects the step."""
        n, m = model.size, model.series.count
        derivative, own, w = after(k, n), after(k, 2 * n), after(k, 2 * n + TERMS)
        s = h * own[INVERSE_UNIT]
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
        """From the defect at the end: the series' slope less the equations'. A steep rise ahead shows only there."""
        n = model.size
        total = broadcast(0.0, h)
        if model.series.can_mislead:
            for i in range(n):
                scaled = fma(k[n + i], k[2 * n + INVERSE_UNIT], -k[i]) * weight[i] * (h / order)
                total = fma(scaled, scaled, total)
        return total * (1.0 / n)

    @inline
    def dense_output(
        model: Dynamics, t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, new: Rows, q: Rows
    ) -> None:
        n, m = model.size, model.series.count
        s = h * k[2 * n + INVERSE_UNIT]
        power = broadcast(1.0, h)
        w = after(k, 2 * n + TERMS)
        for j in range(order + 1):
            for i in range(n):
                q[j * n + i] = w[j * m + i] * power
            power *= s

    @inline
    def stiffness(model: Dynamics, h: Lanes, k: Rows, new: Rows, weight: Rows) -> Lanes:
        # Where a fast mode limits the step, it makes up the last terms.
        own = after(k, 2 * model.size)
        s = h * own[INVERSE_UNIT] * order
        return where(own[BEFORE_LAST] > TINY, s * s * own[LAST] / own[BEFORE_LAST], 0.0)

    return Method(
        scratch=scratch,
        step=step,
        slope=0,
        squared_error=squared_error,
        error_order=order,
        degree=order,
        dense_output=dense_output,
        stiffness=stiffness,
        stiff=False,
        boundary=BOUNDARY_SHARE * stability_limit(order),
        plan=plan,
    )
