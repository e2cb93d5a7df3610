"""The starting step size, after Hairer, Nørsett and Wanner (1993), Solving Ordinary Differential Equations I, II.4.

As there, a trial Euler step of a hundredth of |y| / |f| gives an estimate of the second derivative. Ours differs in
that it uses the maximum norm, takes order 5 for every method, and forms a rate from the derivatives, so that the
step scales with the unit of time.
"""

from collections.abc import Callable

import numpy as np

from ..interface import Dynamics
from ..methods.method import RightHandSide
from ..records import BREAK, END, MAX_STEP, RTOL, STATE, TIME
from ..simd.elementary import rough_inverse_root
from ..simd.jit import inline
from ..simd.lanes import Lanes, absolute, broadcast, fma, larger, smaller, sqrt, where
from ..simd.rows import Rows, after, rows
from .scales import absolute_tolerance

TRIAL_SHARE = 0.01  # of |y| / |f|, and at most of the span
NEGLIGIBLE_SIZE = 1e-5  # tolerances: a smaller state gives no time scale
FALLBACK_SHARE = 1e-6  # of the span, for the trial step in that case
LEAST_SCALE = 1e-140  # a state with a smaller tolerance, as at zero with atol = 0, is left out
# Relative to the time, and absolute. Both are well above the step at which the driver gives up.
SHORTEST_RELATIVE, SHORTEST = 1e-12, 1e-290

_sixth_root_of_inverse = rough_inverse_root(6)


def step_estimator(rhs: RightHandSide) -> Callable[[Dynamics, Rows, np.ndarray], Lanes]:
    @inline
    def first_step(model: Dynamics, record: Rows, settings: np.ndarray) -> Lanes:
        """The step to try first, given a record with its state, slope and break point."""
        n = model.size
        t = record[TIME]
        y = after(record, STATE)
        f = after(record, model.layout.slope)
        weight, probe, later = rows(model, n), rows(model, n), rows(model, n)
        span = smaller(record[BREAK], record[END]) - t
        size = speed = curvature = broadcast(0.0, t)
        for i in range(n):
            scale = fma(settings[RTOL], absolute(y[i]), absolute_tolerance(model, settings, record, i))
            weight[i] = where(scale > LEAST_SCALE, 1.0 / scale, 0.0)
            size, speed = larger(absolute(y[i]) * weight[i], size), larger(absolute(f[i]) * weight[i], speed)
        has_time_scale = (size > NEGLIGIBLE_SIZE) & (speed > 0.0)
        h = smaller(
            where(has_time_scale, TRIAL_SHARE * size / speed, FALLBACK_SHARE * span), TRIAL_SHARE * span
        )
        for i in range(n):
            probe[i] = fma(h, f[i], y[i])
        rhs(model, t + h, probe, after(record, model.layout.switches), later)
        for i in range(n):
            curvature = larger(absolute(later[i] - f[i]) * weight[i], curvature)
        # Slope and curvature give a rate; the error of a step goes as (rate * step) to the sixth.
        rate = larger(TRIAL_SHARE / h, smaller(curvature / (h * speed), sqrt(curvature / h)))
        step = _sixth_root_of_inverse(larger(speed / rate, 1.0)) / rate
        return smaller(larger(step, fma(SHORTEST_RELATIVE, absolute(t), SHORTEST)), settings[MAX_STEP])

    return first_step
