"""The kernel that passes once over a batch: before its first step, and after its last."""

import math

import numpy as np

from . import events, tangents
from .breaks import segment_opener
from .control import FIRST_PATIENCE, MAX_FACTOR, SAFETY
from .elementary import rough_inverse_root
from .jit import Part, inline
from .lanes import Lanes, absolute, fma, larger, like, smaller, sqrt, where
from .records import ATOL, BEGIN, BREAK, END, GROWTH, LAG, MAX_STEP, PATIENCE, RTOL, STATE, STATUS, STEP, TIME
from .rows import Rows, after, load, rows, store
from .status import NOT_FINITE, OK
from .systems import Generated

_sixth_root_of_inverse = rough_inverse_root(6)


def _first_step(model: Generated) -> Part:
    """The estimate of Hairer, Norsett and Wanner, section II.4, with the span as the unit of time."""
    width, n, rhs, slope, switches = (
        model.width,
        tangents.size(model),
        tangents.rhs(model),
        model.layout.slope,
        model.layout.switches,
    )

    @inline
    def first_step(record: Rows, settings: np.ndarray) -> Lanes:
        t, y, f = record[TIME], after(record, STATE), after(record, slope)
        weight, probe, later = rows(width, n), rows(width, n), rows(width, n)
        span = smaller(record[BREAK], record[END]) - t
        size = speed = bend = like(0.0, t)
        for i in range(n):
            scale = fma(settings[RTOL], absolute(y[i]), settings[ATOL + i])
            weight[i] = where(scale > 1e-140, 1.0 / scale, 0.0)
            size, speed = larger(absolute(y[i]) * weight[i], size), larger(absolute(f[i]) * weight[i], speed)
        h = smaller(where((size > 1e-5) & (speed > 0.0), 0.01 * size / speed, 1e-6 * span), 0.01 * span)
        for i in range(n):
            probe[i] = fma(h, f[i], y[i])
        rhs(t + h, probe, after(record, switches), later)
        for i in range(n):
            bend = larger(absolute(later[i] - f[i]) * weight[i], bend)
        # Slope and curvature give a rate; the error of a step goes as (rate * step) to the sixth.
        rate = larger(0.01 / h, smaller(bend / (h * speed), sqrt(bend / h)))
        step = _sixth_root_of_inverse(larger(speed / rate, 1.0)) / rate
        return smaller(larger(step, fma(1e-12, absolute(t), 1e-290)), settings[MAX_STEP])

    return first_step


def build(model: Generated) -> Part:
    width, n, layout = model.width, tangents.size(model), model.layout
    rhs, prepare, initial, recorded = tangents.rhs(model), model.prepare, model.initial, model.recorded
    slope, switches = layout.slope, layout.switches
    held, has_switches, has_events = layout.held, layout.has_switches, bool(model.events)
    start_events, wait_on_edges = events.starter(model)
    constants, inputs, outputs, size = layout.constants, layout.inputs, layout.outputs, layout.size
    flags = layout.flags
    first_step, open_segment = _first_step(model), segment_opener(model)

    frame = tangents.frame(model.dimension, model.tangents)

    @inline
    def place(table: np.ndarray, settings: np.ndarray, row: int, first: int) -> int:
        is_shared = constants <= row < outputs and settings[flags + row] == 0.0
        return row * table.shape[1] + (0 if is_shared else first)

    @inline
    def load_rows(
        table: np.ndarray, settings: np.ndarray, first: int, start: int, stop: int, record: Rows
    ) -> None:
        for row in range(start, stop):
            record[row] = load(width, table, place(table, settings, row, first))

    @inline
    def begin(record: Rows, settings: np.ndarray) -> None:
        t, y, given = record[TIME], after(record, STATE), after(record, inputs)
        prepare(t, y, given, after(record, held))
        initial(t, y, given, y)
        for i in range(len(frame)):
            y[n - len(frame) + i] = frame[i]
        record[BREAK], record[GROWTH], record[PATIENCE] = math.inf, MAX_FACTOR, FIRST_PATIENCE
        record[STATUS], record[LAG] = OK, SAFETY
        if has_events:
            start_events(record)
        elif has_switches:
            open_segment(t == t, record)
        else:
            rhs(t, y, after(record, switches), after(record, slope))
        record[STEP] = first_step(record, settings)
        if has_events:
            wait_on_edges(record)
        poison = like(0.0, t)
        for i in range(n):
            poison = fma(0.0, y[i], fma(0.0, record[slope + i], poison))
        record[STATUS] = where(poison == 0.0, record[STATUS], NOT_FINITE)

    @inline
    def kernel(
        table: np.ndarray,
        count: int,
        settings: np.ndarray,
        given: np.ndarray,
        out: np.ndarray,
        cancel: np.ndarray,
    ) -> None:
        record, stride = rows(width, size), table.shape[1]
        for first in range(0, count, width):
            record[TIME] = load(width, table, TIME * stride + first)
            if given[0] == BEGIN:
                for row in range(TIME + 1, inputs):
                    record[row] = 0.0
                record[END] = load(width, table, END * stride + first)
                load_rows(table, settings, first, inputs, outputs, record)
                begin(record, settings)
                for row in range(inputs):
                    store(table, place(table, settings, row, first), record[row])
            else:
                load_rows(table, settings, first, STATE, slope, record)
                load_rows(table, settings, first, switches, inputs, record)
            recorded(record[TIME], after(record, STATE), after(record, switches), after(record, outputs))
            for row in range(outputs, size):
                store(table, row * stride + first, record[row])

    return kernel
