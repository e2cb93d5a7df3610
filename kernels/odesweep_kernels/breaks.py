"""Switches in time. Between two break points each one is a constant, so no step ever sees a jump."""

from . import tangents
from .jit import Part, inline
from .lanes import Mask, absolute, fma, larger, smaller, where
from .records import BREAK, END, STATE, TIME
from .rows import Rows, after, rows
from .systems import Generated

RESOLUTION = 2.0**-50  # break points closer than this, relatively, are one


def segment_opener(model: Generated) -> Part:
    """`open_segment(chosen, record)` finds the next break point, and sets the switches and the slope up to it."""
    width, n, rhs, next_break, freeze = (
        model.width,
        tangents.size(model),
        tangents.rhs(model),
        model.next_break,
        model.freeze,
    )
    slope, switches = model.layout.slope, model.layout.switches
    count = model.layout.held - switches

    @inline
    def open_segment(chosen: Mask, record: Rows) -> None:
        t, y, p = record[TIME], after(record, STATE), after(record, switches)
        found, frozen, f = rows(width, 1), rows(width, count), rows(width, n)
        scale = larger(absolute(t), smaller(record[END] - t, 1.0))
        next_break(fma(RESOLUTION, scale, t), y, p, found)
        record[BREAK] = where(chosen, found[0], record[BREAK])
        # In mid-segment, rounding cannot put a switch on its wrong side.
        freeze(fma(0.5, smaller(found[0] - t, scale), t), y, p, frozen)
        for i in range(count):
            p[i] = where(chosen, frozen[i], p[i])
        rhs(t, y, p, f)
        for i in range(n):
            record[slope + i] = where(chosen, f[i], record[slope + i])

    return open_segment
