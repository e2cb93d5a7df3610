"""Firing the events that are due, or whose conditions have turned true, at the end of a step."""

import math

import numpy as np

from .breaks import RESOLUTION, segment_opener
from .jit import Part, inline
from .lanes import Lanes, Mask, absolute, bits, fma, larger, like, smaller, where
from .records import BREAK, END, MAX_STEPS, STATE, STATUS, STEP, TIME
from .rows import Rows, after, rows
from .status import CHATTERING, NOT_FINITE, STOPPED
from .systems import Generated

# A step ends at TARGET, just past the edge of a condition. `crossings` explains MARGIN and CROSSING.
# HURRIED counts the firings in a row whose pace would not reach the end within the limit of steps.
TARGET, MARGIN, CROSSING, ORIGIN, HURRIED, PER_EVENT = range(6)
# An event's next time, whether its condition held, and when that last fired it.
DUE, HELD, FIRED, EVENT_MEMORY = range(4)

SAME_TIME = 4 * RESOLUTION  # relatively; 3 * 0.1 and 0.3 are one time
EDGE_WAIT = 1e-3  # of the first step: a run that starts on an edge has left it by then
MOST_ROUNDS, MOST_HURRIED = 1000, 1000.0
# An event chatters if it fires twice within this share of the time so far, or of the clock's reading.
SHORTEST_GAP, SHORTEST_GAP_ON_CLOCK = 1e-9, 1e-12


def memory(events: int) -> int:
    return PER_EVENT + events * EVENT_MEMORY if events else 0


def _firer(model: Generated) -> Part:
    """`fire(chosen, record)` returns the lanes in which an event fired, and the shortest time since it had before."""
    width, n, m, layout = model.width, model.states, model.events, model.layout
    conditions, upcoming, act = model.conditions, model.upcoming, model.act
    first, switches, held = layout.events + PER_EVENT, layout.switches, layout.held
    changed = n + layout.constants - held
    flagged, results = n + m, changed + 2

    @inline
    def fire(chosen: Mask, record: Rows) -> tuple[Mask, Lanes]:
        t, y, p = record[TIME], after(record, STATE), after(record, switches)
        before, found, result = rows(width, flagged), rows(width, m), rows(width, results)
        now, fired, gap = fma(SAME_TIME, absolute(t), t), t != t, like(math.inf, t)
        earlier, planned, moved = t - fma(SAME_TIME, absolute(t), 1e-300), rows(width, m), rows(width, m)
        for _ in range(MOST_ROUNDS):
            conditions(t, y, p, found)
            firing = t != t
            for e in range(m):
                kept = after(record, first + e * EVENT_MEMORY)
                turned = chosen & (found[e] != 0.0) & (kept[HELD] == 0.0) & (t >= kept[FIRED])
                gap = where(turned & (t > kept[FIRED]), smaller(t - kept[FIRED], gap), gap)
                kept[HELD], kept[FIRED] = where(chosen, found[e], kept[HELD]), where(turned, t, kept[FIRED])
                fires = turned | (chosen & (kept[DUE] <= now))
                before[n + e], firing = where(fires, 1.0, 0.0), firing | fires
            if not bits(firing):
                return fired, gap
            for i in range(n):
                before[i] = y[i]
            upcoming(earlier, y, p, planned)
            act(t, before, p, result)
            for i in range(changed):
                row = STATE + i if i < n else held + i - n
                record[row] = where(firing, result[i], record[row])
            upcoming(now, y, p, found)
            upcoming(earlier, y, p, moved)
            faulty, stopped = result[changed + 1] != 0.0, result[changed] != 0.0
            for e in range(m):
                due = first + e * EVENT_MEMORY + DUE
                # An event whose time has just been set to this instant fires in the next round.
                found[e] = where((moved[e] <= now) & (planned[e] > now), moved[e], found[e])
                record[due], faulty = where(firing, found[e], record[due]), faulty | (found[e] != found[e])
            record[STATUS] = where(
                firing & faulty, NOT_FINITE, where(firing & stopped, STOPPED, record[STATUS])
            )
            fired, chosen = fired | firing, firing & ~faulty & ~stopped
        record[STATUS] = where(chosen, CHATTERING, record[STATUS])
        return fired, gap

    return fire


def _resumer(model: Generated) -> Part:
    """`resume(chosen, record)` opens the segment up to the next break point or event."""
    m, own, open_segment = model.events, model.layout.events, segment_opener(model)
    looks_again = model.has_conditions and model.layout.has_switches

    @inline
    def resume(chosen: Mask, record: Rows) -> None:
        open_segment(chosen, record)
        for e in range(m):
            record[BREAK] = smaller(record[own + PER_EVENT + e * EVENT_MEMORY + DUE], record[BREAK])
        if looks_again:
            # A condition such as t > 5 turns true only after its break point.
            t = record[TIME]
            soon = fma(4 * SAME_TIME, larger(absolute(t), smaller(record[END] - t, 1.0)), t)
            record[own + TARGET] = where(chosen & (soon > t), soon, record[own + TARGET])

    return resume


def starter(model: Generated) -> tuple[Part, Part]:
    """`start(record)` fires the events of the start time. `wait(record)` follows, once there is a first step."""
    width, m, own, switches = model.width, model.events, model.layout.events, model.layout.switches
    conditions, upcoming, on_edge, armed = (
        model.conditions,
        model.upcoming,
        model.on_edge,
        model.armed_at_start,
    )
    fire, resume = _firer(model), _resumer(model)

    @inline
    def start(record: Rows) -> None:
        t, y, p = record[TIME], after(record, STATE), after(record, switches)
        due, holds, eager = rows(width, m), rows(width, m), rows(width, m)
        record[own + TARGET], record[own + MARGIN], record[own + ORIGIN] = math.inf, RESOLUTION, t
        upcoming(t - fma(SAME_TIME, absolute(t), 1e-300), y, p, due)
        conditions(t, y, p, holds)
        armed(t, y, p, eager)
        for e in range(m):
            kept = after(record, own + PER_EVENT + e * EVENT_MEMORY)
            kept[DUE], kept[HELD], kept[FIRED] = due[e], where(eager[e] != 0.0, 0.0, holds[e]), -math.inf
            record[STATUS] = where(due[e] != due[e], NOT_FINITE, record[STATUS])
        fire(t == t, record)
        resume(t == t, record)

    @inline
    def wait(record: Rows) -> None:
        t, found = record[TIME], rows(width, m)
        on_edge(t, after(record, STATE), after(record, switches), found)
        for e in range(m):
            kept = after(record, own + PER_EVENT + e * EVENT_MEMORY)
            leaving = (found[e] != 0.0) & (kept[HELD] == 0.0)
            kept[FIRED] = where(leaving, fma(EDGE_WAIT, record[STEP], t), kept[FIRED])

    return start, wait


def handler(model: Generated, adaptive: bool) -> Part:
    """`handle(good, record, settings)` fires the events at the end of a step, and passes its break point."""
    own, seeds, groups = model.layout.events, model.layout.seeds, len(model.groups)
    fire, resume = _firer(model), _resumer(model)

    @inline
    def handle(good: Mask, record: Rows, settings: np.ndarray) -> None:
        t, kept = record[TIME], after(record, own)
        kept[TARGET] = where(t >= kept[TARGET], math.inf, kept[TARGET])
        fired, gap = fire(good, record)
        arrived = fired | (good & (t == record[BREAK]))
        if not bits(arrived):
            return
        resume(arrived, record)
        hurried = gap * settings[MAX_STEPS] < record[END] - t
        kept[HURRIED] = where(gap < math.inf, where(hurried, kept[HURRIED] + 1.0, 0.0), kept[HURRIED])
        shortest = larger(SHORTEST_GAP * (t - kept[ORIGIN]), SHORTEST_GAP_ON_CLOCK * absolute(t))
        chatters = fired & ((gap < shortest) | (kept[HURRIED] > MOST_HURRIED))
        record[STATUS] = where(chatters, CHATTERING, record[STATUS])
        if adaptive:
            # A short bounce would be lost in the rounding of a long step.
            record[STEP] = smaller(2.0 * gap, record[STEP])
        for g in range(groups):
            # States that an event set to zero have not sunk there.
            record[seeds + g] = where(fired, 0.0, record[seeds + g])

    return handle
