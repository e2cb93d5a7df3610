"""Switching surfaces: where the equations jump as a state changes.

An error estimate can miss most of what a jump does to a step. So a step may cross a surface only if its length times
the jump is within the tolerance, and longer ones are aimed just short of it. Where the jump changes the speed of
approach, the stages of even a short step can bounce off. There a run is brought to within a sliver of the tolerance,
and is then put across. If neither side lets it go, it is put on the surface, and slides along it.
"""

from collections.abc import Callable

import numpy as np

from ..interface import Dynamics
from ..methods.method import RightHandSide
from ..methods.tolerances import tolerances
from ..records import (
    END,
    MAX_STEPS,
    MEETINGS,
    MODE,
    MOST_MEETINGS,
    RTOL,
    SINCE,
    STATE,
    STATUS,
    STEP,
    SURFACE_MEMORY,
    TIME,
)
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, larger, no_lane, smaller, where
from ..simd.rows import Rows, after, rows
from ..status import CHATTERING

# The rows that `Surfaces.values` gives for each surface. SPEED is that of the GAP. JUMP is the largest of the rates',
# in tolerances. KICK is the size of the jump in SPEED, and PULL is the same where both sides come in, and else zero.
# IS_BARRED is not zero while the run slides on a rival surface.
SIDE, GAP, SPEED, JUMP, PULL, KICK, IS_BARRED, SURFACE_ROWS = range(8)
SLIDES, REFLECTS = 1.0, 2.0  # values of MODE. The second lasts only while the state is moved

# In tolerances: the most error in crossing, and the distance from a surface at which sliding begins, and ends.
CROSSING_ERROR, ARRIVED, LEFT = 0.1, 0.01, 10.0
# It must also be due there within this share of the span, which a state that only decays towards it never is.
DUE_WITHIN = 1e-6
LEAST_AIMED, BOUNCE_RANGE = 1e-6, 100.0  # tolerances from the surface
BOUNCING_KICK = 0.1  # of the speed
AIM = 0.98  # of the time to the surface
SHORTEST = (
    2.0**-44
)  # relative to the time: such a step crosses whatever its error, as it must if a tolerance is zero
# A run chatters if its meetings with one surface come at a pace that could not reach the end within max_steps.
STEPS_FOR_EACH = 4.0
FEWEST_STEPS_ALLOWED = 1e6


@inline
def _memory(model: Dynamics, record: Rows, surface: int) -> Rows:
    return after(record, model.layout.held - (model.surfaces.count - surface) * SURFACE_MEMORY)


@inline
def _shortest(record: Rows) -> Lanes:
    return SHORTEST * larger(absolute(record[TIME]), DUE_WITHIN * (record[END] - record[TIME]))


@inline
def _is_within(own: Rows, speed: Lanes, distance: float, record: Rows) -> Mask:
    """Whether a move along the jump, which changes the gap at this speed, takes at most that many tolerances."""
    gap = absolute(own[GAP])
    return (speed > 0.0) & ((gap * own[JUMP] <= distance * speed) | (gap <= _shortest(record) * speed))


@inline
def _has_arrived(own: Rows, speed: Lanes, record: Rows) -> Mask:
    soon = DUE_WITHIN * larger(absolute(record[TIME]), record[END] - record[TIME])
    return _is_within(own, speed, ARRIVED, record) & (absolute(own[GAP]) <= soon * speed)


@inline
def _may_bounce(own: Rows) -> Mask:
    """Whether the run heads for a surface that it should cross, and whose jump could keep it from that."""
    is_heading = own[GAP] / own[SPEED] < 0.0
    return is_heading & (own[PULL] == 0.0) & (own[KICK] > BOUNCING_KICK * absolute(own[SPEED]))


@inline
def _choose_modes(model: Dynamics, busy: Mask, given: Rows, record: Rows, found: Rows) -> Mask:
    """One change at a time, since each may alter the others. Returns the lanes in which a mode is or was on."""
    t, m = record[TIME], model.surfaces.count
    touched = no_lane(t)
    for _ in range(2 * m + 1):
        model.surfaces.values(t, given, after(record, model.layout.switches), found)
        changed = no_lane(t)
        for j in range(m):
            own, kept = after(found, j * SURFACE_ROWS), _memory(model, record, j)
            slides = kept[MODE] == SLIDES
            begins = ~slides & _has_arrived(own, own[PULL], record) & (own[IS_BARRED] == 0.0)
            changes = busy & ~changed & (begins | (slides & ~_is_within(own, own[PULL], LEFT, record)))
            kept[MODE] = where(changes, SLIDES - kept[MODE], kept[MODE])
            changed |= changes
            touched |= changes | (busy & slides)
        if not bits(changed):
            break
    for j in range(m):
        own, kept = after(found, j * SURFACE_ROWS), _memory(model, record, j)
        reflects = busy & _may_bounce(own) & _has_arrived(own, own[KICK], record)
        kept[MODE] = where(reflects, REFLECTS, kept[MODE])
        touched |= reflects
    return touched


@inline
def _count_meeting(meets: Mask, t_new: Lanes, max_steps: float, record: Rows, kept: Rows) -> None:
    kept[SINCE] = where(meets & (kept[MEETINGS] == 0.0), t_new, kept[SINCE])
    kept[MEETINGS] += where(meets, 1.0, 0.0)
    is_full = meets & (kept[MEETINGS] >= MOST_MEETINGS)
    reach = (t_new - kept[SINCE]) * (max(max_steps, FEWEST_STEPS_ALLOWED) / (MOST_MEETINGS * STEPS_FOR_EACH))
    chatters = is_full & (reach < record[END] - t_new)
    record[STATUS] = where(chatters, CHATTERING, record[STATUS])
    kept[MEETINGS] = where(is_full & ~chatters, 0.0, kept[MEETINGS])


def approacher(rhs: RightHandSide) -> Callable[[Dynamics, Mask, np.ndarray, Rows, Rows, Rows], None]:
    @inline
    def approach(
        model: Dynamics, busy: Mask, settings: np.ndarray, atol: Rows, record: Rows, found: Rows
    ) -> None:
        """Before a step: overwrite `found` with the surfaces' values, and start or end sliding.

        It moves the state onto or across a surface that it has reached, and keeps STEP short of one that is ahead.
        """
        n = model.states
        t, y, f = record[TIME], after(record, STATE), after(record, model.layout.slope)
        p = after(record, model.layout.switches)
        given, result = rows(model, 2 * n), rows(model, model.size)
        tolerances(model, n, y, y, settings[RTOL], atol, result)
        for i in range(n):
            given[i], given[n + i] = y[i], 1.0 / result[i]
        touched = _choose_modes(model, busy, given, record, found)
        if bits(touched):
            model.surfaces.projected(t, y, p, result)
            for i in range(n):
                y[i] = where(touched, result[i], y[i])
                given[i] = y[i]
            for j in range(model.surfaces.count):
                kept = _memory(model, record, j)
                reflected = kept[MODE] == REFLECTS
                kept[MODE] = where(reflected, 0.0, kept[MODE])
                _count_meeting(reflected, t, settings[MAX_STEPS], record, kept)
            rhs(model, t, y, p, result)
            for i in range(n):
                f[i] = where(touched, result[i], f[i])
            model.surfaces.values(t, given, p, found)
        for j in range(model.surfaces.count):
            own = after(found, j * SURFACE_ROWS)
            wait = absolute(own[GAP] / own[SPEED])
            holds = (own[PULL] > 0.0) & (own[IS_BARRED] + _memory(model, record, j)[MODE] == 0.0)
            is_ahead = holds | (_may_bounce(own) & (wait * own[JUMP] < BOUNCE_RANGE))
            is_ahead &= busy & (wait * own[JUMP] > LEAST_AIMED)
            aimed = larger(AIM * wait, 0.25 * _shortest(record))
            record[STEP] = where(is_ahead, smaller(aimed, record[STEP]), record[STEP])

    return approach


@inline
def cross(
    model: Dynamics,
    busy: Mask,
    error: Lanes,
    t_new: Lanes,
    new: Rows,
    weight: Rows,
    settings: np.ndarray,
    record: Rows,
    before: Rows,
) -> Mask:
    """After a step with that squared error: the lanes in which it is accepted. `before` is what `approach` found.

    It overwrites STEP where a step is to be taken again, and STATUS where a run chatters.
    """
    n, m = model.states, model.surfaces.count
    h, shortest = t_new - record[TIME], _shortest(record)
    given, later = rows(model, 2 * n), rows(model, m * SURFACE_ROWS)
    for i in range(n):
        given[i], given[n + i] = new[i], weight[i]
    model.surfaces.values(t_new, given, after(record, model.layout.switches), later)
    accepted = busy & (error <= 1.0)
    too_long = no_lane(h)
    for j in range(m):
        a, b = after(before, j * SURFACE_ROWS), after(later, j * SURFACE_ROWS)
        is_free = busy & (error < np.inf) & (_memory(model, record, j)[MODE] == 0.0)
        flips = is_free & (absolute(b[SIDE] - a[SIDE]) > 0.0)
        # The cubic through both ends stays within its control points, which are a third of the step along the tangents.
        wait, since = -a[GAP] / a[SPEED], b[GAP] / b[SPEED]
        may_visit = is_free & (wait > 0.0) & (since > 0.0) & (3.0 * smaller(wait, since) < h)
        allowed = larger(CROSSING_ERROR / larger(a[JUMP], b[JUMP]), shortest)
        misses = (flips | (may_visit & (a[SPEED] * b[SPEED] < 0.0))) & (h > 2.0 * allowed)
        # Of the tangent and the chord, one falls short of the surface.
        chord = where(flips & (a[GAP] * b[GAP] <= 0.0), h * a[GAP] / (a[GAP] - b[GAP]), 0.5 * h)
        aimed = larger(AIM * where(wait > 0.0, smaller(wait, chord), 0.5 * chord), allowed)
        record[STEP] = where(misses, smaller(aimed, record[STEP]), record[STEP])
        too_long |= misses
        is_forced = flips & (h <= 2.0 * shortest)
        record[STEP] = where(is_forced, larger(record[STEP], shortest), record[STEP])
        accepted |= is_forced
    accepted &= ~too_long
    for j in range(m):
        a, b, kept = (
            after(before, j * SURFACE_ROWS),
            after(later, j * SURFACE_ROWS),
            _memory(model, record, j),
        )
        is_held = (a[IS_BARRED] != 0.0) & _is_within(a, a[PULL], LEFT, record)
        meets = accepted & (kept[MODE] == 0.0) & ((a[SIDE] != b[SIDE]) | is_held)
        _count_meeting(meets, t_new, settings[MAX_STEPS], record, kept)
    return accepted
