"""The local polish that gives a point of maximum likelihood all its digits.

It is bounded least squares on the likelihood's residuals, by SciPy's trust-region reflective method (Branch, Coleman
and Li 1999, SIAM J. Sci. Comput. 21, 1-23).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from .differences import slopes, steps_for
from .likelihoods import Likelihood
from .objective import Objective
from .search import LOG_SIZES

ROUNDS = 3  # the size and the means hardly depend on each other
MOST_EVALUATIONS = 200
# A point within so many steps of a wall is put on it, if the sum of squares grows by no more than this share.
NEAR_A_WALL, NO_WORSE = 1e-2, 1e-6
OFF_THE_WALL = 2e-10  # SciPy would move a start on a wall inward, perhaps to where the model fails
REACH = 1e7  # steps: SciPy scales each coordinate by the distance to its wall, which must not be vast
STEP_DIVISOR = 10  # the polish takes shorter differences, for less truncation error
COST_TOLERANCE, POINT_TOLERANCE = 1e-14, 1e-11


class Optimum(NamedTuple):
    point: np.ndarray
    size: float
    means: np.ndarray
    cost: float


def polished(objective: Objective, point: np.ndarray, size: float) -> Optimum:
    likelihood, box, means = objective.likelihood, objective.box, objective.means
    steps = steps_for(objective.weighted(point, size), box, point)
    for _ in range(ROUNDS if likelihood.has_size else 1):
        if likelihood.has_size:
            size = _best_size(likelihood, means(point[None])[0])
        point = _least_squares(objective, size, point, steps / STEP_DIVISOR)
    # SciPy comes ever closer to a wall, but never lands on it.
    walls = np.where(point - box.lower < box.upper - point, box.lower, box.upper)
    for j in np.flatnonzero(np.abs(point - walls) < NEAR_A_WALL * steps):
        pair = np.array([point, point])
        pair[1, j] = walls[j]
        here, there = (likelihood.residuals(means(pair), size) ** 2).sum(axis=1)
        if there <= here * (1 + NO_WORSE):
            point = pair[1]
    best = means(point[None])[0]
    return Optimum(point, size, best, float(objective.cost(best, size)))


def _best_size(likelihood: Likelihood, means: np.ndarray) -> float:
    found = minimize_scalar(lambda x: -likelihood.log_likelihood(means, np.exp(x)), bounds=LOG_SIZES)
    return float(np.exp(found.x))


def _least_squares(objective: Objective, size: float, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """SciPy sees the coordinates in `steps`."""
    box = objective.box

    def residuals(points: np.ndarray) -> np.ndarray:
        return objective.likelihood.residuals(objective.means(points), size)

    start = point / steps
    lower, upper = np.maximum(box.lower / steps, start - REACH), np.minimum(box.upper / steps, start + REACH)
    margin = OFF_THE_WALL * np.maximum(np.abs(start), 1)
    start = np.clip(start, lower + margin, upper - margin)
    if not np.isfinite(residuals(start[None] * steps)).all():
        return point
    found = least_squares(
        lambda x: residuals(x[None] * steps)[0],
        start,
        lambda x: np.nan_to_num(slopes(residuals, box, x * steps, steps), posinf=0, neginf=0) * steps,
        bounds=(lower, upper),
        ftol=COST_TOLERANCE,
        xtol=POINT_TOLERANCE,
        gtol=None,
        max_nfev=MOST_EVALUATIONS,
    )
    return np.clip(found.x * steps, box.lower, box.upper)
