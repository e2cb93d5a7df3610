"""Noticing states that sank below atol while able to grow back, as in the trough of an epidemic."""

from ..algebra.sparse import factor
from ..interface import Dynamics
from ..records import END, STATE, TIME, TROUGH
from ..simd.jit import inline
from ..simd.lanes import Mask, absolute, bits, broadcast, larger, where
from ..simd.rows import Rows, after, rows

SUNK_BELOW = 10.0  # at ten times atol, one digit is left


@inline
def _has_sunk(model: Dynamics, g: int, atol: Rows, record: Rows) -> Mask:
    """The lanes where all of group g is near atol or below, and was not always zero. It updates the group's seed."""
    starts = model.groups.starts
    members = model.groups.members
    seeds = after(record, model.layout.seeds)
    excess = broadcast(-1.0, record[TIME])
    peak = seeds[g]
    for m in range(starts[g], starts[g + 1]):
        value = absolute(record[STATE + members[m]])
        excess, peak = larger(value - SUNK_BELOW * atol[members[m]], excess), larger(value, peak)
    seeds[g] = peak
    return (excess < 0.0) & (peak > 0.0)


@inline
def watch_troughs(model: Dynamics, accepted: Mask, atol: Rows, record: Rows) -> None:
    """Set TROUGH. A group can grow when the elimination of minus its Jacobian at zero meets a negative pivot.

    That is the test for an M-matrix by its leading minors: Berman and Plemmons (1979), Nonnegative Matrices in the
    Mathematical Sciences, chapter 6.
    """
    groups = model.groups
    unmarked = accepted & (record[TROUGH] == 0.0)
    sunk = 0
    for g in range(groups.count):
        sunk |= bits(_has_sunk(model, g, atol, record) & unmarked)
    if not sunk:
        return
    w = rows(model, len(groups.lu.columns))
    starts = groups.starts
    diagonal = groups.lu.diagonal
    groups.minus_growth(record[TIME], after(record, STATE), after(record, model.layout.switches), w)
    # The shift passes over growth that is too slow to matter in the time left.
    factor(groups.lu, w, 1.0 / (record[END] - record[TIME]))
    for g in range(groups.count):
        candidates = _has_sunk(model, g, atol, record) & unmarked
        for m in range(starts[g], starts[g + 1]):
            record[TROUGH] = where(candidates & (w[diagonal[m]] < 0.0), g + 1.0, record[TROUGH])
