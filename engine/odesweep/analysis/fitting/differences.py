"""Finite differences within the box, from one batch of neighbouring points."""

from collections.abc import Callable

import numpy as np

from .bounds import Box

BatchFunction = Callable[[np.ndarray], np.ndarray]
"""From points, by row, to a row of values for each."""

CHANGE = 1e-3  # of the values: far above the solver's errors, and still nearly linear
FIRST_STEP, LONGEST_STEP = 1e-4, 3e-3
SHORTEST_STEP, SHORTEST_STEP_AT_ZERO = 1e-13, 1e-60  # the first is relative to the coordinate
TRIES = 16  # a step that is far too long shrinks by about CHANGE in each
RETREAT = 100  # a neighbour that failed asks for a step this many times shorter
SETTLED = 0.5  # relative change of a step that is not worth another try


def slopes(function: BatchFunction, box: Box, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The Jacobian by (value, coordinate), to second order: central differences, or one-sided ones beside a wall."""
    inward = np.where(point - steps < box.lower, 1, np.where(point + steps > box.upper, -1, 0))
    a = np.where(inward != 0, inward, -1) * steps
    b = np.where(inward != 0, 2 * inward, 1) * steps
    values = function(np.vstack([point, point + np.diag(a), point + np.diag(b)]))
    at_a, at_b = np.split(values[1:] - values[0], 2)
    return (at_a.T * b**2 - at_b.T * a**2) / (a * b * (b - a))


def steps_for(function: BatchFunction, box: Box, point: np.ndarray) -> np.ndarray:
    """The step in each coordinate that changes the values by about CHANGE."""
    size = np.where(box.reaches_zero, np.abs(point), 1)
    shortest = SHORTEST_STEP * size + SHORTEST_STEP_AT_ZERO
    steps = np.maximum(FIRST_STEP * size, shortest)
    wanted = CHANGE * np.linalg.norm(function(point[None]))
    for _ in range(TRIES):
        sizes = np.linalg.norm(slopes(function, box, point, steps), axis=0)
        better = np.where(np.isfinite(sizes), wanted / sizes, steps / RETREAT)
        before = steps
        steps = np.clip(np.nan_to_num(better, nan=FIRST_STEP), shortest, LONGEST_STEP)
        if np.allclose(steps, before, rtol=SETTLED, atol=0):
            break
    return steps
