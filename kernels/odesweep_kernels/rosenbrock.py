"""One step of Rodas5P, an L-stable Rosenbrock method of order 5 for stiff equations."""

import numpy as np

from . import coefficients as published
from .jit import Part, inline, repeated
from .lanes import Lanes, fma, like, where
from .rows import Rows, after
from .systems import Linear, Method, padded, weighted_sum

STAGES = 8
TIMES = np.array(published.RODAS5P_TIMES, float)
DRIFT = padded([published.RODAS5P_DRIFT], STAGES)[0]
SHIFT = 1 / published.RODAS5P_GAMMA

# The LU does not pivot. A pivot this far below the shift has lost digits, and a shorter step cures it.
POOR_PIVOT = 1e-4
POOR_PIVOT_ERROR = 100.0

# A step costs about four of rk45, which is stable up to h times the spectral radius of 3.3.
BOUNDARY = 6.0


def method(n: int, rhs: Part, linear: Linear) -> Method:
    prepare, factor, solve, drift = linear.prepare, linear.factor, linear.solve, linear.drift
    tables = (published.RODAS5P_A, published.RODAS5P_C, published.RODAS5P_H)
    increment, carried, dense = (weighted_sum(padded(rows, STAGES), n) for rows in tables)
    error, slope, radius = (STAGES - 1) * n, STAGES * n, (STAGES + 1) * n
    work = radius + 1

    @inline
    def stage(
        s: int, t: Lanes, h: Lanes, t_new: Lanes, rate: Lanes, y: Rows, p: Rows, k: Rows, new: Rows
    ) -> None:
        b, w = after(k, s * n), after(k, work)
        if s > 0:
            for i in range(n):
                # The last two stages add the stage before them to its state.
                new[i] = y[i] + increment(s, k, i) if s < STAGES - 2 else new[i] + k[(s - 1) * n + i]
            rhs(t_new if TIMES[s] == 1.0 else fma(TIMES[s], h, t), new, p, b)
            for i in range(n):
                b[i] = fma(rate, carried(s, k, i), b[i])
        if drift >= 0 and DRIFT[s] != 0.0:
            for i in range(n):
                b[i] = fma(DRIFT[s] * h, w[drift + i], b[i])
        solve(w, b)

    stages = repeated(stage, STAGES)

    @inline
    def step(t: Lanes, h: Lanes, t_new: Lanes, y: Rows, f: Rows, p: Rows, k: Rows, new: Rows) -> Lanes:
        w, rate = after(k, work), 1.0 / h
        k[radius] = prepare(t, y, p, w)
        inverse_pivot = factor(w, SHIFT * rate)
        for i in range(n):
            k[i] = f[i]
        stages(t, h, t_new, rate, y, p, k, new)
        for i in range(n):
            new[i] += k[error + i]
        rhs(t_new, new, p, after(k, slope))
        return where(inverse_pivot * (POOR_PIVOT * SHIFT) > h, POOR_PIVOT_ERROR, 0.0)

    @inline
    def squared_error(h: Lanes, k: Rows, weight: Rows, first: int, count: int) -> Lanes:
        total = like(0.0, h)
        for i in range(first, first + count):
            scaled = k[error + i] * weight[i]
            total = fma(scaled, scaled, total)
        return total * (1.0 / max(count, 1))

    @inline
    def polynomial(t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, new: Rows, q: Rows) -> None:
        for i in range(n):
            a, b, c = dense(0, k, i), dense(1, k, i), dense(2, k, i)
            q[i], q[n + i] = y[i], new[i] - y[i] + a
            q[2 * n + i], q[3 * n + i], q[4 * n + i] = b - a, c - b, -c

    @inline
    def stiffness(h: Lanes, k: Rows, new: Rows, weight: Rows) -> Lanes:
        return h * h * k[radius]

    return Method(
        scratch=work + linear.size,
        step=step,
        slope=slope,
        squared_error=squared_error,
        error_order=5,
        degree=4,
        polynomial=polynomial,
        stiffness=stiffness,
        stiff=True,
        boundary=BOUNDARY,
    )
