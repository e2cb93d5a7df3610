"""All the branches of cycles that can be reached from the Hopf points and from some known cycles."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..codes import End, Kind
from .collocation import SINGULAR, Cycle, Flow, Linearised, corrected, length, refitted
from .following import follow
from .hopf import Hopf, first_cycle, is_beside
from .orbit import PeriodicOrbit
from .special_points import Crossing, crossings, with_close_crossings
from .step import SAME_CYCLE, Step

SWITCH_STEPS = (1e-2, 3e-3, 1e-3)  # from a crossing to the first cycle on the other branch, tried in turn
NEAR_ONE = 0.1  # a multiplier this near 1 still belongs to the crossing
ARRIVAL_SLACK = 3  # a branch may end this many times further from a Hopf point than it would start
SHRUNK = 5  # a cycle that shrinks by this factor at one place and period is at a Hopf point
NEAR_DOUBLING = 0.02  # between fingerprints
SAME_CROSSING = SAME_CYCLE / 10
# In bursting, and near a loop through a saddle-focus, long cycles fold and double without end.
LEAST_EFFORT, EFFORT_PER_POINT = 1_000_000, 1000  # for one way along a branch
WAYS_PER_DIAGRAM = 3  # how many such efforts all the branches together may take


class Doubled(NamedTuple):
    """A cycle gone round twice."""

    cycle: Cycle


BranchEntry = Cycle | Hopf | Doubled


@dataclass
class Branch:
    entries: list[BranchEntry]
    """In order, with the special points and the points at which it is born."""
    ends: tuple[End, End]
    steps: list[Step] = field(default_factory=list)
    crossings: list[Crossing] = field(default_factory=list)


class CycleExplorer:
    def __init__(self, flow: Flow, doublings: int, most_branches: int, most_points: int) -> None:
        self.flow = flow
        self.doublings = doublings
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
                self._add(first_cycle(self.flow, hopf), 0, hopf)
        self._switch_branches()
        for seed, is_wanted in seeds:
            if not self._is_known(seed) and self._has_room():
                self._add(seed, 0, is_wanted=is_wanted)
                self._switch_branches()
            if self.end:
                break

    def _switch_branches(self) -> None:
        """Branch switching. A period doubling is a branch point of the cycle gone round twice."""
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

    def _across(self, orbit: PeriodicOrbit, tangent: np.ndarray) -> Cycle | None:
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
                if np.abs(found.multipliers.values[1:] - 1).min() < NEAR_ONE:
                    break
        return nearest

    def _one_way(self, first: Cycle, room: int) -> tuple[list[Step], End, Hopf | Cycle | None]:
        """The steps, why they end, and the Hopf point or the cycle of half the period that they end on."""
        goal: Hopf | Cycle | None = None
        passed = [first.orbit]
        largest_asymmetry = 0.0

        def arrives(step: Step) -> End:
            nonlocal goal, largest_asymmetry
            orbit = step.b.orbit
            passed.append(orbit)
            if orbit.amplitude < step.a.orbit.amplitude:
                for index, hopf in enumerate(self.hopfs):
                    if hopf.is_beside(orbit, ARRIVAL_SLACK):
                        self.reached.add(index)
                        goal = hopf
                        return End.HOPF
                # The point may be on a branch of equilibria that was not found, or be a fold as well.
                larger = next(
                    (each for each in reversed(passed) if each.amplitude > SHRUNK * orbit.amplitude), None
                )
                if larger and is_beside(orbit, larger.place, larger.period, ARRIVAL_SLACK):
                    return End.HOPF
            largest_asymmetry = max(largest_asymmetry, float(np.linalg.norm(step.a.orbit.asymmetry)))
            goal = step.halving(largest_asymmetry)
            return End.PERIOD_DOUBLING if goal else End.NONE

        most_effort = min(self.flow.effort + self.effort_each_way, self.most_effort)
        steps, end = follow(first, room, most_effort, arrives)
        if end is End.PERIOD_DOUBLING:
            # The last step of a doubled branch may go through its birth, and back over the same cycles.
            steps = steps[:-1]
        return steps, end, goal

    def _add(
        self, first: Cycle | None, depth: int, origin: Hopf | Doubled | None = None, is_wanted: bool = True
    ) -> None:
        """Follow a branch away from its origin, or both ways if it has none."""
        start = End.HOPF if isinstance(origin, Hopf) else End.PERIOD_DOUBLING
        entries: list[BranchEntry] = [origin] if origin else []
        if first is None:
            self.branches.append(Branch(entries, (start, End.NOT_CONVERGED)))
            return
        steps, end, goal = self._one_way(first, self.most_points)
        cycles = [first, *(step.b for step in steps)]
        source = None
        if origin is None and end is End.CLOSED:
            start = end
        elif origin is None:
            back, start, source = self._one_way(first.reversed(), self.most_points - len(steps))
            steps = [*(step.reversed() for step in reversed(back)), *steps]
            cycles = [*(step.a for step in steps[: len(back)]), *cycles]
        halves = [each for each in (source, goal) if isinstance(each, Cycle)]
        if halves and not is_wanted:
            # Its parent's doublings lead back here, if they are followed that far.
            for half in halves:
                if not self._is_known(half) and self._has_room():
                    self._add(refitted(half), 0, is_wanted=False)
            return
        if self._is_known(cycles[len(cycles) // 2]):
            return
        cycles, steps = with_close_crossings(cycles, steps)
        branch = Branch(entries, (start, end), steps)
        for crossing in crossings(cycles, steps):
            # The last step of a closed branch overlaps its first.
            if not any(_same(crossing, other) for other in branch.crossings):
                branch.crossings.append(crossing)
        if end is End.CLOSED:
            cycles[-1] = first
        placed = [((index, 0.0), cycle) for index, cycle in enumerate(cycles)]
        placed += [((each.step, each.fraction), each.cycle) for each in branch.crossings]
        entries += [cycle for _, cycle in sorted(placed, key=lambda pair: pair[0])]
        self.branches.append(branch)
        branching = (Kind.PERIOD_DOUBLING, Kind.BRANCH)
        self.waiting.extend((each, depth) for each in branch.crossings if each.kind in branching)
        branch.entries = [*self._birth(source, depth), *entries, *self._birth(goal, depth)]

    def _birth(self, goal: Hopf | Cycle | None, depth: int) -> list[BranchEntry]:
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
            each
            for each in found
            if each.kind is Kind.PERIOD_DOUBLING and _apart(cycle, each.cycle) < NEAR_DOUBLING
        ]
        return min(near, key=lambda each: _apart(cycle, each.cycle), default=None)


def _apart(a: Cycle, b: Cycle) -> float:
    return float(np.abs((a.orbit.fingerprint - b.orbit.fingerprint) / a.orbit.fingerprint_units).max())


def _same(a: Crossing, b: Crossing) -> bool:
    return a.kind is b.kind and _apart(a.cycle, b.cycle) < SAME_CROSSING
