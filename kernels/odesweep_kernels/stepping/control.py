"""Step-size control: the PI controller for explicit methods, and the elementary one for the stiff method.

With err the norm of the error, and k the power of h in its estimate, the next step is

    h * SAFETY * err**(-ALPHA/k) * previous_err**(BETA/k)

ALPHA and BETA are those of the code DOPRI5, here for every explicit pair. The stiff method, and any method after a
rejected step, leave out the previous error. Unlike the textbook's, our powers are only `rough_inverse_root`.
Taylor's method chooses its own step, and only its limit is set here.

Gustafsson (1991), ACM Trans. Math. Software 17, 533-554.
Hairer and Wanner (1996), Solving Ordinary Differential Equations II, IV.2.
"""

from typing import Protocol

from ..methods.method import Method
from ..records import GROWTH, PREVIOUS_ERROR_FACTOR, STEP
from ..simd.elementary import rough_inverse_root
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, broadcast, larger, smaller, where
from ..simd.rows import Rows

SAFETY = 0.92
MIN_FACTOR, MAX_FACTOR = 0.2, 6.0
# The previous error spares dop853 most of its rejected steps. The stiff method has 1 in place of ALPHA.
ALPHA, BETA = 0.85, 0.2
LEAST_PREVIOUS_ERROR = 1e-8  # squared; one all but exact step must not shrink the next ones
TAYLOR_REJECTION_FACTOR = 0.4
CUT_SHORT = 0.99  # of the proposed step: a shorter one was cut to land on a time, and not merely rounded


class Controller(Protocol):
    def __call__(self, accepted: Mask, h: Lanes, error: Lanes, longest: float, record: Rows) -> None:
        """From the squared error of the step h, overwrite STEP, GROWTH and PREVIOUS_ERROR_FACTOR of the record."""


def controller(method: Method) -> Controller:
    fixed = method.error_order == 0
    plans = method.plan is not None
    is_pi = not method.stiff
    order = max(2 * method.error_order, 1)  # of the squared error
    present_power = rough_inverse_root(order / ALPHA if is_pi else order)
    previous_power = rough_inverse_root(-order / BETA)

    @inline
    def choose_step(accepted: Mask, h: Lanes, error: Lanes, longest: float, record: Rows) -> None:
        if fixed:
            # A fixed step is rejected only if it is not finite. A step of zero then ends the run.
            record[STEP] = where(accepted, record[STEP], 0.0)
            return
        if plans:
            # The step is only a limit, which the method shortens as it needs.
            longer = larger(record[GROWTH] * h, record[STEP])
            record[STEP] = smaller(where(accepted, longer, TAYLOR_REJECTION_FACTOR * h), longest)
            record[GROWTH] = where(accepted, MAX_FACTOR, 1.0)
            return
        safety = where(accepted, record[PREVIOUS_ERROR_FACTOR], SAFETY) if is_pi else broadcast(SAFETY, h)
        factor = smaller(larger(safety * present_power(absolute(error)), MIN_FACTOR), record[GROWTH])
        if is_pi:
            previous = SAFETY * previous_power(larger(error, LEAST_PREVIOUS_ERROR))
            record[PREVIOUS_ERROR_FACTOR] = where(accepted, previous, record[PREVIOUS_ERROR_FACTOR])
        proposed = smaller(h, record[STEP]) * factor
        # A step that was cut short to land on a time says nothing against the longer one.
        cut_short = accepted & (h < CUT_SHORT * record[STEP])
        record[STEP] = smaller(where(cut_short, larger(proposed, record[STEP]), proposed), longest)
        record[GROWTH] = where(accepted, MAX_FACTOR, 1.0)

    return choose_step
