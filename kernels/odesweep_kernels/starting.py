"""The kernel that passes once over a batch: before its first step, and after its last."""

import math

import numpy as np

from .events import firing
from .interface import Batch, Dynamics, Variant
from .methods import states, tangents
from .records import ATOL, BEGIN, BREAK, END, GROWTH, LAG, MAX_STEP, PATIENCE, RTOL, STATE, STATUS, STEP, TIME
from .simd.elementary import rough_inverse_root
from .simd.jit import Part, inline
from .simd.lanes import Lanes, absolute, broadcast, fma, larger, smaller, sqrt, where
from .simd.rows import Rows, after, load, rows, store
from .status import NOT_FINITE, OK
from .stepping.breaks import segment_opener
from .stepping.control import FIRST_PATIENCE, MAX_FACTOR, SAFETY

_sixth_root_of_inverse = rough_inverse_root(6)


def _first_step(rhs: Part) -> Part:
    """The estimate of Hairer, Norsett and Wanner, section II.4, with the span as the unit of time."""

    @inline
    def first_step(model: Dynamics, record: Rows, settings: np.ndarray) -> Lanes:
        n, t, y, f = model.size, record[TIME], after(record, STATE), after(record, model.layout.slope)
        weight, probe, later = rows(model, n), rows(model, n), rows(model, n)
        span = smaller(record[BREAK], record[END]) - t
        size = speed = curvature = broadcast(0.0, t)
        for i in range(n):
            scale = fma(settings[RTOL], absolute(y[i]), settings[ATOL + i])
            weight[i] = where(scale > 1e-140, 1.0 / scale, 0.0)
            size, speed = larger(absolute(y[i]) * weight[i], size), larger(absolute(f[i]) * weight[i], speed)
        h = smaller(where((size > 1e-5) & (speed > 0.0), 0.01 * size / speed, 1e-6 * span), 0.01 * span)
        for i in range(n):
            probe[i] = fma(h, f[i], y[i])
        rhs(model, t + h, probe, after(record, model.layout.switches), later)
        for i in range(n):
            curvature = larger(absolute(later[i] - f[i]) * weight[i], curvature)
        # Slope and curvature give a rate; the error of a step goes as (rate * step) to the sixth.
        rate = larger(0.01 / h, smaller(curvature / (h * speed), sqrt(curvature / h)))
        step = _sixth_root_of_inverse(larger(speed / rate, 1.0)) / rate
        return smaller(larger(step, fma(1e-12, absolute(t), 1e-290)), settings[MAX_STEP])

    return first_step


@inline
def _is_shared(model: Dynamics, batch: Batch, row: int) -> bool:
    layout = model.layout
    return layout.constants <= row < layout.outputs and batch.settings[layout.flags + row] == 0.0


@inline
def _load_rows(model: Dynamics, batch: Batch, first: int, start: int, stop: int, record: Rows) -> None:
    table = batch.table
    for row in range(start, stop):
        if _is_shared(model, batch, row):
            record[row] = table[row, 0]
        else:
            record[row] = load(model, table, row * table.shape[1] + first)


def build(variant: Variant) -> Part:
    rhs, has_events = tangents.rhs if variant.has_tangents else states.rhs, variant.has_events
    first_step, open_segment, start_events = _first_step(rhs), segment_opener(rhs), firing.starter(rhs)

    @inline
    def begin(model: Dynamics, record: Rows, settings: np.ndarray) -> None:
        layout, frame = model.layout, model.tangents.initial
        t, y, f = record[TIME], after(record, STATE), after(record, layout.slope)
        model.constants(t, y, after(record, layout.inputs), after(record, layout.held))
        model.initial(t, y, after(record, layout.inputs), y)
        for i in range(len(frame)):
            y[model.states + i] = frame[i]
        record[BREAK], record[GROWTH], record[PATIENCE] = math.inf, MAX_FACTOR, FIRST_PATIENCE
        record[STATUS], record[LAG] = OK, SAFETY
        if has_events:
            start_events(model, record)
        elif layout.has_switches:
            open_segment(model, t == t, record)
        else:
            rhs(model, t, y, after(record, layout.switches), f)
        record[STEP] = first_step(model, record, settings)
        if has_events:
            firing.wait_on_roots(model, record)
        poison = broadcast(0.0, t)
        for i in range(model.size):
            poison = fma(0.0, y[i], fma(0.0, f[i], poison))
        record[STATUS] = where(poison == 0.0, record[STATUS], NOT_FINITE)

    @inline
    def kernel(model: Dynamics, batch: Batch) -> None:
        layout, table = model.layout, batch.table
        record, stride = rows(model, layout.size), table.shape[1]
        for first in range(0, batch.count, model.width):
            record[TIME] = load(model, table, TIME * stride + first)
            if batch.given[0] == BEGIN:
                for row in range(TIME + 1, layout.inputs):
                    record[row] = 0.0
                record[END] = load(model, table, END * stride + first)
                _load_rows(model, batch, first, layout.inputs, layout.outputs, record)
                begin(model, record, batch.settings)
                for row in range(layout.inputs):
                    store(table, row * stride + (0 if _is_shared(model, batch, row) else first), record[row])
            else:
                _load_rows(model, batch, first, STATE, layout.slope, record)
                _load_rows(model, batch, first, layout.switches, layout.inputs, record)
            p, outputs = after(record, layout.switches), after(record, layout.outputs)
            model.recorded(record[TIME], after(record, STATE), p, outputs)
            for row in range(layout.outputs, layout.size):
                store(table, row * stride + first, record[row])

    return kernel
