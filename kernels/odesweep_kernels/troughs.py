"""Noticing states that sank below atol while able to grow back, as in the trough of an epidemic."""

import numpy as np

from . import sparse
from .jit import Part, inline
from .lanes import Mask, absolute, bits, larger, like, where
from .records import END, STATE, TIME, TROUGH
from .rows import Rows, after, rows
from .systems import Generated

MARGIN = 10.0  # at ten times atol, one digit is left


def trough_watcher(model: Generated) -> Part:
    """`watch(good, atol, record)` sets TROUGH.

    `model.groups` lists the sets of states that stay zero together, and `model.minus_growth` gives their
    Jacobians at zero, down one diagonal. A group can grow when its elimination meets a negative pivot.
    """
    width, groups, minus_growth = model.width, len(model.groups), model.minus_growth
    seeds, switches = model.layout.seeds, model.layout.switches
    members = np.array([i for group in model.groups for i in group], np.int32)
    starts = np.cumsum([0, *map(len, model.groups)])
    solver = sparse.solver(len(members), model.growth_pattern, f"{model.__name__}_growth")
    size, diagonal, factor = solver.size, solver.diagonal, solver.factor

    @inline
    def has_sunk(g: int, atol: Rows, record: Rows) -> Mask:
        excess, seed = like(-1.0, record[TIME]), record[seeds + g]
        for m in range(starts[g], starts[g + 1]):
            value = absolute(record[STATE + members[m]])
            excess, seed = larger(value - MARGIN * atol[members[m]], excess), larger(value, seed)
        record[seeds + g] = seed
        return (excess < 0.0) & (seed > 0.0)

    @inline
    def watch(good: Mask, atol: Rows, record: Rows) -> None:
        unmarked, sunk = good & (record[TROUGH] == 0.0), 0
        for g in range(groups):
            sunk |= bits(has_sunk(g, atol, record) & unmarked)
        if not sunk:
            return
        w = rows(width, size)
        minus_growth(record[TIME], after(record, STATE), after(record, switches), w)
        # The shift passes over growth that is too slow to matter in the time left.
        factor(w, 1.0 / (record[END] - record[TIME]))
        for g in range(groups):
            candidates = has_sunk(g, atol, record) & unmarked
            for m in range(starts[g], starts[g + 1]):
                record[TROUGH] = where(candidates & (w[diagonal[m]] < 0.0), g + 1.0, record[TROUGH])

    return watch
