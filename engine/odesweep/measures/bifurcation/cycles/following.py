"""Following one branch of cycles by pseudo-arclength steps, with the mesh adapted after each."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..codes import End
from ..following import AT_BOUND, FAR, SHORTEST_LOOP
from .collocation import Cycle, along_span, corrected, refitted, weighted
from .orbit import PeriodicOrbit, closed
from .step import Step

FIRST_STEP, SHORTEST_STEP = 0.05, 1e-8
WATCHFUL_STEP = 2e-3  # moving multipliers and turns shorten the step down to this
SEPARATING_STEP = 100 * SHORTEST_STEP  # and two crossings in one step down to this
# The most that one step may change the place, the shape, a piece's log duration and a state's mean.
IN_SPAN, IN_SHAPE, IN_DURATION, IN_MEAN = 0.02, 0.15, 0.5, 0.1
LARGEST_TURN = 0.35  # radians in a step
LARGEST_SHORT_TURN = 3 * LARGEST_TURN  # in one no longer than WATCHFUL_STEP
# The step grows after a correction of so few iterations. A short one grows faster after still fewer.
EASY_ITERATIONS, STEP_GROWTH = 4, 1.6
VERY_EASY_ITERATIONS, SHORT_STEP_GROWTH = 2, 3
DOMAIN_PROBE = 1e-3  # how far ahead of a stuck branch to test whether f is defined

# A multiplier's log may move by this share of its distances from zero at both ends, and this much more.
LOG_SHARE, LOG_SLACK = 0.7, 0.15
FAR_LOG = 4  # beyond it a multiplier is too far from the unit circle for its moves to matter

TOO_ROUGH = 2.5  # of PeriodicOrbit.needs
ACCEPTED_ERROR = 1e-5  # of the trivial multiplier: beyond it the mesh is made finer
COARSENING_MARGIN = 100  # with an error this many times less, it is made coarser again
REFINING, COARSENING, FINEST = 1.4, 1.1, 2.5  # factors of the number of pieces

# A homoclinic orbit is not located: the branch ends once the period grows by a factor while the place stands still.
PERIOD_GROWTH, SNAKING_PERIOD_GROWTH = 1.25, 1.5
# How still. Less is asked with other evidence: multipliers that fail, or a branch that is stuck or snakes.
STILL, STILL_IF_UNTRUSTED, STILL_IF_STUCK, STILL_IF_SNAKING = 1e-6, 1e-4, 1e-3, 1e-3
SNAKING_FOLDS, SNAKING_STEPS = 6, 200

VERTICAL = 1e-6  # a tangent's place, below which only errors decide which way the branch leans
# So many cycles in a row with a fixed parameter and a second multiplier of size 1 are a family around a centre.
NEUTRAL_CYCLES, NEUTRAL_PACE, NEUTRAL_LOG = 25, 1e-3 * VERTICAL, 1e-6


def _longest_step(cycle: Cycle) -> float:
    orbit = cycle.orbit
    values, stretches = orbit.split(cycle.tangent)
    mean = values.mean(axis=(0, 1))
    shape = math.sqrt((((values - mean) / orbit.units) ** 2).mean(axis=(0, 1)).max())
    paces = abs(cycle.tangent[-1]), shape, np.abs(stretches).max(), np.abs(mean / orbit.sizes).max()
    return float(1 / np.max(np.divide(paces, (IN_SPAN, IN_SHAPE, IN_DURATION, IN_MEAN))))


def _next(cycle: Cycle, step: float) -> tuple[Cycle | None, int]:
    """A step on, or the cycle at the end of the span if that comes first."""
    orbit = cycle.orbit
    beyond = orbit.z + step * cycle.tangent
    if 0 <= beyond[-1] <= 1:
        found, iterations = corrected(cycle.flow, orbit.moved(beyond), cycle.tangent)
        if found is None or 0 <= found.orbit.place <= 1:
            return found, iterations
        beyond = found.orbit.z
    bound = 1.0 if beyond[-1] > 1 else 0.0
    guess = orbit.z + (beyond - orbit.z) * (bound - orbit.place) / (beyond[-1] - orbit.place)
    found, iterations = corrected(cycle.flow, orbit.moved(guess), along_span(orbit, 2 * bound - 1))
    if found is not None:
        found.orbit.z[-1] = bound
    return found, iterations


def _turn(a: Cycle, b: Cycle) -> float:
    """The largest angle between the tangents at the two ends of a step, and its chord."""
    directions = np.array([weighted(a.orbit, each) for each in (a.tangent, b.tangent, b.orbit.z - a.orbit.z)])
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    return float(np.arccos(np.clip((directions @ directions.T).min(), -1, 1)))


def _hides_crossings(a: Cycle, b: Cycle, step: float) -> bool:
    """Whether the multipliers moved so that the step may hold more crossings than its ends show."""
    before, after = a.multipliers, b.multipliers
    if not (before.sides.all() and after.sides.all()):
        return False
    count, positive, negative = np.abs(after.outside - before.outside)
    # One step may hold no crossing, one of a real multiplier, or one of a complex pair.
    if (count, positive % 2 + negative % 2) not in ((0, 0), (1, 1), (2, 0)):
        return step > SEPARATING_STEP
    old, new = before.logs.clip(-FAR_LOG, FAR_LOG), after.logs.clip(-FAR_LOG, FAR_LOG)
    allowed = LOG_SHARE * (np.abs(old) + np.abs(new)) + LOG_SLACK
    return step > WATCHFUL_STEP and bool((np.abs(new - old) > allowed).any())


def _least_speed(orbit: PeriodicOrbit, reference: PeriodicOrbit) -> float:
    ways = np.ptp(orbit.unlogged(closed(orbit.values)), axis=1) / reference.spreads
    return float((ways.max(axis=1) / orbit.durations).min())


def _period_runs_away(steps: Sequence[Step], tolerance: float, growth: float = PERIOD_GROWTH) -> bool:
    """The period grows, and the parameter and the ranges stand still. In a canard the orbit does not slow down."""
    last = steps[-1].b.orbit
    ranges = np.ptp(last.states, axis=0)
    for step in reversed(steps):
        orbit = step.a.orbit
        changes = np.abs(np.ptp(orbit.states, axis=0) - ranges) / last.spreads
        if abs(orbit.place - last.place) > tolerance or changes.max() > 2 * math.sqrt(tolerance):
            return False
        if growth * orbit.period < last.period:
            return _least_speed(last, last) < _least_speed(orbit, last) / math.sqrt(growth)
    return False


def _is_neutral(cycle: Cycle) -> bool:
    return abs(cycle.tangent[-1]) < NEUTRAL_PACE and bool(np.abs(cycle.multipliers.logs).min() < NEUTRAL_LOG)


def _why_stuck(steps: Sequence[Step], cycle: Cycle) -> End:
    orbit = cycle.orbit
    if steps and _period_runs_away(steps, STILL_IF_STUCK):
        return End.INFINITE_PERIOD
    if min(orbit.place, 1 - orbit.place) < AT_BOUND:
        return End.EDGE_OF_SPAN
    ahead = orbit.moved(orbit.z + DOMAIN_PROBE * cycle.tangent)
    inside = np.isfinite(cycle.flow.linearised(ahead, ahead.values, orbit.units)[0]).all()
    return End.NOT_CONVERGED if inside or orbit.logged.any() else End.EDGE_OF_DOMAIN


def follow(
    first: Cycle, room: int, most_effort: int, arrives: Callable[[Step], End]
) -> tuple[list[Step], End]:
    """The steps from `first` on, in the direction of its tangent. `arrives` may end the branch after any."""
    steps: list[Step] = []
    cycle = first
    known = first  # the same cycle before its mesh was adapted, whose multipliers are already computed
    step = FIRST_STEP
    fineness = 1.0
    if not 0 <= first.orbit.place + SHORTEST_STEP * first.tangent[-1] <= 1:
        return steps, End.EDGE_OF_SPAN
    while len(steps) < room:
        if first.flow.effort > most_effort:
            return steps, End.OUT_OF_EFFORT
        step = min(step, _longest_step(cycle))
        found, iterations = _next(cycle, step)
        turn = math.inf if found is None else _turn(cycle, found)
        if (
            found is None
            or not turn < (LARGEST_TURN if step > WATCHFUL_STEP else LARGEST_SHORT_TURN)
            or found.orbit.needs.max() > TOO_ROUGH
            or _hides_crossings(known, found, step)
        ):
            step /= 2
            if not step > SHORTEST_STEP:
                return steps, _why_stuck(steps, cycle)
            continue
        error = found.multipliers.error
        if error > ACCEPTED_ERROR and fineness < FINEST:
            fineness = min(REFINING * fineness, FINEST)
            if not found.multipliers.is_trusted:
                cycle = refitted(cycle, fineness)
                step /= 2
                continue
        elif error < ACCEPTED_ERROR / COARSENING_MARGIN:
            fineness = max(fineness / COARSENING, 1)
        if not found.multipliers.is_trusted and steps and _period_runs_away(steps, STILL_IF_UNTRUSTED):
            return steps, End.INFINITE_PERIOD
        steps.append(Step(cycle, found))
        end = arrives(steps[-1]) or _natural_end(steps)
        if end is not End.NONE:
            return steps, end
        if len(steps) > SHORTEST_LOOP and steps[-1].passes(first.orbit):
            return steps, End.CLOSED
        cycle = refitted(found, fineness)
        known = found
        if turn < LARGEST_TURN / 2 and iterations <= EASY_ITERATIONS:
            is_recovering = step < WATCHFUL_STEP and iterations <= VERY_EASY_ITERATIONS
            step *= SHORT_STEP_GROWTH if is_recovering else STEP_GROWTH
    return steps, End.OUT_OF_ROOM


def _natural_end(steps: Sequence[Step]) -> End:
    orbit = steps[-1].b.orbit
    if orbit.place in (0, 1):
        return End.EDGE_OF_SPAN
    if (np.abs(orbit.states) > FAR * orbit.floor).any():
        return End.UNBOUNDED
    # Toward a loop through a saddle-focus the branch folds without end, ever more tightly.
    leans = np.sign([step.b.tangent[-1] for step in steps[-SNAKING_STEPS:]])
    snakes = np.count_nonzero(np.diff(leans)) >= SNAKING_FOLDS
    if snakes and _period_runs_away(steps, STILL_IF_SNAKING, SNAKING_PERIOD_GROWTH):
        return End.INFINITE_PERIOD
    if _period_runs_away(steps, STILL):
        return End.INFINITE_PERIOD
    if len(steps) > NEUTRAL_CYCLES and all(_is_neutral(step.b) for step in steps[-NEUTRAL_CYCLES:]):
        return End.DEGENERATE
    return End.NONE
