"""Saving the recorded quantities at given times, from the dense output."""

import numpy as np

from .events import SAME_TIME
from .jit import Part, inline
from .lanes import Lanes, Mask, absolute, bits, fma, larger, like, smaller, where
from .records import BREAK, STATE, TIME
from .rows import (
    Numbers,
    Rows,
    after,
    count_lanes,
    first_lane,
    load,
    numbers,
    prefetch,
    rows,
    store_transposed,
)
from .systems import Generated, Method

SLOT, DUE, MEMORY = range(3)  # the next row to save, and its time
LOOKAHEAD = 8  # `times` ends with this many infinities
MOST_SHUFFLED = 32  # recorded quantities; beyond this, shuffles take long to compile and gain little


def observer(model: Generated, method: Method) -> Part:
    """Fills out[run, slot] for the times before the end of each step. The time at the end is the next step's.

    Runs reach their times at different moments, so here the lanes hold the next few times of one run.
    """
    width, n, recorded, layout = model.width, model.states, model.recorded, model.layout
    memory, switches, constants = layout.memory, layout.switches, layout.inputs - layout.switches
    degree, polynomial, outputs = method.degree, method.polynomial, layout.size - layout.outputs
    terms, span = (degree + 1) * n, min(model.register_width, LOOKAHEAD)
    shuffled, has_events = outputs if outputs <= MOST_SHUFFLED else 1, bool(model.events)

    @inline
    def save(
        lane: int, clock: Rows, q: Rows, record: Rows, run: int, times: np.ndarray, out: np.ndarray
    ) -> bool:
        """Returns whether the step may hold more times."""
        y, p, values = rows(span, n), rows(span, constants), rows(span, outputs)
        for i in range(constants):
            p[i] = record[switches + i, lane]
        slot, t_new = int(record[memory + SLOT, lane]), clock[0, lane]
        t = load(span, times, slot)
        count = count_lanes(bits(t < t_new))
        t = smaller(larger(t, record[TIME, lane]) if has_events else t, t_new)
        s = (t - record[TIME, lane]) * clock[1, lane]
        for i in range(n):
            total = like(q[degree * n + i, lane], s)
            for j in range(1, degree + 1):
                total = fma(total, s, q[(degree - j) * n + i, lane])
            y[i] = total
        recorded(t, y, p, values)
        first = (run * out.shape[1] + slot) * outputs
        if outputs == shuffled and slot + span <= out.shape[1]:
            # Rows past `count` are written over later.
            store_transposed(out, first, values, shuffled)
            for i in range(outputs):
                prefetch(numbers(out, first + (outputs + i) * span))
        else:
            rest = numbers(out, first)
            for row in range(count):
                for i in range(outputs):
                    rest[row * outputs + i] = values[i, row]
        following = times[np.uint64(slot + count)]
        record[memory + SLOT, lane], record[memory + DUE, lane] = slot + count, following
        return count == span

    @inline
    def observe(
        good: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
        times: np.ndarray,
        out: np.ndarray,
    ) -> None:
        if has_events:
            # A time that is an event's, up to rounding, shows what follows the event.
            t_new = where(t_new == record[BREAK], fma(-SAME_TIME, absolute(t_new), t_new), t_new)
        due = bits(good & (record[memory + DUE] < t_new))
        if not due:
            return
        q, clock = rows(width, terms), rows(width, 2)
        polynomial(record[TIME], h, after(record, STATE), after(record, switches), k, new, q)
        clock[0], clock[1] = t_new, 1.0 / h
        while due:
            # In rounds, so that no lane waits to learn whether the one before it has more times.
            waiting, due = due, 0
            while waiting:
                lane = first_lane(waiting)
                waiting &= waiting - 1
                due |= save(lane, clock, q, record, runs[lane], times, out) << lane

    return observe
