"""Absolute tolerances that follow the states' own sizes, so that units do not matter.

Where no atol is given, a state's is a small share of rtol times its *scale*. The scale is the largest size so far, up
to a *ceiling* that the engine may set. A state that starts at zero borrows one from the others, which the engine checks
afterwards. A scale comes down to where the equations bend, as at a Michaelis constant, and with an event that
dilutes the state. And that of a *followed* group
comes down with the group's present size, since the group can grow back from any depth.
"""

import math

import numpy as np

from ..interface import Dynamics
from ..records import ATOL, KEEPS_PEAKS, RTOL, STATE, TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, bits, broadcast, fma, larger, no_lane, smaller, sqrt, where
from ..simd.rows import Rows, after, rows

AS_ZERO = 1e-13  # of another value: a smaller one may be only its rounding, as sin(pi) is
NEAR_BENDS = 1e-2  # of its scale: above this a state's relative tolerance is the larger part anyway
DEEPEST_BEND = (
    1e-100  # of its peak: a ratio of dying states bends at every depth, and its powers would overflow
)
DESCENT = 0.1  # a followed group's scales come down by this factor at a time
PHASE_ROUNDING = 2.0**-50


@inline
def absolute_tolerance(model: Dynamics, settings: np.ndarray, record: Rows, i: int) -> Lanes:
    layout = model.layout
    given = broadcast(settings[ATOL + i], record[TIME])
    if i < layout.ceilings - layout.scales:
        return fma(settings[layout.shares + i], record[layout.scales + i], given)
    return given


@inline
def refresh_tolerances(model: Dynamics, settings: np.ndarray, record: Rows, atol: Rows) -> None:
    """Overwrite the rows of atol that change from step to step.

    It has one for each of `model.size` states, and then the most that each phase's whole tolerance may be.
    """
    layout = model.layout
    for i in range(layout.ceilings - layout.scales):
        atol[i] = absolute_tolerance(model, settings, record, i)
    phases = model.phases.states
    if len(phases):
        y, most = after(record, STATE), after(atol, model.size)
        model.phases.lengths(record[TIME], y, after(record, layout.switches), most)
        for e in range(len(phases)):
            least = fma(PHASE_ROUNDING, absolute(y[phases[e]]), settings[ATOL + phases[e]])
            most[e] = fma(settings[RTOL], most[e], least)


@inline
def start_scales(model: Dynamics, record: Rows) -> None:
    """Overwrite the peaks, the scales and their ceilings, from the initial state, and have every group followed."""
    layout = model.layout
    peaks, scales = after(record, layout.peaks), after(record, layout.scales)
    largest = broadcast(0.0, record[TIME])
    for i in range(layout.scales - layout.peaks):
        peaks[i] = absolute(record[STATE + i])
        largest = larger(peaks[i], largest)
    smallest = largest
    for i in range(layout.ceilings - layout.scales):
        smallest = where(peaks[i] > AS_ZERO * largest, smaller(peaks[i], smallest), smallest)
    borrowed = where((largest > 0.0) & (largest < math.inf), sqrt(smallest) * sqrt(largest), 1.0)
    for i in range(layout.ceilings - layout.scales):
        scales[i] = where(peaks[i] > AS_ZERO * largest, peaks[i], borrowed)
        record[layout.ceilings + i] = math.inf
    for row in range(layout.followed, layout.events):
        record[row] = 1.0


@inline
def _is_near_bend(model: Dynamics, record: Rows, i: int) -> Mask:
    size = absolute(record[STATE + i])
    return (size > DEEPEST_BEND * record[model.layout.peaks + i]) & (
        size < NEAR_BENDS * record[model.layout.scales + i]
    )


@inline
def _come_down_to_bends(model: Dynamics, accepted: Mask, record: Rows) -> None:
    states = model.bends.states
    y, scales = after(record, STATE), after(record, model.layout.scales)
    any_near = no_lane(y[0])
    for e in range(len(states)):
        any_near |= _is_near_bend(model, record, states[e])
    if not bits(accepted & any_near):
        return
    lengths = rows(model, len(states))
    model.bends.lengths(record[TIME], y, after(record, model.layout.switches), lengths)
    for e in range(len(states)):
        i = states[e]
        lower = smaller(larger(absolute(y[i]), lengths[e]), scales[i])
        scales[i] = where(accepted & _is_near_bend(model, record, i), lower, scales[i])


@inline
def _come_down_with_group(model: Dynamics, g: int, accepted: Mask, record: Rows) -> None:
    starts, members = model.groups.starts, model.groups.members
    y, scales = after(record, STATE), after(record, model.layout.scales)
    lower = accepted & (record[model.layout.followed + g] != 0.0)
    while bits(lower):
        is_alive = no_lane(y[0])
        for m in range(starts[g], starts[g + 1]):
            size = absolute(y[members[m]])
            lower &= size <= DESCENT * scales[members[m]]
            is_alive |= size > 0.0
        lower &= is_alive
        for m in range(starts[g], starts[g + 1]):
            scales[members[m]] *= where(lower, DESCENT, 1.0)


@inline
def come_down_with_events(model: Dynamics, accepted: Mask, before: Rows, record: Rows) -> None:
    """Lower the scale of each state that events have diluted, as far. `before`, (n), is the state ahead of them."""
    layout = model.layout
    for i in range(layout.ceilings - layout.scales):
        size, earlier = absolute(record[STATE + i]), absolute(before[i])
        is_diluted = accepted & (size < DESCENT * earlier) & (size > AS_ZERO * earlier)
        if bits(is_diluted):
            record[layout.scales + i] *= where(is_diluted, size / earlier, 1.0)


@inline
def update_scales(model: Dynamics, accepted: Mask, settings: np.ndarray, record: Rows) -> None:
    """Bring the peaks and the scales up to date with the state in the record."""
    layout = model.layout
    if layout.ceilings > layout.scales or settings[KEEPS_PEAKS]:
        for i in range(layout.scales - layout.peaks):
            record[layout.peaks + i] = larger(absolute(record[STATE + i]), record[layout.peaks + i])
    for i in range(layout.ceilings - layout.scales):
        size = smaller(absolute(record[STATE + i]), record[layout.ceilings + i])
        record[layout.scales + i] = larger(size, record[layout.scales + i])
    if len(model.bends.states):
        _come_down_to_bends(model, accepted, record)
    for g in range(layout.events - layout.followed):
        _come_down_with_group(model, g, accepted, record)
