"""Following one branch of cycles, and locating where a multiplier crosses the unit circle."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..codes import End, Kind
from ..crossings import sign_changes, zero_within
from ..curve import cubic
from ..following import FAR
from .collocation import Cycle, along_span, corrected, length, measured, nearest, refitted
from .orbit import Orbit, closed

FIRST_STEP, SHORTEST_STEP = 0.05, 1e-8
WATCHFUL_STEP = 2e-3  # moving multipliers and turns shorten the step down to this
# The most that one step may change the place, the shape, a piece's log duration and a state's mean.
IN_SPAN, IN_SHAPE, IN_DURATION, IN_MEAN = 0.02, 0.15, 0.5, 0.1
LARGEST_TURN = 0.35
TOO_ROUGH = 2.5  # of Orbit.needs
GOOD, FINEST = 1e-5, 2.5  # a trivial multiplier's error beyond which the mesh is made finer, and by how much
VERTICAL = 1e-6  # a tangent's place, below which only errors decide which way the branch leans
REAL = 1e-4  # radians: errors can make a pair of two real multipliers that a symmetry keeps equal
NEUTRAL_CYCLES, SNAKING_FOLDS = 25, 6
SAME_CYCLE = 1e-4


class Step(NamedTuple):
    """Two neighbouring cycles on one mesh."""

    a: Cycle
    b: Cycle

    def reversed(self) -> "Step":
        return Step(self.b.reversed(), self.a.reversed())

    def guess(self, fraction: float) -> Orbit:
        a, b = self.a.orbit, self.b.orbit
        first, second = (each.tangent * length(a, b.z - a.z) / length(a, each.tangent) for each in self)
        return a.moved(cubic(a.z, b.z, first, second, fraction))

    def at(self, fraction: float) -> Cycle | None:
        return corrected(self.a.flow, self.guess(fraction), self.b.orbit.z - self.a.orbit.z)[0]

    def passes(self, orbit: Orbit) -> bool:
        start, end = ((each.orbit.fingerprint - orbit.fingerprint) / orbit.fingerprint_units for each in self)
        chord = end - start
        fraction = -(start @ chord) / (chord @ chord)
        miss = np.linalg.norm(start + fraction * chord)
        if not (-0.1 <= fraction <= 1.1 and miss <= 0.3 * np.linalg.norm(chord) + SAME_CYCLE):
            return False
        for _ in range(6):
            if (found := self.at(fraction)) is None:
                break
            offset = (found.orbit.fingerprint - orbit.fingerprint) / orbit.fingerprint_units
            if np.abs(offset).max() < SAME_CYCLE:
                return True
            fraction -= (offset @ chord) / (chord @ chord)
        return False

    def halving(self, largest: float) -> Cycle | None:
        """The cycle of half the period, if the step reaches the doubling at which its branch is born.

        `largest` is the branch's asymmetry at its greatest. The mesh is not symmetric, so very near that
        doubling the branch would bend off along the half cycle gone round twice.
        """
        before, after = (each.orbit.asymmetry for each in self)
        sizes = math.hypot(*before), math.hypot(*after)
        through = before @ after < -0.5 * sizes[0] * sizes[1]
        if not (through or sizes[1] < max(min(sizes[0], 0.05 * largest, 0.01), 1e-5)):
            return None
        orbit = self.guess(sizes[0] / sum(sizes) if through else 1)
        edges = np.append(orbit.edges[orbit.edges < 0.4999 * orbit.period], orbit.period / 2)
        half = orbit.remeshed(edges, orbit.logged)
        return nearest(self.a.flow, half)


class Crossing(NamedTuple):
    kind: Kind
    """BRANCH where two branches of cycles cross."""
    cycle: Cycle
    step: int
    fraction: float


def _longest_step(cycle: Cycle) -> float:
    orbit = cycle.orbit
    values, stretches = orbit.split(cycle.tangent)
    mean = values.mean(axis=(0, 1))
    shape = math.sqrt((((values - mean) / orbit.units) ** 2).mean(axis=(0, 1)).max())
    paces = abs(cycle.tangent[-1]), shape, np.abs(stretches).max(), np.abs(mean / orbit.sizes).max()
    return float(1 / np.max(np.divide(paces, (IN_SPAN, IN_SHAPE, IN_DURATION, IN_MEAN))))


def _next(cycle: Cycle, step: float) -> tuple[Cycle | None, int]:
    """A step on, or the cycle at the end of the span if that comes first."""
    orbit, found = cycle.orbit, None
    beyond, iterations = orbit.z + step * cycle.tangent, 0
    if 0 <= beyond[-1] <= 1:
        found, iterations = corrected(cycle.flow, orbit.moved(beyond), cycle.tangent)
        if found is None or 0 <= found.orbit.place <= 1:
            return found, iterations
        beyond = found.orbit.z
    edge = float(beyond[-1] > 1)
    guess = orbit.z + (beyond - orbit.z) * (edge - orbit.place) / (beyond[-1] - orbit.place)
    found, iterations = corrected(cycle.flow, orbit.moved(guess), along_span(orbit, 2 * edge - 1))
    if found is not None:
        found.orbit.z[-1] = edge
    return found, iterations


def _turn(a: Cycle, b: Cycle) -> float:
    directions = np.array([measured(a.orbit, each) for each in (a.tangent, b.tangent, b.orbit.z - a.orbit.z)])
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    return float(np.arccos(np.clip((directions @ directions.T).min(), -1, 1)))


def _hides_crossings(a: Cycle, b: Cycle, step: float) -> bool:
    """Whether the multipliers moved so that the step may hold more crossings than its ends show."""
    before, after = a.multipliers, b.multipliers
    if not (before.sides.all() and after.sides.all()):
        return False
    count, positive, negative = np.abs(after.outside - before.outside)
    if (count, positive % 2 + negative % 2) not in ((0, 0), (1, 1), (2, 0)):
        return step > 100 * SHORTEST_STEP
    old, new = before.logs.clip(-4, 4), after.logs.clip(-4, 4)
    return step > WATCHFUL_STEP and bool((np.abs(new - old) > 0.7 * (np.abs(old) + np.abs(new)) + 0.15).any())


def _least_speed(orbit: Orbit, like: Orbit) -> float:
    ways = np.ptp(orbit.unlogged(closed(orbit.values)), axis=1) / like.spreads
    return float((ways.max(axis=1) / orbit.durations).min())


def _period_runs_away(steps: Sequence[Step], tolerance: float, growth: float = 1.25) -> bool:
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
    return abs(cycle.tangent[-1]) < 1e-3 * VERTICAL and bool(np.abs(cycle.multipliers.logs).min() < 1e-6)


def _why_stuck(steps: Sequence[Step], cycle: Cycle) -> End:
    orbit = cycle.orbit
    if steps and _period_runs_away(steps, 1e-3):
        return End.INFINITE_PERIOD
    if min(orbit.place, 1 - orbit.place) < 1e-6:
        return End.EDGE_OF_SPAN
    ahead = orbit.moved(orbit.z + 1e-3 * cycle.tangent)
    inside = np.isfinite(cycle.flow.linearised(ahead, ahead.values, orbit.units)[0]).all()
    return End.NOT_CONVERGED if inside or orbit.logged.any() else End.EDGE_OF_DOMAIN


def follow(
    first: Cycle, room: int, most_effort: int, arrives: Callable[[Step], End]
) -> tuple[list[Step], End]:
    """The steps from `first` on, in the direction of its tangent. `arrives` may end the branch after any."""
    steps: list[Step] = []
    cycle, known, step, fineness = first, first, FIRST_STEP, 1.0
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
            or not turn < (LARGEST_TURN if step > WATCHFUL_STEP else 3 * LARGEST_TURN)
            or found.orbit.needs.max() > TOO_ROUGH
            or _hides_crossings(known, found, step)
        ):
            step /= 2
            if not step > SHORTEST_STEP:
                return steps, _why_stuck(steps, cycle)
            continue
        error = found.multipliers.error
        if error > GOOD and fineness < FINEST:
            fineness = min(1.4 * fineness, FINEST)
            if not found.multipliers.is_trusted:
                cycle, step = refitted(cycle, fineness), step / 2
                continue
        elif error < GOOD / 100:
            fineness = max(fineness / 1.1, 1)
        if not found.multipliers.is_trusted and steps and _period_runs_away(steps, 1e-4):
            return steps, End.INFINITE_PERIOD
        steps.append(Step(cycle, found))
        if end := arrives(steps[-1]) or _natural_end(steps):
            return steps, end
        if len(steps) > 3 and steps[-1].passes(first.orbit):
            return steps, End.CLOSED
        cycle, known = refitted(found, fineness), found
        if turn < LARGEST_TURN / 2 and iterations <= 4:
            step *= 3 if step < WATCHFUL_STEP and iterations <= 2 else 1.6
    return steps, End.OUT_OF_ROOM


def _natural_end(steps: Sequence[Step]) -> End:
    orbit = steps[-1].b.orbit
    if orbit.place in (0, 1):
        return End.EDGE_OF_SPAN
    if (np.abs(orbit.states) > FAR * orbit.floor).any():
        return End.UNBOUNDED
    # Toward a loop through a saddle-focus the branch folds without end, ever more tightly.
    leans = np.sign([step.b.tangent[-1] for step in steps[-200:]])
    snakes = np.count_nonzero(np.diff(leans)) >= SNAKING_FOLDS and _period_runs_away(steps, 1e-3, growth=1.5)
    if snakes or _period_runs_away(steps, 1e-6):
        return End.INFINITE_PERIOD
    if len(steps) > NEUTRAL_CYCLES and all(_is_neutral(step.b) for step in steps[-NEUTRAL_CYCLES:]):
        return End.DEGENERATE
    return End.NONE


def crossings(cycles: Sequence[Cycle], steps: Sequence[Step]) -> Iterator[Crossing]:
    """`cycles` are the ends of the steps. The k-th largest multiplier's size is continuous, whichever it is."""
    logs = np.arcsinh([cycle.multipliers.logs for cycle in cycles])
    sides = np.array([cycle.multipliers.sides for cycle in cycles])
    for rank in range(logs.shape[1]):

        def size(cycle: Cycle, rank: int = rank) -> float:
            return math.asinh(cycle.multipliers.logs[rank])

        for index, before, after in sign_changes(logs[:, rank], sides[:, rank]):
            found = zero_within(steps[index].at, size, logs[index, rank], logs[index + 1, rank], enough=1e-9)
            if found is None or abs(size(found[1])) > 0.02 or not found[1].multipliers.is_trusted:
                continue
            phase = found[1].multipliers.phases[rank]
            leans = cycles[before].tangent[-1], cycles[after].tangent[-1]
            if phase.imag < 0:
                continue
            if phase.imag > REAL:
                kind = Kind.TORUS
            elif phase.real < 0:
                kind = Kind.PERIOD_DOUBLING
            else:
                turns = leans[0] * leans[1] < 0 or min(map(abs, leans)) < VERTICAL
                kind = Kind.CYCLE_FOLD if turns else Kind.BRANCH
            yield Crossing(kind, found[1], index, found[0])
