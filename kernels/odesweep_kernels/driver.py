"""The integration loop. Every lane has its own time and step, and a lane that falls free is refilled at once."""

from typing import Any

import numpy as np

from . import crossings, events, explicit, lyapunov, rosenbrock, tangents, taylor
from .breaks import segment_opener
from .control import error_measurer, step_chooser, switch_judge
from .jit import Part, inline
from .lanes import absolute, bits, fma, smaller, where
from .records import (
    ATOL,
    BREAK,
    END,
    MAX_STEP,
    MAX_STEPS,
    RTOL,
    STATE,
    STATUS,
    STEP,
    STEPS,
    STIFF,
    STIFF_STEPS,
    SWITCHING,
    TIME,
)
from .rows import Numbers, Rows, after, first_lane, integers, is_raised, rows
from .status import NOT_FINITE, OK, RUNNING, STEP_TOO_SMALL, TOO_MANY_STEPS
from .systems import Generated, Method
from .tableaus import TABLEAUS
from .troughs import trough_watcher

IDLE = -1.0  # the status of a lane without a run
STRETCH = 1 + 1e-6  # a step grows by this much rather than leave a sliver
SHORTEST_STEP = 2.0**-50  # relative to the time


def _method(model: Generated) -> Method:
    if model.method == "rodas5p":
        return rosenbrock.method(tangents.size(model), tangents.rhs(model), tangents.linear(model))
    if model.method.startswith("taylor"):
        return taylor.method(model)
    return explicit.method(tangents.size(model), tangents.rhs(model), TABLEAUS[model.method])


def _lane_filler(model: Generated, queue: float) -> Part:
    """`fill(lane, run, table, count, varied, record)` loads the first waiting run from `run` on, and returns
    its index. `varied` lists the rows of constants that differ between runs, and ends with 0."""
    changing = model.layout.constants

    @inline
    def fill(lane: int, run: int, table: np.ndarray, count: int, varied: Numbers, record: Rows) -> int:
        while run < count and (table[STATUS, run] != RUNNING or table[STIFF, run] != queue):
            run += 1
        if run < count:
            for row in range(changing):
                record[row, lane] = table[row, run]
            entry = 0
            while varied[entry]:
                record[varied[entry], lane] = table[np.uint64(varied[entry]), run]
                entry += 1
        return run

    return fill


def _lane_emptier(model: Generated, queue: float) -> Part:
    """`empty(lane, run, table, record)` stores the lane's run, if it has one, and says whether it had."""
    changing = model.layout.constants

    @inline
    def empty(lane: int, run: int, table: np.ndarray, record: Rows) -> bool:
        if record[STATUS, lane] == IDLE:
            return False
        if record[STATUS, lane] == RUNNING:
            record[STIFF, lane] = 1.0 - queue
        for row in range(changing):
            table[row, run] = record[row, lane]
        record[STATUS, lane] = IDLE
        return True

    return empty


def build(model: Generated) -> Part:
    """The kernel that takes the waiting runs of one method to their END, or hands them to the other method.

    `model.observer(model, method)` builds the measure's part,
    `observe(good, h, t_new, record, k, new, runs, given, out)`, which sees each step before it is taken.
    """
    method = _method(model)
    width, n, layout = model.width, tangents.size(model), model.layout
    slope, switches, constants, height = layout.slope, layout.switches, layout.constants, layout.inputs
    flags = layout.flags
    step, scratch, new_slope, stiff = method.step, method.scratch, method.slope, method.stiff
    has_breaks, has_groups, adaptive = layout.has_switches, bool(model.groups), method.error_order > 0
    queue, plans = float(stiff), method.plan is not None
    plan: Any = method.plan
    empty = _lane_emptier(model, queue)
    fill, measure, observe = (
        _lane_filler(model, queue),
        lyapunov.error_measurer(model, method) if model.tangents else error_measurer(n, method),
        model.observer(model, method),
    )
    choose_step, should_switch = step_chooser(method), switch_judge(method)
    open_segment, watch_troughs = segment_opener(model), trough_watcher(model)
    has_events, has_edges, target = bool(model.events), bool(model.edge_count), layout.events + events.TARGET
    handle_events, limit = events.handler(model, adaptive), crossings.limiter(model, method)

    @inline
    def advance(
        record: Rows, atol: Rows, runs: Numbers, settings: np.ndarray, given: np.ndarray, out: np.ndarray
    ) -> int:
        """Try one step in every lane. Returns the lanes whose runs are leaving."""
        y, f, p = after(record, STATE), after(record, slope), after(record, switches)
        k, new, weight = rows(width, scratch), rows(width, n), rows(width, n)
        if plans:
            plan(record, k, settings[RTOL], atol)
        t, busy = record[TIME], record[STATUS] == RUNNING
        stop = smaller(record[BREAK], record[END]) if has_breaks else record[END]
        if has_events:
            stop = smaller(smaller(record[target], record[BREAK]), stop)
        t_new = where(stop - t <= STRETCH * record[STEP], stop, t + record[STEP])
        h = t_new - t

        error = step(t, h, t_new, y, f, p, k, new)
        error += measure(h, record, k, new, settings[RTOL], atol, weight)
        good = busy & (error <= 1.0)
        choose_step(good, h, error, settings[MAX_STEP], record)
        leaving = 0
        if adaptive and settings[SWITCHING]:
            leaving = bits(busy & should_switch(good, h, k, new, weight, record))
        if has_edges:
            good = limit(good, h, t_new, record, k, new, runs, settings, out)
        observe(good, h, t_new, record, k, new, runs, given, out)

        record[TIME] = where(good, t_new, t)
        for i in range(n):
            y[i], f[i] = where(good, new[i], y[i]), where(good, k[new_slope + i], f[i])
        record[STEPS] += where(good, 1.0, 0.0)
        if stiff:
            record[STIFF_STEPS] += where(good, 1.0, 0.0)
        if has_events:
            handle_events(good, record, settings)
        elif has_breaks and bits(good & (t_new == record[BREAK])):
            open_segment(good & (t_new == record[BREAK]), record)
        if has_groups:
            watch_troughs(good, atol, record)

        done, exhausted = record[TIME] == record[END], record[STEPS] >= settings[MAX_STEPS]
        stuck = record[STEP] <= fma(SHORTEST_STEP, absolute(t), 1e-300)
        ending = busy & (done | exhausted | stuck | (record[STATUS] != RUNNING))
        if bits(ending):
            failure = where(stuck, where(error < np.inf, STEP_TOO_SMALL, NOT_FINITE), TOO_MANY_STEPS)
            unmarked = ending & (record[STATUS] == RUNNING)
            record[STATUS] = where(unmarked, where(done, OK, failure), record[STATUS])
        return leaving | bits(ending)

    @inline
    def kernel(
        table: np.ndarray,
        count: int,
        settings: np.ndarray,
        given: np.ndarray,
        out: np.ndarray,
        cancel: np.ndarray,
    ) -> None:
        record, atol, runs = rows(width, height), rows(width, n), integers(width)
        varied, listed = integers(height), 0
        for row in range(constants):
            record[row] = 0.0
        for row in range(constants, height):
            record[row], varied[listed] = table[row, 0], row
            listed += int(settings[flags + row])
        varied[listed] = 0
        for i in range(n):
            atol[i] = settings[ATOL + i]
        record[STATUS] = IDLE
        next_run, busy, leaving = 0, 0, (1 << width) - 1
        while True:
            while leaving:
                lane = first_lane(leaving)
                leaving &= leaving - 1
                busy -= empty(lane, runs[lane], table, record)
                runs[lane] = fill(lane, next_run, table, count, varied, record)
                busy += runs[lane] < count
                next_run = runs[lane] + 1
            if not busy or is_raised(cancel):
                return
            leaving = advance(record, atol, runs, settings, given, out)

    return kernel
