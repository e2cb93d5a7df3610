"""Choosing a few runs of a sweep, and a stricter measure to do them again with."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from ..measures.measure import Measure
from ..solvers.integrator import GOLDEN_SECTION
from ..solvers.problem import Problem
from ..store.schema import Store

STRICTER = 0.01  # times the tolerances
# A large model has few runs, so that doing them again is much of the wait. Twenty times still shows the error.
MANY_STATES, STRICTER_IF_LARGE = 1000, 0.05
LOOSEST_RTOL, TIGHTEST_RTOL = 1e-6, 1e-14
LEAST_CHANGE = 0.7  # of a tolerance that is as tight as it can be, so that the steps still differ
# The steps allowed for a stricter run: so many times those that were taken, and some more.
STEPS_FACTOR, EXTRA_STEPS = 30, 10_000

Own = TypeVar("Own", bound=Measure)


def spread_out(size: int, count: int) -> Iterator[int]:
    """Up to `count` places below `size`: both ends, and then others that fill the gaps evenly, on a grid too."""
    if size <= count:
        return iter(range(size))
    between = (1 + int(turn * GOLDEN_SECTION % 1 * (size - 2)) for turn in range(1, count - 1))
    return iter(dict.fromkeys([0, size - 1, *between]))


def read(store: Store, name: str, places: Sequence[int]) -> np.ndarray:
    return np.concatenate([store.read(name, place, place + 1) for place in places])


def strict(measure: Own, problem: Problem, steps: float) -> Own:
    """`steps` is the most that one of those runs took."""
    solver = problem.solver
    factor = STRICTER if len(problem.system.states) < MANY_STATES else STRICTER_IF_LARGE
    if not solver.step:
        factor = min(factor, LOOSEST_RTOL / solver.rtol)
    factor = min(max(factor, TIGHTEST_RTOL / solver.rtol), LEAST_CHANGE)
    return measure.stricter(factor, STEPS_FACTOR * steps + EXTRA_STEPS)
