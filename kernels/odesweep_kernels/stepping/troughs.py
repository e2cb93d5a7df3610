"""Noticing states that sank below their tolerance while able to grow back, as in the trough of an epidemic.

Following every dying group down to 1e-300 would take thousands of steps, and most never return. So the engine first
has none followed. A run in which one turns out to matter ends here, and is done again.
"""

import numpy as np

from ..algebra.sparse import factor
from ..interface import Dynamics
from ..records import ATOL, END, FORESIGHT, RTOL, STATE, STATUS, TIME, TROUGH
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, broadcast, fma, larger, no_lane, where
from ..simd.rows import Rows, after, rows
from ..status import UNRESOLVED

SUNK_BELOW = 10.0  # at ten times a given atol, one digit is left
MOST_DILUTION = 10.0  # of rtol, by the tolerance that comes from a scale
PASSING = 1e-3  # of a scale, in one step


@inline
def _has_sunk(model: Dynamics, g: int, settings: np.ndarray, record: Rows) -> Mask:
    """The lanes where all of group g is too small to be resolved, and was not always zero. It updates its seed."""
    layout = model.layout
    starts = model.groups.starts
    members = model.groups.members
    seeds = after(record, layout.seeds)
    excess = broadcast(-1.0, record[TIME])
    peak = seeds[g]
    for m in range(starts[g], starts[g + 1]):
        i = members[m]
        value = absolute(record[STATE + i])
        least = broadcast(SUNK_BELOW * settings[ATOL + i], value)
        if layout.followed > layout.scales:
            share = settings[layout.shares + i] / (MOST_DILUTION * settings[RTOL])
            least = fma(share, record[layout.scales + i], least)
        excess, peak = larger(value - least, excess), larger(value, peak)
    seeds[g] = peak
    return (excess < 0.0) & (peak > 0.0)


@inline
def watch_troughs(model: Dynamics, accepted: Mask, h: Lanes, settings: np.ndarray, record: Rows) -> None:
    """Set TROUGH, and STATUS if the group is not followed.

    A group can grow when the elimination of minus its Jacobian at zero meets a negative pivot. That is the test for an
    M-matrix by its leading minors: Berman and Plemmons (1979), Nonnegative Matrices in the Mathematical Sciences,
    chapter 6. At the end of a leg, a group that is on its way to growing counts too, within the time FORESIGHT.
    """
    groups = model.groups
    layout = model.layout
    unmarked = accepted & (record[TROUGH] == 0.0)
    sunk = 0
    for g in range(groups.count):
        sunk |= bits(_has_sunk(model, g, settings, record) & unmarked)
    if not sunk:
        return
    w, later = rows(model, len(groups.lu.columns)), rows(model, model.states)
    starts = groups.starts
    diagonal = groups.lu.diagonal
    has_ended = record[TIME] == record[END]
    ahead = where(has_ended, settings[FORESIGHT], 0.0)
    for i in range(model.states):
        later[i] = fma(ahead, record[layout.slope + i], record[STATE + i])
    groups.minus_growth(record[TIME], later, after(record, layout.switches), w)
    # The shift passes over growth that is too slow to matter in the time left.
    factor(groups.lu, w, 1.0 / (record[END] - record[TIME] + ahead))
    for g in range(groups.count):
        grows = is_let_go = no_lane(ahead)
        for m in range(starts[g], starts[g + 1]):
            grows |= w[diagonal[m]] < 0.0
        if layout.followed > layout.scales:
            is_let_go = record[layout.followed + g] == 0.0
            for m in range(starts[g], starts[g + 1]):
                # A state that only passes through zero has not sunk.
                i = groups.members[m]
                grows &= ~is_let_go | (
                    absolute(record[layout.slope + i]) * h < PASSING * record[layout.scales + i]
                )
        marked = grows & _has_sunk(model, g, settings, record) & unmarked & (is_let_go | ~has_ended)
        record[TROUGH] = where(marked, g + 1.0, record[TROUGH])
        record[STATUS] = where(marked & is_let_go, UNRESOLVED, record[STATUS])
