"""The point of maximum likelihood: a global search, and then a local polish.

The polish is bounded least squares on the likelihood's residuals, by SciPy's trust-region reflective method (Branch,
Coleman and Li 1999, SIAM J. Sci. Comput. 21, 1-23).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from .differences import BatchFunction, slopes, steps_for
from .likelihoods import Likelihood
from .search import search

LOG_SIZES = (np.log(1e-3), np.log(1e8))  # the range of the negative binomial's size
ROUNDS = 3  # the size and the means hardly depend on each other
MOST_EVALUATIONS = 200
# A point this near a wall is put on it, if the sum of squares grows by no more than this share.
NEAR_A_WALL, NO_WORSE = 1e-6, 1e-6
OFF_THE_WALL = 2e-10  # SciPy would move a start on a wall inward, perhaps to where the model fails
STEP_DIVISOR = 10  # the polish takes shorter differences, for less truncation error
COST_TOLERANCE, POINT_TOLERANCE = 1e-14, 1e-11


class Optimum(NamedTuple):
    point: np.ndarray
    size: float
    confirmed: bool


def searched(means: BatchFunction, likelihood: Likelihood, dimensions: int, seed: int) -> Optimum:
    """The negative binomial's size is one more coordinate."""

    def sizes(points: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(points[..., -1], (0, 1), LOG_SIZES))

    def cost(points: np.ndarray) -> np.ndarray:
        costs = -likelihood.log_likelihood(means(points[:, :dimensions]), sizes(points))
        return np.where(np.isfinite(costs), costs, np.inf)

    point, confirmed = search(cost, dimensions + 1 if likelihood.has_size else dimensions, seed)
    return Optimum(point[:dimensions], float(sizes(point)) if likelihood.has_size else np.inf, confirmed)


def weighted(means: BatchFunction, likelihood: Likelihood, optimum: Optimum) -> BatchFunction:
    """The means in units of their spread at the optimum."""
    spread = likelihood.spread(means(optimum.point[None])[0], optimum.size)
    return lambda points: means(points) / spread


def polished(means: BatchFunction, likelihood: Likelihood, optimum: Optimum) -> Optimum:
    steps = steps_for(weighted(means, likelihood, optimum), optimum.point)
    point, size, confirmed = optimum
    for _ in range(ROUNDS if likelihood.has_size else 1):
        if likelihood.has_size:
            size = _best_size(likelihood, means(point[None])[0])
        point = _least_squares(means, likelihood, size, point, steps / STEP_DIVISOR)
    # SciPy comes ever closer to a wall, but never lands on it.
    for j in np.flatnonzero(np.minimum(point, 1 - point) < NEAR_A_WALL):
        pair = np.array([point, point])
        pair[1, j] = point[j].round()
        here, there = (likelihood.residuals(means(pair), size) ** 2).sum(axis=1)
        if there <= here * (1 + NO_WORSE):
            point = pair[1]
    return Optimum(point, size, confirmed)


def _best_size(likelihood: Likelihood, means: np.ndarray) -> float:
    found = minimize_scalar(lambda x: -likelihood.log_likelihood(means, np.exp(x)), bounds=LOG_SIZES)
    return float(np.exp(found.x))


def _least_squares(
    means: BatchFunction, likelihood: Likelihood, size: float, start: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    def residuals(points: np.ndarray) -> np.ndarray:
        return likelihood.residuals(means(points), size)

    start = np.clip(start, OFF_THE_WALL, 1 - OFF_THE_WALL)
    if not np.isfinite(residuals(start[None])).all():
        return start
    return least_squares(
        lambda point: residuals(point[None])[0],
        start,
        lambda point: np.nan_to_num(slopes(residuals, point, steps), posinf=0, neginf=0),
        bounds=(0, 1),
        x_scale=steps / steps.max(),
        ftol=COST_TOLERANCE,
        xtol=POINT_TOLERANCE,
        gtol=None,
        max_nfev=MOST_EVALUATIONS,
    ).x
