"""Where a test function changes sign along a branch, even twice within a step."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import TypeVar

import numpy as np
from scipy.optimize import brentq

Solution = TypeVar("Solution")

FRACTION_TOLERANCE = 1e-11
MOST_ITERATIONS = 50
SPLIT = 0.4937  # of a step: off centre, so as not to land on a special point at a round number
SAFETY = 1.5  # times the fall that a convex function could have within a step
BENT = 2  # where the slope changes by this factor from one step to the next, one zero may be three
DIVIDED_STEPS = 3  # a zero is divided out over so many of the longest steps


def sign_changes(values: np.ndarray, signs: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """Each step over which the values change sign, and the points with a sure sign before and after it.

    `signs` is 0 where a value is within its error of zero, so that noise is never a change.
    """
    for before, after in pairwise(np.flatnonzero(signs).tolist()):
        if signs[before] != signs[after]:
            yield before + int(np.argmax(values[before + 1 : after + 1] * signs[after] > 0)), before, after


def hiding_steps(widths: np.ndarray, values: np.ndarray, is_sure: np.ndarray) -> np.ndarray:
    """The steps that may hold two more zeros than their ends show. The others are by (point, test function).

    Around a dip a function is convex, so it stays above the lines through the steps on either side. A step is in
    doubt if those meet beyond zero. Known zeros are divided out first, since they would hide a dip beside them.
    """
    if len(widths) < 2:
        return np.zeros(0, int)
    widths = widths[:, None]
    places = np.append(0, np.cumsum(widths))
    is_judged = is_sure[:-1] & is_sure[1:]
    changes = is_judged & ((values[:-1] > 0) != (values[1:] > 0))
    heights = np.abs(values)
    for step, test in np.argwhere(changes):
        before, after = values[step : step + 2, test]
        offsets = places - places[step] - widths[step] * before / (before - after)
        heights[:, test] *= np.hypot(1, DIVIDED_STEPS * widths.max() / offsets)
    rises = np.diff(heights, axis=0) / widths
    # Beyond an end of the branch or a zero, the function is taken to be as steep as on the step's other side.
    known = np.pad(np.where(changes, np.nan, rises), [(1, 1), (0, 0)], constant_values=np.nan)
    fall, rise = -known[:-2], known[2:]
    fall, rise = np.where(np.isnan(fall), rise, fall), np.where(np.isnan(rise), fall, rise)
    dips = (fall > 0) & (rise > 0) & (heights[:-1] / fall + heights[1:] / rise < SAFETY * widths)
    slopes = np.pad(np.diff(values, axis=0) / widths, [(1, 1), (0, 0)], "edge")
    ratios = np.array([slopes[:-2], slopes[2:]]) / slopes[1:-1]
    bends = changes & ((ratios < 1 / BENT) | (ratios > BENT)).any(axis=0)
    return np.flatnonzero((is_judged & (dips | bends)).any(axis=1))


def subdivided(
    points: Sequence[Solution],
    widths: Sequence[float],
    tests: Callable[[Solution], tuple[np.ndarray, np.ndarray]],
    between: Callable[[Solution, Solution], Solution | None],
    shortest: float,
) -> list[Solution]:
    """The points of a branch, with more wherever a step longer than `shortest` may hide zeros.

    `tests` gives the test functions' values and whether each sign is sure, and `between` the point at SPLIT.
    """
    points, widths = list(points), list(widths)
    values, is_sure = map(np.array, zip(*map(tests, points), strict=True))
    failed = [False] * len(widths)
    while True:
        steps = hiding_steps(np.array(widths), values, is_sure).tolist()
        if not (steps := [i for i in steps if widths[i] > shortest and not failed[i]]):
            return points
        for i in reversed(steps):
            if (middle := between(points[i], points[i + 1])) is None:
                failed[i] = True
                continue
            points.insert(i + 1, middle)
            failed.insert(i, False)
            widths[i : i + 1] = SPLIT * widths[i], (1 - SPLIT) * widths[i]
            own, is_own_sure = tests(middle)
            values, is_sure = np.insert(values, i + 1, own, 0), np.insert(is_sure, i + 1, is_own_sure, 0)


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
