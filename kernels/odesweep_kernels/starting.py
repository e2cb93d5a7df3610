"""The kernel that passes once over a batch: before its first step, and after its last."""

import math
from collections.abc import Callable

import numpy as np

from .events import firing
from .interface import Dynamics, KernelBatch, Variant
from .methods import states, tangents
from .records import (
    BEGIN,
    BREAK,
    END,
    GROWTH,
    PATIENCE,
    PREVIOUS_ERROR_FACTOR,
    STATE,
    STATUS,
    STEP,
    TIME,
)
from .simd.jit import inline
from .simd.lanes import broadcast, every_lane, fma, where
from .simd.rows import Rows, after, load, rows, store
from .status import NOT_FINITE, OK
from .stepping.breaks import segment_opener
from .stepping.control import MAX_FACTOR, SAFETY
from .stepping.first_step import step_estimator
from .stepping.scales import start_scales
from .stepping.stiffness import FIRST_PATIENCE


@inline
def _is_shared(model: Dynamics, batch: KernelBatch, row: int) -> bool:
    """Whether the row is the same for all runs, and so kept in the table's first column only."""
    layout = model.layout
    return layout.constants <= row < layout.outputs and batch.settings[layout.flags + row] == 0.0


@inline
def _load_rows(model: Dynamics, batch: KernelBatch, first: int, start: int, stop: int, record: Rows) -> None:
    """Overwrite the record's rows from `start` to `stop` with those of the runs from `first` on."""
    table = batch.table
    for row in range(start, stop):
        if _is_shared(model, batch, row):
            record[row] = table[row, 0]
        else:
            record[row] = load(model, table, row * table.shape[1] + first)


def build(variant: Variant) -> Callable[[Dynamics, KernelBatch], None]:
    rhs = tangents.rhs if variant.has_tangents else states.rhs
    has_events = variant.has_events
    first_step = step_estimator(rhs)
    open_segment = segment_opener(rhs)
    start_events = firing.starter(rhs)

    @inline
    def begin(model: Dynamics, record: Rows, settings: np.ndarray) -> None:
        """From TIME, END and the inputs, fill the rows of the record that a lane holds."""
        layout = model.layout
        initial_vectors = model.tangents.initial
        t, y, f = record[TIME], after(record, STATE), after(record, layout.slope)
        model.constants(t, y, after(record, layout.inputs), after(record, layout.held))
        model.initial(t, y, after(record, layout.inputs), y)
        for i in range(len(initial_vectors)):
            y[model.states + i] = initial_vectors[i]
        record[BREAK], record[GROWTH], record[PATIENCE] = math.inf, MAX_FACTOR, FIRST_PATIENCE
        record[STATUS], record[PREVIOUS_ERROR_FACTOR] = OK, SAFETY
        if has_events:
            start_events(model, record)
        elif layout.has_switches:
            open_segment(model, every_lane(t), record)
        else:
            rhs(model, t, y, after(record, layout.switches), f)
        start_scales(model, record)
        record[STEP] = first_step(model, record, settings)
        if has_events:
            firing.wait_on_roots(model, record)
        finite_check = broadcast(0.0, t)
        for i in range(model.size):
            finite_check = fma(0.0, y[i], fma(0.0, f[i], finite_check))
        record[STATUS] = where(finite_check == 0.0, record[STATUS], NOT_FINITE)

    @inline
    def kernel(model: Dynamics, batch: KernelBatch) -> None:
        """Write each run's outputs to the table. If given[0] is BEGIN, set up its record first."""
        layout = model.layout
        table = batch.table
        record = rows(model, layout.size)
        stride = table.shape[1]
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
