"""The integration loop. Every lane has its own time and step, and a lane that falls free is refilled at once."""

from collections.abc import Callable
from typing import cast

import numpy as np

from .events import crossings, firing
from .interface import Dynamics, KernelBatch, Variant
from .methods import explicit, rosenbrock, states, tangents, taylor
from .methods.catalog import METHODS, Family
from .methods.method import Method, Plan, RightHandSide
from .observers import lyapunov, orbit, summary, trajectory
from .observers.observer import Observer
from .records import (
    ATOL,
    BREAK,
    DETECTS_STIFFNESS,
    END,
    MAX_STEP,
    MAX_STEPS,
    PAUSE,
    RTOL,
    STATE,
    STATUS,
    STEP,
    STEPS,
    STIFF,
    STIFF_STEPS,
    TARGET,
    TIME,
)
from .simd.jit import inline
from .simd.lanes import absolute, bits, fma, no_lane, smaller, where
from .simd.rows import Numbers, Rows, after, first_lane, integers, is_raised, rows
from .status import NOT_FINITE, OK, RUNNING, STEP_TOO_SMALL, TOO_MANY_STEPS
from .stepping.breaks import break_passer, keep_waiting
from .stepping.control import controller
from .stepping.error_norm import error_norm
from .stepping.pulses import shorten_for_pulses
from .stepping.scales import come_down_with_events, refresh_tolerances, update_scales
from .stepping.stiffness import stiffness_detector
from .stepping.surfaces import SURFACE_ROWS, approacher, cross
from .stepping.troughs import watch_troughs

IDLE = -1.0  # the status of a lane without a run
STRETCH = 1 + 1e-6  # a step grows by this much rather than leave a sliver
SHORTEST_STEP = 2.0**-50  # relative to the time
SHORTEST_STEP_AT_ZERO = 1e-300

OBSERVERS: dict[str, Callable[[Method], Observer]] = {
    "trajectory": trajectory.observer,
    "summary": summary.observer,
    "lyapunov": lyapunov.observer,
    "maxima": orbit.maxima,
    "section": orbit.section,
    "stroboscope": orbit.stroboscope,
}


@inline
def _fill(
    model: Dynamics, batch: KernelBatch, queue: float, lane: int, run: int, varied: Numbers, record: Rows
) -> int:
    """Load the first run from `run` on that waits in this queue, and return its index.

    A run's queue is its row STIFF. `varied` lists the rows of constants that differ between runs, and ends with 0.
    """
    table, count = batch.table, batch.count
    while run < count and (table[STATUS, run] != RUNNING or table[STIFF, run] != queue):
        run += 1
    if run < count:
        for row in range(model.layout.constants):
            record[row, lane] = table[row, run]
        entry = 0
        while varied[entry]:
            record[varied[entry], lane] = table[np.uint64(varied[entry]), run]
            entry += 1
    return run


@inline
def _empty(model: Dynamics, batch: KernelBatch, queue: float, lane: int, run: int, record: Rows) -> bool:
    """Store the lane's run, if it has one, and say whether it had. An unfinished one waits in `queue`."""
    if record[STATUS, lane] == IDLE:
        return False
    if record[STATUS, lane] == RUNNING:
        record[STIFF, lane] = queue
    table = batch.table
    for row in range(model.layout.constants):
        table[row, run] = record[row, lane]
    record[STATUS, lane] = IDLE
    return True


@inline
def _load_shared(model: Dynamics, batch: KernelBatch, varied: Numbers, record: Rows, atol: Rows) -> None:
    """Start every lane idle, with the constants that all runs share. Overwrites `varied` and atol, (n), too."""
    layout = model.layout
    settings = batch.settings
    listed = 0
    for row in range(layout.constants):
        record[row] = 0.0
    for row in range(layout.constants, layout.inputs):
        record[row] = batch.table[row, 0]
        # The next row overwrites this entry, unless its flag says that it varies.
        varied[listed] = row
        listed += int(settings[layout.flags + row])
    varied[listed] = 0
    for i in range(model.size):
        atol[i] = settings[ATOL + i]
    record[STATUS] = IDLE


def _method(variant: Variant) -> tuple[Method, RightHandSide]:
    """The method, and the right-hand side that it integrates."""
    system = tangents if variant.has_tangents else states
    spec = METHODS[variant.method]
    if spec.tableau is not None:
        return explicit.method(system.rhs, spec.tableau), system.rhs
    if spec.family is Family.TAYLOR:
        return taylor.method(spec.order), system.rhs
    return rosenbrock.method(system.rhs, system.LINEAR), system.rhs


def build(variant: Variant) -> Callable[[Dynamics, KernelBatch], None]:
    """The kernel that takes the waiting runs of one method to their END, or hands them to the other method."""
    method, rhs = _method(variant)
    width, has_events = variant.width, variant.has_events
    step = method.step
    scratch = method.scratch
    new_slope = method.slope
    stiff = method.stiff
    adaptive = method.error_order > 0
    queue = 1.0 if stiff else 0.0
    plans = method.plan is not None
    plan = cast(Plan, method.plan)  # only called if there is one
    squared_norm = lyapunov.error_norm(method) if variant.has_tangents else error_norm(method)
    observe = OBSERVERS[variant.observer](method)
    choose_step = controller(method)
    should_hand_over = stiffness_detector(method)
    pass_breaks = break_passer(rhs)
    approach = approacher(rhs)
    # Taylor's method and a spectrum take no equations that jump with a state.
    has_surfaces = adaptive and not plans and not variant.has_tangents
    handle_events = firing.handler(rhs, adaptive)
    limit = crossings.limiter(method)
    # A model with event functions never takes Taylor's method.
    locates_roots = has_events and not plans

    @inline
    def try_step(
        model: Dynamics, batch: KernelBatch, record: Rows, atol: Rows, runs: Numbers, rounds: int
    ) -> int:
        """Try one step in every lane, and update the record. Returns the bits of the lanes whose runs are leaving.

        atol is as in `refresh_tolerances`, and runs[lane] is the lane's column of the table. `rounds` counts the calls.
        """
        layout = model.layout
        settings = batch.settings
        n = model.size
        y, f, p = after(record, STATE), after(record, layout.slope), after(record, layout.switches)
        k, new, weight = rows(model, scratch(model)), rows(model, n), rows(model, n)
        t = record[TIME]
        busy = record[STATUS] == RUNNING
        waiting, controls = no_lane(t), rows(model, STATE)
        if layout.has_switches and not has_events:
            waiting = pass_breaks(model, busy, rounds, record, controls)
            busy &= ~waiting
        refresh_tolerances(model, settings, record, atol)
        stop = smaller(record[BREAK], record[END]) if layout.has_switches else record[END]
        if has_events:
            stop = smaller(smaller(record[layout.events + TARGET], record[BREAK]), stop)
        at_surfaces = rows(model, SURFACE_ROWS * model.surfaces.count)
        if has_surfaces and model.surfaces.count:
            approach(model, busy, settings, atol, record, at_surfaces)
        if adaptive and model.has_pulses:
            shorten_for_pulses(model, busy, stop, record)
        if plans:
            plan(model, record, k, settings[RTOL], atol)
        t_new = where(stop - t <= STRETCH * record[STEP], stop, t + record[STEP])
        h = t_new - t

        error = step(model, t, h, t_new, y, f, p, k, new)
        error += squared_norm(model, n, h, record, k, new, settings[RTOL], atol, weight)
        accepted = busy & (error <= 1.0)
        choose_step(accepted, h, error, settings[MAX_STEP], record)
        if has_surfaces and model.surfaces.count:
            accepted = cross(model, busy, error, t_new, new, weight, settings, record, at_surfaces)
        leaving = 0
        if adaptive and settings[DETECTS_STIFFNESS]:
            leaving = bits(busy & should_hand_over(model, accepted, h, k, new, weight, record))
        if locates_roots and model.events.functions.count:
            accepted = limit(model, batch, accepted, h, t_new, record, k, new, runs)
        observe(model, batch, accepted, h, t_new, record, k, new, runs)

        record[TIME] = where(accepted, t_new, t)
        for i in range(n):
            y[i], f[i] = where(accepted, new[i], y[i]), where(accepted, k[new_slope * n + i], f[i])
        record[STEPS] += where(accepted, 1.0, 0.0)
        if stiff:
            record[STIFF_STEPS] += where(accepted, 1.0, 0.0)
        if has_events:
            handle_events(model, accepted, record, settings[MAX_STEPS])
            come_down_with_events(model, accepted, new, record)
        elif model.flips.count:
            keep_waiting(waiting, controls, record)
        update_scales(model, accepted, settings, record)
        if model.groups.count:
            watch_troughs(model, accepted, h, settings, record)

        done = record[TIME] == record[END]
        exhausted = record[STEPS] >= settings[PAUSE]
        stuck = record[STEP] <= fma(SHORTEST_STEP, absolute(t), SHORTEST_STEP_AT_ZERO)
        ending = busy & (done | exhausted | stuck | (record[STATUS] != RUNNING))
        if bits(ending):
            failure = where(stuck, where(error < np.inf, STEP_TOO_SMALL, NOT_FINITE), TOO_MANY_STEPS)
            unmarked = ending & (record[STATUS] == RUNNING)
            record[STATUS] = where(unmarked, where(done, OK, failure), record[STATUS])
        return leaving | bits(ending)

    @inline
    def kernel(model: Dynamics, batch: KernelBatch) -> None:
        record, atol = rows(model, model.layout.inputs), rows(model, model.size + len(model.phases.states))
        runs, varied = integers(model, width), integers(model, model.layout.inputs)
        _load_shared(model, batch, varied, record, atol)
        next_run = 0
        busy = 0
        rounds = batch.rounds
        leaving = (1 << width) - 1  # every lane, so that each is filled
        while True:
            while leaving:
                lane = first_lane(leaving)
                leaving &= leaving - 1
                # A run that leaves unfinished is being handed over, so it joins the other queue.
                busy -= _empty(model, batch, 1.0 - queue, lane, runs[lane], record)
                runs[lane] = _fill(model, batch, queue, lane, next_run, varied, record)
                busy += runs[lane] < batch.count
                next_run = runs[lane] + 1
            if not busy or not rounds or is_raised(batch.cancel):
                break
            leaving = try_step(model, batch, record, atol, runs, rounds)
            rounds -= 1
        if busy:
            for lane in range(width):
                _empty(model, batch, queue, lane, runs[lane], record)

    return kernel
