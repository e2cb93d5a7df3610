"""Locating where a Floquet multiplier crosses the unit circle.

A crossing at +1 is a fold of cycles or a branch point, at -1 a period doubling, and elsewhere a torus (Neimark-Sacker)
bifurcation (Kuznetsov 2004, chapter 4). The test functions are not determinants, but the logs of the sizes of the
multipliers in order: the k-th largest size is continuous, whichever multiplier has it.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..codes import Kind
from ..crossings import SPLIT, sign_changes, subdivided, zero_within
from .collocation import Cycle, length
from .following import FAR_LOG, VERTICAL
from .step import Step

# For a test function: it is refined down to ENOUGH, and has jumped if it stays above ON_CIRCLE.
ENOUGH, ON_CIRCLE = 1e-9, 0.02
SHORTEST_SPLIT = 1e-3  # a step this short is not searched for two crossings
REAL = 1e-4  # radians: errors can make a pair of two real multipliers that a symmetry keeps equal


class Crossing(NamedTuple):
    kind: Kind
    """BRANCH where two branches of cycles cross."""
    cycle: Cycle
    step: int
    fraction: float


class _Stop(NamedTuple):
    """A cycle, and where it lies on a branch."""

    cycle: Cycle
    step: int
    fraction: float


def with_close_crossings(cycles: list[Cycle], steps: list[Step]) -> tuple[list[Cycle], list[Step]]:
    """The same branch, with a cycle between any two crossings that share a step. `cycles` are the steps' ends."""

    def tests(stop: _Stop) -> tuple[np.ndarray, np.ndarray]:
        multipliers = stop.cycle.multipliers
        return np.arcsinh(multipliers.logs), (multipliers.sides != 0) & (np.abs(multipliers.logs) < FAR_LOG)

    def between(a: _Stop, b: _Stop) -> _Stop | None:
        fraction = a.fraction + SPLIT * ((b.fraction or 1) - a.fraction)
        cycle = steps[a.step].at(fraction)
        return _Stop(cycle, a.step, fraction) if cycle else None

    widths = [length(step.a.orbit, step.b.orbit.z - step.a.orbit.z) for step in steps]
    ends = [_Stop(cycle, index, 0.0) for index, cycle in enumerate(cycles)]
    stops = subdivided(ends, widths, tests, between, SHORTEST_SPLIT)
    # A step's ends must be on its own mesh, which its neighbour's need not share.
    parts = [
        Step(a.cycle if a.fraction else steps[a.step].a, b.cycle if b.fraction else steps[a.step].b)
        for a, b in pairwise(stops)
    ]
    return [stop.cycle for stop in stops], parts


def crossings(cycles: Sequence[Cycle], steps: Sequence[Step]) -> Iterator[Crossing]:
    """`cycles` are the ends of the steps."""
    # asinh tames the huge logs of a stiff cycle, which would slow the search for a zero.
    logs = np.arcsinh([cycle.multipliers.logs for cycle in cycles])
    sides = np.array([cycle.multipliers.sides for cycle in cycles])
    for rank in range(logs.shape[1]):

        def test(cycle: Cycle, rank: int = rank) -> float:
            return math.asinh(cycle.multipliers.logs[rank])

        for index, before, after in sign_changes(logs[:, rank], sides[:, rank]):
            found = zero_within(steps[index].at, test, logs[index, rank], logs[index + 1, rank], ENOUGH)
            if found is None:
                continue
            fraction, cycle = found
            if abs(test(cycle)) > ON_CIRCLE or not cycle.multipliers.is_trusted:
                continue
            phase = cycle.multipliers.phases[rank]
            if phase.imag < 0:  # its conjugate stands for the pair
                continue
            yield Crossing(_kind(phase, cycles[before], cycles[after]), cycle, index, fraction)


def _kind(phase: complex, before: Cycle, after: Cycle) -> Kind:
    if phase.imag > REAL:
        return Kind.TORUS
    if phase.real < 0:
        return Kind.PERIOD_DOUBLING
    leans = before.tangent[-1], after.tangent[-1]
    turns = leans[0] * leans[1] < 0 or min(map(abs, leans)) < VERTICAL
    return Kind.CYCLE_FOLD if turns else Kind.BRANCH
