"""The point of greatest likelihood: a global search, and then a local polish."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from .differences import Function, slopes, steps_for
from .likelihoods import Likelihood
from .search import search

LOG_SIZES = (np.log(1e-3), np.log(1e8))
ROUNDS = 3  # the size and the means hardly depend on each other
MOST_EVALUATIONS = 200
NEAR_A_WALL, AS_GOOD = 1e-6, 1e-6


class Optimum(NamedTuple):
    point: np.ndarray
    size: float
    confirmed: bool


def searched(means: Function, likelihood: Likelihood, dimensions: int, seed: int) -> Optimum:
    """The negative binomial's size is one more coordinate."""

    def sizes(points: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(points[..., -1], (0, 1), LOG_SIZES))

    def cost(points: np.ndarray) -> np.ndarray:
        costs = -likelihood.log_likelihood(means(points[:, :dimensions]), sizes(points))
        return np.where(np.isfinite(costs), costs, np.inf)

    point, confirmed = search(cost, dimensions + likelihood.has_size, seed)
    return Optimum(point[:dimensions], float(sizes(point)) if likelihood.has_size else np.inf, confirmed)


def weighted(means: Function, likelihood: Likelihood, optimum: Optimum) -> Function:
    """The means in units of their spread at the optimum."""
    spread = likelihood.spread(means(optimum.point[None])[0], optimum.size)
    return lambda points: means(points) / spread


def polished(means: Function, likelihood: Likelihood, optimum: Optimum) -> Optimum:
    steps = steps_for(weighted(means, likelihood, optimum), optimum.point)
    point, size, confirmed = optimum
    for _ in range(ROUNDS if likelihood.has_size else 1):
        if likelihood.has_size:
            size = _best_size(likelihood, means(point[None])[0])
        point = _least_squares(means, likelihood, size, point, steps / 10)
    # SciPy comes ever closer to a wall, but never lands on it.
    for j in np.flatnonzero(np.minimum(point, 1 - point) < NEAR_A_WALL):
        pair = np.array([point, point])
        pair[1, j] = point[j].round()
        here, there = (likelihood.residuals(means(pair), size) ** 2).sum(axis=1)
        point = pair[1] if there <= here * (1 + AS_GOOD) else point
    return Optimum(point, size, confirmed)


def _best_size(likelihood: Likelihood, means: np.ndarray) -> float:
    found = minimize_scalar(lambda x: -likelihood.log_likelihood(means, np.exp(x)), bounds=LOG_SIZES)
    return float(np.exp(found.x))


def _least_squares(
    means: Function, likelihood: Likelihood, size: float, start: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    def residuals(points: np.ndarray) -> np.ndarray:
        return likelihood.residuals(means(points), size)

    # SciPy would move a start on a wall inward, perhaps to where the model fails.
    start = np.clip(start, 2e-10, 1 - 2e-10)
    if not np.isfinite(residuals(start[None])).all():
        return start
    return least_squares(
        lambda point: residuals(point[None])[0],
        start,
        lambda point: np.nan_to_num(slopes(residuals, point, steps), posinf=0, neginf=0),
        bounds=(0, 1),
        x_scale=steps / steps.max(),
        ftol=1e-14,
        xtol=1e-11,
        gtol=None,
        max_nfev=MOST_EVALUATIONS,
    ).x
