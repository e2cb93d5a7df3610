"""One step of Rodas5P, an L-stable Rosenbrock method of order 5 for stiff equations.

The stages are in the transformed form, which needs no product with the Jacobian J, and one LU for a step:

    (I/(gamma*h) - J) u_s = f(t + TIMES[s]*h, y + sum_j A[s, j]*u_j) + sum_j C[s, j]*u_j/h + DFDT[s]*h*df/dt

It is stiffly accurate: the new state is the last stage's argument plus its u, which is also the error estimate.

Steinebach (2023), BIT 63, 27.
Hairer and Wanner (1996), Solving Ordinary Differential Equations II, IV.7.
"""

import numpy as np

from ..algebra.sparse import factor
from ..interface import Dynamics
from ..simd.jit import inline, repeated
from ..simd.lanes import Lanes, broadcast, fma, where
from ..simd.rows import Rows, after
from . import coefficients as published
from .method import Linear, Method, RightHandSide, weighted_sum
from .tableaus import padded

STAGES = 8
TIMES = np.array(published.RODAS5P_TIMES, float)
TIME_DERIVATIVE_WEIGHTS = padded([published.RODAS5P_DFDT], STAGES)[0]
SHIFT = 1 / published.RODAS5P_GAMMA
# k holds n rows for each stage, of which the last is the error, and n for the new slope. One row with the spectral
# radius follows, and then the work space of the linear algebra.
ERROR, SLOPE, RADIUS = STAGES - 1, STAGES, STAGES + 1

# The LU does not pivot. A pivot this far below the shift has lost digits, and a shorter step cures it.
POOR_PIVOT = 1e-4
POOR_PIVOT_ERROR = 100.0  # a squared error that rejects the step

# A step costs about four of rk45, which is stable up to h times the spectral radius of 3.3.
BOUNDARY = 6.0

increment, coupling, dense = (
    weighted_sum(padded(rows, STAGES))
    for rows in (published.RODAS5P_A, published.RODAS5P_C, published.RODAS5P_H)
)


@inline
def squared_error(model: Dynamics, h: Lanes, k: Rows, weight: Rows, first: int, count: int) -> Lanes:
    total = broadcast(0.0, h)
    for i in range(first, first + count):
        scaled = k[ERROR * model.size + i] * weight[i]
        total = fma(scaled, scaled, total)
    return total * (1.0 / max(count, 1))


@inline
def dense_output(model: Dynamics, t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, new: Rows, q: Rows) -> None:
    """y + s*(new - y + (1 - s)*(a + s*(b + s*c))), of order 4, expanded in powers of s."""
    n = model.size
    for i in range(n):
        a, b, c = dense(0, k, n, i), dense(1, k, n, i), dense(2, k, n, i)
        q[i], q[n + i] = y[i], new[i] - y[i] + a
        q[2 * n + i], q[3 * n + i], q[4 * n + i] = b - a, c - b, -c


@inline
def stiffness(model: Dynamics, h: Lanes, k: Rows, new: Rows, weight: Rows) -> Lanes:
    return h * h * k[RADIUS * model.size]


def method(rhs: RightHandSide, linear: Linear) -> Method:
    work_rows, linearise, solve = linear

    @inline
    def scratch(model: Dynamics) -> int:
        return RADIUS * model.size + 1 + work_rows(model)

    @inline
    def stage(
        s: int,
        model: Dynamics,
        t: Lanes,
        h: Lanes,
        t_new: Lanes,
        inverse_h: Lanes,
        y: Rows,
        p: Rows,
        k: Rows,
        new: Rows,
    ) -> None:
        """Overwrite stage s of k with u_s, and `new` with its argument. The first stage finds f in its place."""
        n = model.size
        b, w = after(k, s * n), after(k, RADIUS * n + 1)
        if s > 0:
            for i in range(n):
                # The last two stages add the stage before them to its state.
                new[i] = y[i] + increment(s, k, n, i) if s < STAGES - 2 else new[i] + k[(s - 1) * n + i]
            rhs(model, t_new if TIMES[s] == 1.0 else fma(TIMES[s], h, t), new, p, b)
            for i in range(n):
                b[i] = fma(inverse_h, coupling(s, k, n, i), b[i])
        if model.linear.is_forced and TIME_DERIVATIVE_WEIGHTS[s] != 0.0:
            time_derivative = after(w, len(model.linear.lu.columns))
            for i in range(n):
                b[i] = fma(TIME_DERIVATIVE_WEIGHTS[s] * h, time_derivative[i], b[i])
        solve(model, w, b)

    stages = repeated(stage, STAGES)

    @inline
    def step(
        model: Dynamics, t: Lanes, h: Lanes, t_new: Lanes, y: Rows, f: Rows, p: Rows, k: Rows, new: Rows
    ) -> Lanes:
        n = model.size
        w = after(k, RADIUS * n + 1)
        inverse_h = 1.0 / h
        k[RADIUS * n] = linearise(model, t, y, p, w)
        inverse_pivot = factor(model.linear.lu, w, SHIFT * inverse_h)
        for i in range(n):
            k[i] = f[i]
        stages(model, t, h, t_new, inverse_h, y, p, k, new)
        for i in range(n):
            new[i] += k[ERROR * n + i]
        rhs(model, t_new, new, p, after(k, SLOPE * n))
        return where(inverse_pivot * (POOR_PIVOT * SHIFT) > h, POOR_PIVOT_ERROR, 0.0)

    return Method(
        scratch=scratch,
        step=step,
        slope=SLOPE,
        squared_error=squared_error,
        error_order=5,
        degree=4,
        dense_output=dense_output,
        stiffness=stiffness,
        stiff=True,
        boundary=BOUNDARY,
    )
