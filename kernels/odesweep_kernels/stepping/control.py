"""Measuring the error, and choosing the next step, and the method that should take it."""

from ..interface import Dynamics
from ..methods.method import Method
from ..records import END, GROWTH, LAG, PATIENCE, STATE, STEP, STREAK, TIME
from ..simd.elementary import rough_inverse_root
from ..simd.jit import Part, inline
from ..simd.lanes import Lanes, Mask, absolute, broadcast, fma, larger, smaller, where
from ..simd.rows import Rows

SAFETY, MIN_FACTOR, MAX_FACTOR = 0.92, 0.2, 6.0
REFUSED_SHARE = 0.4
# The powers of this error and the last in an explicit method's next step, times its order. Looking back
# spares dop853 most of its rejected steps.
PRESENT_POWER, PAST_POWER = 0.85, 0.2

FIRST_PATIENCE, STIFF_PATIENCE, MOST_PATIENCE = 3.0, 8.0, 1e4
FEW_STEPS = 60.0  # to the end: not worth a change of method
MANY_STEPS = 5000.0


def error_measurer(method: Method) -> Part:
    """`measure(model, n, h, record, k, new, rtol, atol, weight)` weighs n states, and returns their squared error."""
    squared_error, slope, stiffness = method.squared_error, method.slope, method.stiffness
    distrust = method.trusted_to**-2

    @inline
    def measure(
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
        # NaN if the new state or its slope is not finite, which an estimate can miss.
        total = broadcast(-0.0, h)
        for i in range(n):
            weight[i] = 1.0 / fma(rtol, larger(absolute(record[STATE + i]), absolute(new[i])), atol[i])
            total += new[i] + k[slope * model.size + i]
        error = squared_error(model, h, k, weight, 0, n)
        if distrust:
            # The shortfall grows as the eighth power. The cap is for jumps, which look infinitely stiff.
            excess = smaller(larger(distrust * stiffness(model, h, k, new, weight), 1.0), 3.0)
            excess *= excess
            excess *= excess
            error *= excess * excess
        return fma(0.0, total, error)

    return measure


def step_chooser(method: Method) -> Part:
    """`choose(accepted, h, error, longest, record)` sets the next step from the squared error of this one."""
    fixed, plans = method.error_order == 0, method.plan is not None
    order, looks_back = max(2 * method.error_order, 1), not method.stiff
    inverse_root = rough_inverse_root(order / PRESENT_POWER if looks_back else order)
    root = rough_inverse_root(-order / PAST_POWER)

    @inline
    def choose(accepted: Mask, h: Lanes, error: Lanes, longest: float, record: Rows) -> None:
        if fixed:
            record[STEP] = where(accepted, record[STEP], 0.0)
            return
        if plans:
            # The step is only a limit, which the method shortens as it needs.
            longer = larger(record[GROWTH] * h, record[STEP])
            record[STEP] = smaller(where(accepted, longer, REFUSED_SHARE * h), longest)
            record[GROWTH] = where(accepted, MAX_FACTOR, 1.0)
            return
        safety = where(accepted, record[LAG], SAFETY) if looks_back else broadcast(SAFETY, h)
        factor = smaller(larger(safety * inverse_root(absolute(error)), MIN_FACTOR), record[GROWTH])
        if looks_back:
            record[LAG] = where(accepted, SAFETY * root(larger(error, 1e-8)), record[LAG])
        proposed = smaller(h, record[STEP]) * factor
        # A step that was cut short to land on a time says nothing against the longer one.
        cut_short = accepted & (h < 0.99 * record[STEP])
        record[STEP] = smaller(where(cut_short, larger(proposed, record[STEP]), proposed), longest)
        record[GROWTH] = where(accepted, MAX_FACTOR, 1.0)

    return choose


def switch_judge(method: Method) -> Part:
    """`should_switch(model, accepted, h, k, new, weight, record)`: the lanes that the other method suits better.

    Near the boundary each method blames itself. So an explicit method multiplies its patience whenever it
    hands over, and only a stiff step that clearly paid resets it.
    """
    stiffness, boundary, stiff = method.stiffness, method.boundary**2, method.stiff
    hesitates = method.plan is not None

    @inline
    def should_switch(
        model: Dynamics, accepted: Mask, h: Lanes, k: Rows, new: Rows, weight: Rows, record: Rows
    ) -> Mask:
        level = stiffness(model, h, k, new, weight)
        misfit = level < boundary if stiff else level > boundary
        left = record[END] - record[TIME]
        misfit &= left > FEW_STEPS * h
        # Taylor's steps are long and cheap enough to sit out a stiff spell, unless a great many are at stake.
        vote = where(left > MANY_STEPS * h, 1.0, 0.125) if hesitates else broadcast(1.0, h)
        streak = where(accepted, larger(record[STREAK] + where(misfit, vote, -1.0), 0.0), record[STREAK])
        leaving = streak >= STIFF_PATIENCE if stiff else streak >= record[PATIENCE]
        record[STREAK] = where(leaving, 0.0, streak)
        if stiff:
            record[PATIENCE] = where(accepted & (level > 16.0 * boundary), FIRST_PATIENCE, record[PATIENCE])
        else:
            record[PATIENCE] = where(leaving, smaller(4.0 * streak, MOST_PATIENCE), record[PATIENCE])
        return leaving

    return should_switch
