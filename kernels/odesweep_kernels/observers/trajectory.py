"""Saving the recorded quantities at given times, from the dense output."""

import numpy as np

from ..interface import MOST_SHUFFLED, Dynamics, KernelBatch
from ..methods.method import Method
from ..records import BREAK, SAME_TIME, STATE, TIME
from ..simd.descriptions import narrowed
from ..simd.jit import inline, is_specialised
from ..simd.lanes import Lanes, Mask, absolute, bits, broadcast, fma, larger, smaller, where
from ..simd.rows import (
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
from .memory import DUE, SLOT
from .observer import Observer


@inline
def _write(model: Dynamics, out: np.ndarray, run: int, slot: int, count: int, values: Rows) -> None:
    """Write the first `count` lanes of the values to out[run], from `slot` on."""
    span = model.width
    outputs = model.layout.size - model.layout.outputs
    rest = numbers(out, (run * out.shape[1] + slot) * outputs)
    if is_specialised() and 0 < outputs <= MOST_SHUFFLED and slot + span <= out.shape[1]:
        # Rows past `count` are written over later.
        store_transposed(rest, values, outputs)
        for i in range(outputs):
            prefetch(after(rest, (outputs + i) * span))
    else:
        for row in range(count):
            for i in range(outputs):
                rest[row * outputs + i] = values[i, row]


def observer(method: Method) -> Observer:
    """Fills out[run, slot] for the times in `given` before the end of each step. The end itself is the next step's.

    Runs reach their times at different moments, so here the lanes hold the next few times of one run.
    """
    degree, dense_output = method.degree, method.dense_output

    @inline
    def save(
        model: Dynamics, batch: KernelBatch, lane: int, clock: Rows, q: Rows, record: Rows, run: int
    ) -> bool:
        """Save the next times of one lane's run, and move its SLOT and DUE on. Returns whether the step may hold more.

        q is the dense output, and `clock`, (2), holds the step's end and 1/h.
        """
        layout = model.layout
        recorded = model.recorded
        n = model.size
        times = batch.given
        y, p = rows(model, n), rows(model, layout.inputs - layout.switches)
        values = rows(model, layout.size - layout.outputs)
        kept = after(record, layout.memory)
        y_rows, p_rows = recorded.y_rows, recorded.p_rows
        for e in range(len(p_rows)):
            p[p_rows[e]] = record[layout.switches + p_rows[e], lane]
        slot = int(kept[SLOT, lane])
        t_new = clock[0, lane]
        t = load(model, times, slot)
        count = count_lanes(bits(t < t_new))
        if model.events.count:
            t = larger(t, record[TIME, lane])
        t = smaller(t, t_new)
        s = (t - record[TIME, lane]) * clock[1, lane]
        for e in range(len(y_rows)):
            i = y_rows[e]
            total = broadcast(q[degree * n + i, lane], s)
            for j in range(1, degree + 1):
                total = fma(total, s, q[(degree - j) * n + i, lane])
            y[i] = total
        recorded(t, y, p, values)
        _write(model, batch.out, run, slot, count, values)
        kept[SLOT, lane], kept[DUE, lane] = slot + count, times[np.uint64(slot + count)]
        return count == model.width

    @inline
    def observe(
        model: Dynamics,
        batch: KernelBatch,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
    ) -> None:
        if model.events.count:
            # A time that is an event's, up to rounding, shows what follows the event.
            t_new = where(t_new == record[BREAK], fma(-SAME_TIME, absolute(t_new), t_new), t_new)
        due = bits(accepted & (record[model.layout.memory + DUE] < t_new))
        if not due:
            return
        q, clock = rows(model, (degree + 1) * model.size), rows(model, 2)
        dense_output(
            model, record[TIME], h, after(record, STATE), after(record, model.layout.switches), k, new, q
        )
        clock[0], clock[1] = t_new, 1.0 / h
        while due:
            # In rounds, so that no lane waits to learn whether the one before it has more times.
            waiting = due
            due = 0
            while waiting:
                lane = first_lane(waiting)
                waiting &= waiting - 1
                due |= save(narrowed(model), batch, lane, clock, q, record, runs[lane]) << lane

    return observe
