"""What the data leaves open about an optimum, from the model made linear there."""

import numpy as np
from scipy.special import ndtri, stdtrit

from .differences import CHANGE, Function, slopes, steps_for
from .likelihoods import Likelihood
from .optimum import Optimum, weighted

LEVEL = 0.975
# A direction is flat if it changes the means by no more than this many errors of the slopes, or this share.
ERRORS, FLAT = 10, 1e-6
INVOLVED = 1e-2


class Uncertainty:
    """`column` says which quantity each observation is of, and `tolerance` how exactly the solver gives it.

    Coordinates here are in `steps`.
    """

    def __init__(
        self,
        means: Function,
        likelihood: Likelihood,
        optimum: Optimum,
        column: np.ndarray,
        tolerance: np.ndarray,
    ) -> None:
        scaled, point = weighted(means, likelihood, optimum), optimum.point
        self.steps = steps = steps_for(scaled, point) / 2
        fine, coarse = (
            np.nan_to_num(slopes(scaled, point, n * steps), posinf=0, neginf=0) * steps for n in (1, 2)
        )
        u, sizes, directions = np.linalg.svd(fine, full_matrices=False)
        errors = np.abs(directions) @ np.linalg.norm(fine - coarse, axis=0)
        seen = sizes > ERRORS * errors + FLAT * CHANGE * np.linalg.norm(scaled(point[None]))
        self.flat = directions[~seen]
        # How the optimum moves with each observation.
        response = (directions[seen].T / sizes[seen]) @ u[:, seen].T
        n, left = len(column), 1 - (u[:, seen] ** 2).sum(axis=1)
        groups, self.variances = np.zeros(n, int), np.ones(1)
        self.freedom: np.ndarray | None = None
        if likelihood.has_free_variance:
            # Each column has its own variance, if each has the data to show it.
            groups = column if np.bincount(column, left).min() > 1 else groups
            best = means(point[None])[0]
            least = tolerance / likelihood.spread(best, optimum.size)
            squares = np.maximum(np.abs(likelihood.residuals(best, optimum.size)), least) ** 2
            self.freedom = np.bincount(groups, left)
            self.variances = np.bincount(groups, squares) / self.freedom
        elif likelihood.has_size:
            # The size was chosen with the optimum's own residuals, which are too small by this much.
            self.freedom, self.variances = np.array([left.sum()]), np.array([n / left.sum()])
        self.scatter = np.sqrt(self.variances[groups]) if likelihood.has_free_variance else np.full(n, np.nan)
        self.covariances = np.array(
            [v * response[:, groups == g] @ response[:, groups == g].T for g, v in enumerate(self.variances)]
        )

    def half_widths(self, gradients: np.ndarray) -> np.ndarray:
        """Of the 95% intervals of quantities with these gradients, by row. Infinite along a flat direction."""
        gradients = gradients * self.steps
        parts = np.maximum(np.einsum("qi,gij,qj->gq", gradients, self.covariances, gradients), 0)
        variance = parts.sum(axis=0)
        if self.freedom is None:
            quantile = ndtri(LEVEL)
        else:
            # Satterthwaite's degrees of freedom for a sum of estimated variances.
            freedom = 1 / ((parts / variance) ** 2 / self.freedom[:, None]).sum(axis=0)
            quantile = np.nan_to_num(stdtrit(freedom, LEVEL))
        open_ended = np.linalg.norm(gradients @ self.flat.T, axis=1) > INVOLVED * np.linalg.norm(
            gradients, axis=1
        )
        return np.where(open_ended, np.inf, quantile * np.sqrt(variance))
