"""Switches in time. Between two break points each one is a constant, so no step ever sees a jump."""

from typing import Protocol

from ..interface import Dynamics
from ..methods.method import RightHandSide
from ..records import BREAK, END, RESOLUTION, STATE, TIME
from ..simd.jit import inline
from ..simd.lanes import Mask, absolute, fma, larger, smaller, where
from ..simd.rows import Rows, after, rows


class LaneUpdate(Protocol):
    def __call__(self, model: Dynamics, chosen: Mask, record: Rows) -> None:
        """Change the record in the chosen lanes."""


def segment_opener(rhs: RightHandSide) -> LaneUpdate:
    @inline
    def open_segment(model: Dynamics, chosen: Mask, record: Rows) -> None:
        """Overwrite BREAK with the next break point, and the switches and the slope with their values up to it."""
        layout = model.layout
        t, y, p = record[TIME], after(record, STATE), after(record, layout.switches)
        count = layout.held - layout.switches
        slope = after(record, layout.slope)
        found, frozen, f = rows(model, 1), rows(model, count), rows(model, model.size)
        scale = larger(absolute(t), smaller(record[END] - t, 1.0))
        model.next_break(fma(RESOLUTION, scale, t), y, p, found)
        record[BREAK] = where(chosen, found[0], record[BREAK])
        # In mid-segment, rounding cannot put a switch on its wrong side.
        model.switch_values(fma(0.5, smaller(found[0] - t, scale), t), y, p, frozen)
        for i in range(count):
            p[i] = where(chosen, frozen[i], p[i])
        rhs(model, t, y, p, f)
        for i in range(model.size):
            slope[i] = where(chosen, f[i], slope[i])

    return open_segment
