"""The norm of a step's local error: its root mean square, each state divided by atol + rtol * max(|y|, |new|).

Hairer, Nørsett and Wanner (1993), Solving Ordinary Differential Equations I, II.4. Ours stays squared, and is
raised where a step is so stiff that the method's estimate is known to fall short.
"""

from typing import Protocol

from ..interface import Dynamics
from ..methods.method import Method
from ..methods.tolerances import tolerances
from ..records import STATE
from ..simd.jit import inline
from ..simd.lanes import Lanes, broadcast, fma, larger, smaller
from ..simd.rows import Rows, after

MOST_EXCESS = 3.0  # of (h*rho / trusted_to)**2, since a jump looks infinitely stiff


class ErrorNorm(Protocol):
    def __call__(
        self,
        model: Dynamics,
        n: int,
        h: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        rtol: float,
        atol: Rows,
        weight: Rows,
    ) -> Lanes:
        """The squared norm over the first n states, which is at most 1 for a step to be accepted.

        It overwrites weight, (n). It is NaN if the new state or its slope is not finite, which an estimate can miss.
        """


def error_norm(method: Method) -> ErrorNorm:
    squared_error, slope, stiffness = method.squared_error, method.slope, method.stiffness
    distrust = method.trusted_to**-2  # 0 if the estimate always holds

    @inline
    def squared_norm(
        model: Dynamics,
        n: int,
        h: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        rtol: float,
        atol: Rows,
        weight: Rows,
    ) -> Lanes:
        finite_check = broadcast(-0.0, h)
        tolerances(model, n, after(record, STATE), new, rtol, atol, weight)
        for i in range(n):
            weight[i] = 1.0 / weight[i]
            finite_check += new[i] + k[slope * model.size + i]
        error = squared_error(model, h, k, weight, 0, n)
        if distrust:
            # The shortfall grows as the eighth power.
            excess = smaller(larger(distrust * stiffness(model, h, k, new, weight), 1.0), MOST_EXCESS)
            excess *= excess
            excess *= excess
            error *= excess * excess
        return fma(0.0, finite_check, error)

    return squared_norm
