"""Where a test function changes sign along a branch."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import TypeVar

import numpy as np
from scipy.optimize import brentq

Solution = TypeVar("Solution")

FRACTION_TOLERANCE = 1e-11
MOST_ITERATIONS = 50


def sign_changes(values: np.ndarray, signs: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """Each step over which the values change sign, and the points with a sure sign before and after it.

    `signs` is 0 where a value is within its error of zero, so that noise is never a change.
    """
    for before, after in pairwise(np.flatnonzero(signs).tolist()):
        if signs[before] != signs[after]:
            yield before + int(np.argmax(values[before + 1 : after + 1] * signs[after] > 0)), before, after


def zero_within(
    point: Callable[[float], Solution | None],
    test: Callable[[Solution], float],
    before: float,
    after: float,
    enough: float,
) -> tuple[float, Solution] | None:
    """The fraction of a step and the point there at which `test` is least, as it goes from `before` to `after`.

    It uses Brent's method (Brent 1973, Algorithms for Minimization without Derivatives, chapter 4), and stops once
    |test| <= `enough`. The sign may change by a pole or a jump, which the caller can tell from the size of the test.
    """
    tried: list[tuple[float, float, Solution]] = []

    def value(fraction: float) -> float:
        if fraction in (0, 1):
            return after if fraction else before
        found = point(fraction)
        if found is None:
            raise ValueError
        result = test(found)
        if not np.isfinite(result):
            raise ValueError
        tried.append((abs(result), fraction, found))
        return result if abs(result) > enough else 0.0

    # Beside a singular point the corrector may fail, and then the best so far must do.
    with suppress(ValueError):
        brentq(value, 0, 1, xtol=FRACTION_TOLERANCE, maxiter=MOST_ITERATIONS, disp=False)
    if not tried:
        return None
    _, fraction, found = min(tried, key=lambda each: each[0])
    return fraction, found
