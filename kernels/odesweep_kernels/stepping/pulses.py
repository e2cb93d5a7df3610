"""Keeping a step short enough for its stages to meet every input. The model's `is_too_long` holds the rules."""

from ..interface import Dynamics
from ..records import STEP, TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, smaller, where
from ..simd.rows import Rows, after, rows

# A step this short, relative to the time, is taken whatever the rules say. So a run gets past a singular input.
SHORTEST = 2.0**-45
MOST_HALVINGS = 100  # which does the same at t = 0


@inline
def shorten_for_pulses(model: Dynamics, busy: Mask, stop: Lanes, record: Rows) -> None:
    """Halve STEP in the busy lanes until no pulse can hide in it. No step goes beyond `stop`."""
    t = record[TIME]
    is_too_long = rows(model, 1)
    h = smaller(record[STEP], stop - t)
    for _ in range(MOST_HALVINGS):
        model.is_too_long(t + h, record, after(record, model.layout.switches), is_too_long)
        busy = busy & (is_too_long[0] != 0.0) & (h > SHORTEST * absolute(t))
        if not bits(busy):
            return
        h = 0.5 * h
        record[STEP] = where(busy, h, record[STEP])
