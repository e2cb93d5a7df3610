"""Stiffness detection: when to hand a run over between the explicit method and the stiff one.

Each accepted step compares h*rho, where rho is the spectral radius, with the method's boundary, and a streak of
steps on the wrong side hands the run over. The test is that of Hairer and Wanner (1996), Solving Ordinary
Differential Equations II, IV.2. The rules for the streak are ours.

Near the boundary each method finds that the other suits better. So an explicit method multiplies its patience
whenever it hands over, and only a stiff step that clearly paid resets it.
"""

from typing import Protocol

from ..interface import Dynamics
from ..methods.method import Method
from ..records import END, PATIENCE, STREAK, TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, broadcast, larger, smaller, where
from ..simd.rows import Rows

# The streaks at which a method hands over: an explicit one at first and at most, and the stiff one.
FIRST_PATIENCE, MOST_PATIENCE, STIFF_PATIENCE = 3.0, 1e4, 8.0
PATIENCE_GROWTH = 4.0
CLEARLY_STIFF = 16.0  # of the squared boundary, so four times its h*rho
FEW_STEPS = 60.0  # to the end: not worth handing over
# Taylor's steps are long and cheap enough to sit out a stiff spell, unless a great many are at stake.
MANY_STEPS = 5000.0
TAYLOR_VOTE = 0.125


class StiffnessDetector(Protocol):
    def __call__(
        self, model: Dynamics, accepted: Mask, h: Lanes, k: Rows, new: Rows, weight: Rows, record: Rows
    ) -> Mask:
        """The lanes to hand over to the other method. It overwrites STREAK and PATIENCE of the record."""


def stiffness_detector(method: Method) -> StiffnessDetector:
    stiffness = method.stiffness
    squared_boundary = method.boundary**2
    stiff = method.stiff
    is_taylor = method.plan is not None

    @inline
    def should_hand_over(
        model: Dynamics, accepted: Mask, h: Lanes, k: Rows, new: Rows, weight: Rows, record: Rows
    ) -> Mask:
        squared_h_rho = stiffness(model, h, k, new, weight)
        suits_other = squared_h_rho < squared_boundary if stiff else squared_h_rho > squared_boundary
        time_left = record[END] - record[TIME]
        suits_other &= time_left > FEW_STEPS * h
        vote = where(time_left > MANY_STEPS * h, 1.0, TAYLOR_VOTE) if is_taylor else broadcast(1.0, h)
        streak = where(accepted, larger(record[STREAK] + where(suits_other, vote, -1.0), 0.0), record[STREAK])
        leaving = streak >= STIFF_PATIENCE if stiff else streak >= record[PATIENCE]
        record[STREAK] = where(leaving, 0.0, streak)
        if stiff:
            paid = accepted & (squared_h_rho > CLEARLY_STIFF * squared_boundary)
            record[PATIENCE] = where(paid, FIRST_PATIENCE, record[PATIENCE])
        else:
            longer = smaller(PATIENCE_GROWTH * streak, MOST_PATIENCE)
            record[PATIENCE] = where(leaving, longer, record[PATIENCE])
        return leaving

    return should_hand_over
