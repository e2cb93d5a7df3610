"""One step of Taylor's method, for equations whose series are cheap. It sees the step before it takes it.

Each state, and each part of the equations that enters a product, is a power series in the time since t. Term k
of a product is linear in the terms k of its factors, plus a *carry* from their earlier terms. The model's
`series_step` is that linear part, and its `carries` list the pairs of series. The unit of time is the longest
step allowed, which keeps the terms within the range of a float.
"""

import math

import numpy as np

from .elementary import rough_inverse_root
from .jit import Part, inline, repeated
from .lanes import Lanes, absolute, fma, like, smaller, where
from .records import STATE, STEP, TIME
from .rows import Rows, afresh, after, rows
from .systems import Generated, Method

TINY, HUGE = 1e-300, 1e300


def _expander(model: Generated) -> Part:
    """`expand(t, unit, y, f, p, w)` writes term k of series i to w[k*m + i]. The states come first."""
    width, n, m, order = model.width, model.states, model.series, model.order
    series_start, series_step = model.series_start, model.series_step
    # (a, b, weighted): the sum of a[j] * b[k - j], times j/k for a function whose slope is b
    pairs = np.array(model.carries, np.int32).reshape(-1, 3)
    first_carry, size = m + n, m + n + len(pairs)

    @inline
    def product(c: int, j: int, k: int, w: Rows, total: Lanes) -> Lanes:
        a = w[j * m + pairs[c, 0]]
        return fma(a * j if pairs[c, 2] else a, w[(k - j) * m + pairs[c, 1]], total)

    @inline
    def carry(c: int, k: int, w: Rows, given: Rows) -> None:
        # From the middle outward, so that the sums wait for the newest terms only at their end.
        lower = upper = like(-0.0, w[0])
        for offset in range(order // 2):
            j = k // 2 - offset
            if j > 0:
                lower = product(c, j, k, w, lower)
            if 0 < j < k - j:
                upper = product(c, k - j, k, w, upper)
        total = lower + upper
        given[first_carry + c] = total * (1.0 / k) if pairs[c, 2] else total

    carries = repeated(carry, len(pairs))

    @inline
    def next_term(index: int, unit: Lanes, p: Rows, w: Rows) -> None:
        k, given, found = index + 1, rows(width, size), rows(width, m)
        for i in range(m):
            given[i] = w[i]
        for i in range(n):
            given[m + i] = w[k * m + i]
        carries(k, w, given)
        series_step(unit if k == 1 else like(0.0, unit), given, afresh(p), found)
        for i in range(n, m):
            w[k * m + i] = found[i]
        for i in range(n):
            w[(k + 1) * m + i] = found[i] * (unit * (1.0 / (k + 1)))

    later_terms = repeated(next_term, order - 1)

    @inline
    def expand(t: Lanes, unit: Lanes, y: Rows, f: Rows, p: Rows, w: Rows) -> None:
        series_start(t, y, p, w)
        for i in range(n):
            w[m + i] = unit * f[i]
        later_terms(unit, p, w)

    return expand


def stability_limit(order: int) -> float:
    """The longest stable step on y' = -y, within 1% from order 8 on."""
    return order / math.e + 1.41


def method(model: Generated) -> Method:
    n, m, order, rhs, checked = model.states, model.series, model.order, model.rhs, model.series_can_mislead
    old_slope, switches, expand = model.layout.slope, model.layout.switches, _expander(model)
    slope = (order + 1) * m
    defect, rate, last, before_last = (slope + n, *range(slope + 2 * n, slope + 2 * n + 3))
    root_of_last, root_of_other = rough_inverse_root(2 * order), rough_inverse_root(2 * order - 2)

    @inline
    def plan(record: Rows, k: Rows, rtol: float, atol: Rows) -> None:
        unit, y = record[STEP], after(record, STATE)
        expand(record[TIME], unit, y, after(record, old_slope), after(record, switches), k)
        highest = second = like(TINY, unit)
        for i in range(n):
            weight = 1.0 / math.sqrt(n) / fma(rtol, absolute(y[i]), atol[i])
            a, b = k[order * m + i] * weight, k[(order - 1) * m + i] * weight
            highest, second = fma(a, a, highest), fma(b, b, second)
        # Two terms, since an even or an odd solution lacks every other one.
        share = smaller(root_of_last(absolute(highest)), root_of_other(absolute(second)))
        k[rate], k[last], k[before_last], record[STEP] = (
            1.0 / unit,
            highest,
            second,
            unit * smaller(share, 1.0),
        )

    @inline
    def step(t: Lanes, h: Lanes, t_new: Lanes, y: Rows, f: Rows, p: Rows, k: Rows, new: Rows) -> Lanes:
        s = h * k[rate]
        for i in range(n):
            new[i], k[defect + i] = k[order * m + i], -0.0
        for j in range(1, order + 1):
            for i in range(n):
                k[defect + i] = fma(k[defect + i], s, new[i])
                new[i] = fma(new[i], s, k[(order - j) * m + i])
        rhs(t_new, new, p, after(k, slope))
        return where(k[last] + k[before_last] < HUGE, -0.0, HUGE)

    @inline
    def squared_error(h: Lanes, k: Rows, weight: Rows, first: int, count: int) -> Lanes:
        """From how far the series' slope at the end is from the equations'. A steep switch ahead shows only there."""
        total = like(0.0, h)
        if checked:
            for i in range(n):
                scaled = fma(k[defect + i], k[rate], -k[slope + i]) * weight[i] * (h / order)
                total = fma(scaled, scaled, total)
        return total * (1.0 / n)

    @inline
    def polynomial(t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, new: Rows, q: Rows) -> None:
        s, power = h * k[rate], like(1.0, h)
        for j in range(order + 1):
            for i in range(n):
                q[j * n + i] = k[j * m + i] * power
            power *= s

    @inline
    def stiffness(h: Lanes, k: Rows, new: Rows, weight: Rows) -> Lanes:
        # Where a fast mode limits the step, it makes up the last terms.
        s = h * k[rate] * order
        return where(k[before_last] > TINY, s * s * k[last] / k[before_last], 0.0)

    return Method(
        scratch=before_last + 1,
        step=step,
        slope=slope,
        squared_error=squared_error,
        error_order=order,
        degree=order,
        polynomial=polynomial,
        stiffness=stiffness,
        stiff=False,
        boundary=0.9 * stability_limit(order),
        plan=plan,
    )
