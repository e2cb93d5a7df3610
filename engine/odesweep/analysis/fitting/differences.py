"""Slopes within the unit cube, from one batch of neighbouring points."""

from collections.abc import Callable

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
"""From points, by row, to a row of values for each."""

CHANGE = 1e-3  # of the values: far above the solver's errors, and still nearly linear
FIRST_STEP, SHORTEST_STEP, LONGEST_STEP = 1e-4, 1e-13, 3e-3
TRIES = 4


def slopes(function: Function, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """By value and coordinate, to second order. Beside a wall both neighbours lie inward."""
    inward = np.where(point - steps < 0, 1, np.where(point + steps > 1, -1, 0))
    a, b = np.where(inward, inward, -1) * steps, np.where(inward, 2 * inward, 1) * steps
    values = function(np.vstack([point, point + np.diag(a), point + np.diag(b)]))
    at_a, at_b = np.split(values[1:] - values[0], 2)
    return (at_a.T * b**2 - at_b.T * a**2) / (a * b * (b - a))


def steps_for(function: Function, point: np.ndarray) -> np.ndarray:
    """The step in each coordinate that changes the values by about CHANGE."""
    steps, wanted = np.full(len(point), FIRST_STEP), CHANGE * np.linalg.norm(function(point[None]))
    for _ in range(TRIES):
        sizes = np.linalg.norm(slopes(function, point, steps), axis=0)
        # A neighbour that failed asks for a shorter step.
        better = np.where(np.isfinite(sizes), wanted / sizes, steps / 100)
        steps, before = np.clip(np.nan_to_num(better, nan=FIRST_STEP), SHORTEST_STEP, LONGEST_STEP), steps
        if np.allclose(steps, before, rtol=0.5, atol=0):
            break
    return steps
