"""All the branches of cycles that can be reached from the Hopf points and from some known cycles."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..codes import End, Kind
from .collocation import SINGULAR, Cycle, Flow, Linearised, corrected, length, refitted
from .following import SAME_CYCLE, Crossing, Step, crossings, follow
from .orbit import FEWEST_PIECES, Orbit, joined, node_times

# How near to a Hopf point its first cycle is: in the span, and in the log of the period.
BESIDE_IN_SPAN, BESIDE_IN_PERIOD = 2e-5, 1e-3
SWITCH_STEPS = (1e-2, 3e-3, 1e-3)
# In bursting, and near a loop through a saddle-focus, long cycles fold and double without end.
LEAST_EFFORT, EFFORT_PER_POINT = 1_000_000, 1000  # for one way along a branch
WAYS_PER_DIAGRAM = 3  # how many such efforts all the branches together may take


def _is_beside(orbit: Orbit, place: float, period: float, slack: float) -> bool:
    near = abs(orbit.place - place) < slack * BESIDE_IN_SPAN
    return near and abs(math.log(orbit.period / period)) < slack * BESIDE_IN_PERIOD


class Hopf(NamedTuple):
    z: np.ndarray
    period: float
    vector: np.ndarray
    eigenvalues: np.ndarray
    """Without the pair on the axis."""

    def is_beside(self, orbit: Orbit, slack: float = 1) -> bool:
        mean = orbit.fingerprint[2:][: len(self.vector)]
        centred = np.abs(mean - self.z[:-1]) < 0.05 * slack * orbit.spreads
        return _is_beside(orbit, self.z[-1], self.period, slack) and bool(centred.all())


class Doubled(NamedTuple):
    """A cycle gone round twice."""

    cycle: Cycle


Entry = Cycle | Hopf | Doubled


@dataclass
class Branch:
    entries: list[Entry]
    """In order, with the special points and the points at which it is born."""
    ends: tuple[End, End]
    steps: list[Step] = field(default_factory=list)
    crossings: list[Crossing] = field(default_factory=list)


class Explorer:
    def __init__(self, flow: Flow, doublings: int, most_branches: int, most_points: int) -> None:
        self.flow, self.doublings = flow, doublings
        self.most_branches, self.most_points = most_branches, most_points
        self.branches: list[Branch] = []
        self.effort_each_way = LEAST_EFFORT + EFFORT_PER_POINT * most_points
        self.most_effort = WAYS_PER_DIAGRAM * self.effort_each_way
        self.end = End.NONE
        """Why a branch was left out, if any was."""
        self.hopfs: list[Hopf] = []
        self.reached: set[int] = set()
        self.waiting: deque[tuple[Crossing, int]] = deque()
        """The points from which to switch branches, and how often the period has doubled before each."""

    def explore(self, hopfs: list[Hopf], seeds: Iterable[tuple[Cycle, bool]]) -> None:
        """Each seed says whether it is wanted even if it lies deeper than `doublings`."""
        self.hopfs = hopfs
        for index, hopf in enumerate(hopfs):
            if index not in self.reached and self._has_room():
                self._add(self._beside_hopf(hopf), 0, hopf)
        self._switch()
        for seed, is_wanted in seeds:
            if not self._is_known(seed) and self._has_room():
                self._add(seed, 0, is_wanted=is_wanted)
                self._switch()
            if self.end:
                break

    def _switch(self) -> None:
        while self.waiting and not self.end:
            crossing, depth = self.waiting.popleft()
            if crossing.kind is Kind.BRANCH:
                first = self._across(crossing.cycle.orbit, crossing.cycle.tangent)
                if first and first.multipliers.sides.all() and not self._is_known(first) and self._has_room():
                    self._add(first, depth)
            elif depth < self.doublings and self._has_room():
                orbit, tangent = crossing.cycle.orbit, crossing.cycle.tangent
                first = self._across(orbit.moved(orbit.twice(orbit.z)), orbit.twice(tangent))
                self._add(first, depth + 1, Doubled(crossing.cycle))

    def _has_room(self) -> bool:
        if len(self.branches) == self.most_branches:
            self.end = End.OUT_OF_ROOM
        elif self.flow.effort > self.most_effort:
            self.end = End.OUT_OF_EFFORT
        return not self.end

    def _is_known(self, cycle: Cycle) -> bool:
        return any(step.passes(cycle.orbit) for branch in self.branches for step in branch.steps)

    def _beside_hopf(self, hopf: Hopf) -> Cycle | None:
        x, swing = hopf.z[:-1], self._swing(hopf)
        edges = np.linspace(0, hopf.period, FEWEST_PIECES + 1)
        floor = np.maximum(self.flow.floor, np.abs(swing))
        wave = (np.exp(2j * np.pi * node_times(edges) / hopf.period)[..., None] * swing).real
        for size in 0.3 ** np.arange(16):
            guess = Orbit.of(x + size * wave, edges, hopf.z[-1], np.zeros(len(x), bool), floor)
            # The first change bends the circle. Only the second finds the mean and the place, and may be larger.
            found, _ = corrected(self.flow, guess, joined(wave, np.zeros(FEWEST_PIECES), 0), growth=100)
            if found and hopf.is_beside(found.orbit) and 0 <= found.orbit.place <= 1:
                # Its velocity was taken along the circle, which errs where the point is almost degenerate.
                return refitted(corrected(self.flow, found.orbit, found.tangent)[0] or found)
        return None

    def _swing(self, hopf: Hopf) -> np.ndarray:
        """The eigenvector, small beside the states but large enough to feel the nonlinear terms.

        A state that is zero at every equilibrium has a size that is only a guess.
        """
        x, omega = hopf.z[:-1], 2 * np.pi / hopf.period
        vector = hopf.vector / np.abs(hopf.vector / (np.abs(x) + self.flow.floor)).max()
        sizes, turned = 0.02 * 3.0 ** np.arange(40), vector * np.exp(0.7j)
        states = x[:, None] + turned.real[:, None] * sizes
        rates = self.flow.function(states, self.flow.span.value(hopf.z[-1]))[: len(x)]
        misses = np.abs(rates / (omega * sizes) + turned.imag[:, None])
        is_linear = (misses <= 1e-4 * np.abs(vector)[:, None])[vector != 0].all(axis=0)
        return vector * sizes[np.argmin(is_linear)]

    def _across(self, orbit: Orbit, tangent: np.ndarray) -> Cycle | None:
        """The first cycle on the other branch through a crossing."""
        try:
            direction = Linearised(self.flow, orbit, orbit, tangent).null_vector()
        except SINGULAR:
            return None
        direction /= length(orbit, direction)
        nearest = None
        for step in SWITCH_STEPS:
            found, _ = corrected(self.flow, orbit.moved(orbit.z + step * direction), direction)
            if found and 0 <= found.orbit.place <= 1:
                nearest = found
                # Its multiplier has not yet moved far from 1, so no special point lies behind it.
                if np.abs(found.multipliers.values[1:] - 1).min() < 0.1:
                    break
        return nearest

    def _one_way(self, first: Cycle, room: int) -> tuple[list[Step], End, Hopf | Cycle | None]:
        """The steps, why they end, and the Hopf point or the cycle of half the period that they end on."""
        goal: Hopf | Cycle | None = None
        passed, least_symmetric = [first.orbit], 0.0

        def arrives(step: Step) -> End:
            nonlocal goal, least_symmetric
            passed.append(orbit := step.b.orbit)
            if orbit.amplitude < step.a.orbit.amplitude:
                for index, hopf in enumerate(self.hopfs):
                    if hopf.is_beside(orbit, slack=3):
                        self.reached.add(index)
                        goal = hopf
                        return End.HOPF
                # The point may be on a branch of equilibria that was not found, or be a fold as well.
                larger = next(
                    (each for each in reversed(passed) if each.amplitude > 5 * orbit.amplitude), None
                )
                if larger and _is_beside(orbit, larger.place, larger.period, slack=3):
                    return End.HOPF
            least_symmetric = max(least_symmetric, float(np.linalg.norm(step.a.orbit.asymmetry)))
            goal = step.halving(least_symmetric)
            return End.PERIOD_DOUBLING if goal else End.NONE

        steps, end = follow(
            first, room, min(self.flow.effort + self.effort_each_way, self.most_effort), arrives
        )
        # The last step of a doubled branch may go through its birth, and back over the same cycles.
        return steps[:-1] if end is End.PERIOD_DOUBLING else steps, end, goal

    def _add(
        self, first: Cycle | None, depth: int, origin: Hopf | Doubled | None = None, is_wanted: bool = True
    ) -> None:
        """Follow a branch away from its origin, or both ways if it has none."""
        start = End.HOPF if isinstance(origin, Hopf) else End.PERIOD_DOUBLING
        entries: list[Entry] = [origin] if origin else []
        if first is None:
            self.branches.append(Branch(entries, (start, End.NOT_CONVERGED)))
            return
        steps, end, goal = self._one_way(first, self.most_points)
        cycles, source = [first, *(step.b for step in steps)], None
        if origin is None and end is End.CLOSED:
            start = end
        elif origin is None:
            back, start, source = self._one_way(first.reversed(), self.most_points - len(steps))
            steps = [*(step.reversed() for step in reversed(back)), *steps]
            cycles = [*(step.a for step in steps[: len(back)]), *cycles]
        if not is_wanted and (halves := [each for each in (source, goal) if isinstance(each, Cycle)]):
            # Its parent's doublings lead back here, if they are followed that far.
            for half in halves:
                if not self._is_known(half) and self._has_room():
                    self._add(refitted(half), 0, is_wanted=False)
            return
        if self._is_known(cycles[len(cycles) // 2]):
            return
        branch = Branch(entries, (start, end), steps)
        for crossing in crossings(cycles, steps):
            # The last step of a closed branch overlaps its first.
            if not any(_same(crossing, other) for other in branch.crossings):
                branch.crossings.append(crossing)
        cycles[-1] = first if end is End.CLOSED else cycles[-1]
        placed = [((index, 0.0), cycle) for index, cycle in enumerate(cycles)]
        placed += [((each.step, each.fraction), each.cycle) for each in branch.crossings]
        entries += [cycle for _, cycle in sorted(placed, key=lambda pair: pair[0])]
        self.branches.append(branch)
        switches = (Kind.PERIOD_DOUBLING, Kind.BRANCH)
        self.waiting.extend((each, depth) for each in branch.crossings if each.kind in switches)
        branch.entries = [*self._birth(source, depth), *entries, *self._birth(goal, depth)]

    def _birth(self, goal: Hopf | Cycle | None, depth: int) -> list[Entry]:
        """The point on which a branch has ended. A cycle of half the period gets its own branch followed."""
        if not isinstance(goal, Cycle):
            return [goal] if goal else []
        half = refitted(goal)
        if not (self._doubling_near(half) or self._is_known(half)) and self._has_room():
            self._add(half, max(depth - 1, 0))
        if (nearest := self._doubling_near(half)) is None:
            return [Doubled(half)]
        self.waiting = deque(each for each in self.waiting if each[0] is not nearest)
        return [Doubled(nearest.cycle)]

    def _doubling_near(self, cycle: Cycle) -> Crossing | None:
        found = (each for branch in self.branches for each in branch.crossings)
        near = [
            each for each in found if each.kind is Kind.PERIOD_DOUBLING and _apart(cycle, each.cycle) < 0.02
        ]
        return min(near, key=lambda each: _apart(cycle, each.cycle), default=None)


def _apart(a: Cycle, b: Cycle) -> float:
    return float(np.abs((a.orbit.fingerprint - b.orbit.fingerprint) / a.orbit.fingerprint_units).max())


def _same(a: Crossing, b: Crossing) -> bool:
    return a.kind is b.kind and _apart(a.cycle, b.cycle) < SAME_CYCLE / 10
