"""Firing the events that are due, or whose conditions have turned true, at the end of a step."""

import math
from collections.abc import Callable

from ..interface import Dynamics
from ..methods.method import RightHandSide
from ..records import (
    BREAK,
    DUE,
    END,
    EVENT_MEMORY,
    FIRED,
    HELD,
    HURRIED,
    MARGIN,
    ORIGIN,
    PER_EVENT,
    RESOLUTION,
    SAME_TIME,
    STATE,
    STATUS,
    STEP,
    TARGET,
    TIME,
)
from ..simd.jit import inline
from ..simd.lanes import (
    Lanes,
    Mask,
    absolute,
    bits,
    broadcast,
    every_lane,
    fma,
    is_nan,
    larger,
    no_lane,
    smaller,
    where,
)
from ..simd.rows import Rows, after, rows
from ..status import CHATTERING, NOT_FINITE, STOPPED
from ..stepping.breaks import LaneUpdate, segment_opener
from . import pending

ROOT_WAIT = 1e-3  # of the first step: a run that starts on the root of an event function has left it by then
SAME_TIME_AT_ZERO = 1e-300  # where the relative SAME_TIME vanishes
MOST_ROUNDS = 1000  # of events that fire one another at one instant
MOST_HURRIED = 1000.0
# An event chatters if it fires twice within this share of the time so far, or of the clock's reading.
SHORTEST_GAP, SHORTEST_GAP_ON_CLOCK = 1e-9, 1e-12


@inline
def _memory(model: Dynamics, record: Rows, event: int) -> Rows:
    return after(record, model.layout.events + PER_EVENT + event * EVENT_MEMORY)


@inline
def _fire(model: Dynamics, chosen: Mask, record: Rows) -> tuple[Mask, Lanes]:
    """Fire events in the chosen lanes, in rounds, until none is left to fire at this instant.

    It overwrites the states, the held parameters, the events' memory, their queue and STATUS.
    Returns the lanes in which an event fired, and the shortest time since a condition had fired the same one before.
    """
    events = model.events
    layout = model.layout
    n = model.states
    m = model.events.count
    t, y, p = record[TIME], after(record, STATE), after(record, layout.switches)
    changed = n + layout.constants - layout.held
    states_and_flags = rows(model, n + m + events.remembered)
    found, result = rows(model, m), rows(model, changed + 2)
    now = fma(SAME_TIME, absolute(t), t)
    fired = stopped = no_lane(t)
    gap = broadcast(math.inf, t)
    earlier = t - fma(SAME_TIME, absolute(t), SAME_TIME_AT_ZERO)
    planned = rows(model, m)
    moved = rows(model, m)
    firing = chosen
    for _ in range(MOST_ROUNDS + events.room):
        events.conditions(t, y, p, found)
        # A stop triggers nothing more, but what is due at its instant is still executed.
        unfinished = firing
        firing = no_lane(t)
        for e in range(m):
            kept = _memory(model, record, e)
            turned = chosen & (found[e] != 0.0) & (kept[HELD] == 0.0) & (t >= kept[FIRED])
            gap = where(turned & (t > kept[FIRED]), smaller(t - kept[FIRED], gap), gap)
            kept[HELD], kept[FIRED] = where(chosen, found[e], kept[HELD]), where(turned, t, kept[FIRED])
            fires = turned | (chosen & (kept[DUE] <= now))
            states_and_flags[n + e] = where(fires, 1.0, 0.0)
            firing = firing | fires
        if events.room:
            firing = pending.exchange(model, unfinished, now, found, after(states_and_flags, n), record)
        if not bits(firing):
            return fired, gap
        for i in range(n):
            states_and_flags[i] = y[i]
        events.upcoming(earlier, y, p, planned)
        events.act(t, states_and_flags, p, result)
        for i in range(changed):
            row = STATE + i if i < n else layout.held + i - n
            record[row] = where(firing, result[i], record[row])
        events.upcoming(now, y, p, found)
        events.upcoming(earlier, y, p, moved)
        faulty = result[changed + 1] != 0.0
        stopped |= firing & (result[changed] != 0.0)
        for e in range(m):
            kept = _memory(model, record, e)
            # An event whose time has just been set to this instant fires in the next round.
            due = where((moved[e] <= now) & (planned[e] > now), moved[e], found[e])
            kept[DUE] = where(firing, due, kept[DUE])
            faulty = faulty | is_nan(due)
        record[STATUS] = where(firing & faulty, NOT_FINITE, where(firing & stopped, STOPPED, record[STATUS]))
        fired = fired | firing
        firing = firing & ~faulty
        chosen = firing & ~stopped
    record[STATUS] = where(chosen, CHATTERING, record[STATUS])
    return fired, gap


def _resumer(rhs: RightHandSide) -> LaneUpdate:
    open_segment = segment_opener(rhs)

    @inline
    def resume(model: Dynamics, chosen: Mask, record: Rows) -> None:
        """Open the segment up to the next break point or event. It overwrites what `open_segment` does, and TARGET."""
        open_segment(model, chosen, record)
        for e in range(model.events.count):
            record[BREAK] = smaller(_memory(model, record, e)[DUE], record[BREAK])
        if model.events.room:
            pending.open_segment(model, chosen, record)
        if model.events.has_conditions and model.layout.has_switches:
            # A condition such as t > 5 turns true only after its break point.
            t = record[TIME]
            own = after(record, model.layout.events)
            soon = pending.just_after(t, record[END])
            own[TARGET] = where(chosen & (soon > t), soon, own[TARGET])

    return resume


def starter(rhs: RightHandSide) -> Callable[[Dynamics, Rows], None]:
    resume = _resumer(rhs)

    @inline
    def start(model: Dynamics, record: Rows) -> None:
        """Set up the events' rows of the record, fire the events of the start time, and open the first segment."""
        events = model.events
        m = model.events.count
        own = after(record, model.layout.events)
        t, y, p = record[TIME], after(record, STATE), after(record, model.layout.switches)
        due, holds, armed = rows(model, m), rows(model, m), rows(model, m)
        own[TARGET], own[MARGIN], own[ORIGIN] = math.inf, RESOLUTION, t
        events.upcoming(t - fma(SAME_TIME, absolute(t), SAME_TIME_AT_ZERO), y, p, due)
        events.conditions(t, y, p, holds)
        events.armed_at_start(t, y, p, armed)
        for e in range(m):
            kept = _memory(model, record, e)
            kept[DUE], kept[HELD], kept[FIRED] = due[e], where(armed[e] != 0.0, 0.0, holds[e]), -math.inf
            record[STATUS] = where(is_nan(due[e]), NOT_FINITE, record[STATUS])
        _fire(model, every_lane(t), record)
        resume(model, every_lane(t), record)

    return start


@inline
def wait_on_roots(model: Dynamics, record: Rows) -> None:
    """Hold back the events that start on a root. This follows `start`, once there is a first step."""
    t = record[TIME]
    found = rows(model, model.events.count)
    model.events.starts_on_root(t, after(record, STATE), after(record, model.layout.switches), found)
    for e in range(model.events.count):
        kept = _memory(model, record, e)
        leaving = (found[e] != 0.0) & (kept[HELD] == 0.0)
        kept[FIRED] = where(leaving, fma(ROOT_WAIT, record[STEP], t), kept[FIRED])


def handler(rhs: RightHandSide, adaptive: bool) -> Callable[[Dynamics, Mask, Rows, float], None]:
    resume = _resumer(rhs)

    @inline
    def handle(model: Dynamics, accepted: Mask, record: Rows, max_steps: float) -> None:
        """Fire the events that end a step, and pass its break point. The record already holds the step's end.

        Beyond what `_fire` and `resume` overwrite, it may shorten STEP, and ends a run that chatters (Zeno behaviour).
        """
        t = record[TIME]
        kept = after(record, model.layout.events)
        seeds = after(record, model.layout.seeds)
        kept[TARGET] = where(t >= kept[TARGET], math.inf, kept[TARGET])
        fired, gap = _fire(model, accepted, record)
        arrived = fired | (accepted & (t == record[BREAK]))
        if not bits(arrived):
            return
        resume(model, arrived, record)
        hurried = gap * max_steps < record[END] - t
        kept[HURRIED] = where(gap < math.inf, where(hurried, kept[HURRIED] + 1.0, 0.0), kept[HURRIED])
        shortest = larger(SHORTEST_GAP * (t - kept[ORIGIN]), SHORTEST_GAP_ON_CLOCK * absolute(t))
        chatters = fired & ((gap < shortest) | (kept[HURRIED] > MOST_HURRIED))
        record[STATUS] = where(chatters, CHATTERING, record[STATUS])
        if adaptive:
            # A short bounce would be lost in the rounding of a long step.
            record[STEP] = smaller(2.0 * gap, record[STEP])
        for g in range(model.groups.count):
            # States that an event set to zero have not sunk there.
            seeds[g] = where(fired, 0.0, seeds[g])

    return handle
