"""Switches in time. Between two break points each one is a constant, so no step ever sees a jump."""

from collections.abc import Callable
from typing import Protocol

from ..interface import Dynamics
from ..methods.method import RightHandSide
from ..records import BREAK, END, RESOLUTION, STATE, TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, fma, larger, no_lane, smaller, where
from ..simd.rows import Rows, after, rows
from .flips import first_flip

SEARCH_EVERY = (
    8  # rounds. A search for flips costs about as many steps, and no more for all lanes than for one
)


class LaneUpdate(Protocol):
    def __call__(self, model: Dynamics, chosen: Mask, record: Rows) -> None:
        """Change the record in the chosen lanes."""


@inline
def _freeze(model: Dynamics, chosen: Mask, time: Lanes, record: Rows) -> None:
    """Overwrite the switches with their values at that time."""
    p = after(record, model.layout.switches)
    count = model.layout.held - model.layout.switches
    values = rows(model, count)
    model.switch_values(time, after(record, STATE), p, values)
    for i in range(count):
        p[i] = where(chosen, values[i], p[i])


def segment_opener(rhs: RightHandSide) -> LaneUpdate:
    @inline
    def open_segment(model: Dynamics, chosen: Mask, record: Rows) -> None:
        """Overwrite BREAK with the next break point, and the switches and the slope with their values up to it."""
        layout = model.layout
        t, y, p = record[TIME], after(record, STATE), after(record, layout.switches)
        slope = after(record, layout.slope)
        found, f = rows(model, 1), rows(model, model.size)
        scale = larger(absolute(t), smaller(record[END] - t, 1.0))
        start = fma(RESOLUTION, scale, t)
        model.next_break(start, y, p, found)
        if model.flips.count:
            _freeze(model, chosen, start, record)
            found[0] = first_flip(model, chosen, start, found[0], record)
        record[BREAK] = where(chosen, found[0], record[BREAK])
        # In mid-segment, rounding cannot put a switch on its wrong side.
        _freeze(model, chosen, fma(0.5, smaller(found[0] - t, scale), t), record)
        rhs(model, t, y, p, f)
        for i in range(model.size):
            slope[i] = where(chosen, f[i], slope[i])

    return open_segment


def break_passer(rhs: RightHandSide) -> Callable[[Dynamics, Mask, int, Rows, Rows], Mask]:
    open_segment = segment_opener(rhs)

    @inline
    def pass_breaks(model: Dynamics, busy: Mask, rounds: int, record: Rows, controls: Rows) -> Mask:
        """Before a step, open the next segment of the runs at a break point. Returns those that wait for that.

        For them it overwrites `controls`, (STATE), with the first rows of the record.
        """
        arrived = busy & (record[TIME] == record[BREAK])
        if model.flips.count and rounds % SEARCH_EVERY and bits(busy & ~arrived):
            for row in range(STATE):
                controls[row] = record[row]
            return arrived
        if bits(arrived):
            open_segment(model, arrived, record)
        return no_lane(record[TIME])

    return pass_breaks


@inline
def keep_waiting(waiting: Mask, controls: Rows, record: Rows) -> None:
    """Undo what step control made of the lanes that took no step, so that waiting changes no run."""
    if bits(waiting):
        for row in range(STATE):
            record[row] = where(waiting, controls[row], record[row])
