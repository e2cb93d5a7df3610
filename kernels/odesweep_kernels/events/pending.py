"""The executions that wait for their delay or their turn, as in SBML Level 3 Version 2, section 4.12.

In a model with a delay or a priority, an event that is triggered joins a queue in its run's record. Of those that
are due, one is executed in each round, and the conditions and priorities are then worked out again.
"""

import math

from ..interface import Dynamics
from ..records import (
    BREAK,
    DUE,
    END,
    EVENT,
    EVENT_MEMORY,
    EXECUTION_TIME,
    OPENED,
    PER_EVENT,
    PER_EXECUTION,
    REMEMBERED,
    SAME_TIME,
    SOONEST,
    STATE,
    STATUS,
    TIME,
    WAITING,
)
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, fma, larger, no_lane, smaller, where
from ..simd.rows import Rows, after, first_lane, rows
from ..status import NOT_FINITE, TOO_MANY_PENDING

JUST_AFTER = 4 * SAME_TIME  # relatively; far enough to be another time


@inline
def just_after(t: Lanes, end: Lanes) -> Lanes:
    """When a condition such as t > 5 is taken to turn true."""
    return fma(JUST_AFTER, larger(absolute(t), smaller(end - t, 1.0)), t)


@inline
def _execution(model: Dynamics, record: Rows, place: int) -> Rows:
    return after(
        record, model.layout.pending + PER_EXECUTION + place * (REMEMBERED + model.events.remembered)
    )


@inline
def _fail(model: Dynamics, lane: int, event: int, record: Rows) -> None:
    """End the run for a formula that gives no usable delay or priority. The engine finds the NaN, and says so."""
    record[STATUS, lane] = NOT_FINITE
    record[model.layout.events + PER_EVENT + event * EVENT_MEMORY + DUE, lane] = math.nan


@inline
def _add(model: Dynamics, lane: int, flags: Rows, times: Rows, values: Rows, record: Rows) -> None:
    """Queue an execution for each event that is flagged in one lane."""
    remembered = model.events.remembered
    queue = after(record, model.layout.pending)
    for e in range(model.events.count):
        if flags[e, lane] == 0.0 or times[e, lane] == math.inf:
            continue
        place = int(queue[WAITING, lane])
        if not times[e, lane] < math.inf:
            _fail(model, lane, e, record)
        elif place == model.events.room:
            record[STATUS, lane] = TOO_MANY_PENDING
        else:
            execution = _execution(model, record, place)
            execution[EXECUTION_TIME, lane], execution[EVENT, lane] = times[e, lane], e
            for j in range(remembered):
                execution[REMEMBERED + j, lane] = values[e * remembered + j, lane]
            queue[WAITING, lane] = place + 1


@inline
def _next(model: Dynamics, lane: int, now: float, holds: Rows, priorities: Rows, record: Rows) -> int:
    """The place of one lane's execution whose turn it is, or -1. Those that have lapsed get an infinite time."""
    best = -1
    highest = -math.inf
    for place in range(int(record[model.layout.pending + WAITING, lane])):
        execution = _execution(model, record, place)
        e = int(execution[EVENT, lane])
        if holds[e, lane] == 0.0 and not model.events.persistent[e]:
            execution[EXECUTION_TIME, lane] = math.inf
        elif execution[EXECUTION_TIME, lane] <= now:
            if priorities[e, lane] != priorities[e, lane]:
                _fail(model, lane, e, record)
            elif best < 0 or priorities[e, lane] > highest:
                best = place
                highest = priorities[e, lane]
    return best


@inline
def _close_gaps(model: Dynamics, lane: int, record: Rows) -> None:
    """Drop one lane's executions whose time is infinite, and keep the others in their order."""
    queue = after(record, model.layout.pending)
    kept = 0
    soonest = math.inf
    for place in range(int(queue[WAITING, lane])):
        source, target = _execution(model, record, place), _execution(model, record, kept)
        if source[EXECUTION_TIME, lane] < math.inf:
            soonest = min(soonest, source[EXECUTION_TIME, lane])
            for j in range(REMEMBERED + model.events.remembered):
                target[j, lane] = source[j, lane]
            kept += 1
    queue[WAITING, lane], queue[SOONEST, lane] = kept, soonest


@inline
def _execution_times(model: Dynamics, record: Rows, times: Rows) -> None:
    """Overwrite `times` with when each event would be executed if it were triggered now, or with NaN."""
    t = record[TIME]
    opened = record[model.layout.pending + OPENED]
    model.events.delays(t, after(record, STATE), after(record, model.layout.switches), times)
    # So that t > 3 with a delay of 2 is one instant with t > 5.
    is_late = (t > opened) & (t <= just_after(opened, record[END]))
    for e in range(model.events.count):
        delay = times[e]
        time = where(is_late & (delay > 0.0), just_after(opened + delay, record[END]), t + delay)
        times[e] = where(delay >= 0.0, time, math.nan)


@inline
def exchange(model: Dynamics, chosen: Mask, now: Lanes, holds: Rows, flags: Rows, record: Rows) -> Mask:
    """Queue the flagged events of the chosen lanes, and flag in their place the one to execute, if any is due.

    `holds` has each event's condition. The values that the execution remembers go to the rows after the flags.
    Returns the lanes in which an event was triggered or is to be executed, less those that fail, as STATUS then says.
    """
    events = model.events
    m = model.events.count
    t, y, p = record[TIME], after(record, STATE), after(record, model.layout.switches)
    queue = after(record, model.layout.pending)
    triggered = lapsed = no_lane(t)
    for e in range(m):
        triggered |= flags[e] != 0.0
        if not events.persistent[e]:
            lapsed |= holds[e] == 0.0
    lanes = bits(triggered | (chosen & (queue[WAITING] > 0.0) & (lapsed | (queue[SOONEST] <= now))))
    if not lanes:
        return triggered
    times, priorities, values = rows(model, m), rows(model, m), rows(model, m * events.remembered)
    clock, executes = rows(model, 1), rows(model, 1)
    clock[0], executes[0] = now, 0.0
    status = record[STATUS]
    _execution_times(model, record, times)
    events.priorities(t, y, p, priorities)
    events.remember(t, y, p, values)
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        _add(model, lane, flags, times, values, record)
        for e in range(m):
            flags[e, lane] = 0.0
        place = _next(model, lane, clock[0, lane], holds, priorities, record)
        if place >= 0:
            execution = _execution(model, record, place)
            flags[int(execution[EVENT, lane]), lane] = executes[0, lane] = 1.0
            for j in range(events.remembered):
                flags[m + j, lane] = execution[REMEMBERED + j, lane]
            execution[EXECUTION_TIME, lane] = math.inf
        _close_gaps(model, lane, record)
    return (triggered | (executes[0] != 0.0)) & (record[STATUS] == status)


@inline
def open_segment(model: Dynamics, chosen: Mask, record: Rows) -> None:
    """Note that a segment opens in the chosen lanes, and end it at the soonest execution."""
    queue = after(record, model.layout.pending)
    queue[OPENED] = where(chosen, record[TIME], queue[OPENED])
    soonest = queue[SOONEST]
    # Within rounding of a break point it waits for that, to take its turn among the events there.
    is_earlier = (queue[WAITING] > 0.0) & (fma(SAME_TIME, absolute(soonest), soonest) < record[BREAK])
    record[BREAK] = where(chosen & is_earlier, soonest, record[BREAK])
