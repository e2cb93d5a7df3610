"""Wald intervals about an optimum, from the model made linear there.

The covariance is variance * (J'J)⁻¹ for the weighted Jacobian J, and the delta method carries it to other quantities
(Seber and Wild 1989, Nonlinear Regression, chapter 5). Singular vectors of J that its own errors could explain are
flat: the data does not identify them. Where the observed quantities have variances of their own, the covariance is a
sum with a term for each.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from .differences import CHANGE, slopes, steps_for
from .objective import Objective
from .optimum import Optimum

LEVEL = 0.975  # the quantile for a 95% interval
# A direction is flat if it changes the means by no more than this many errors of the slopes, or this share.
ERRORS, FLAT = 10, 1e-6
INVOLVED = 1e-2  # of a gradient: with more along the flat directions, its quantity has no interval


class Uncertainty:
    """Coordinates here are in `steps`."""

    def __init__(self, objective: Objective, optimum: Optimum) -> None:
        likelihood, box, point = objective.likelihood, objective.box, optimum.point
        column = likelihood.column
        scaled = objective.weighted(point, optimum.size)
        self.steps = steps = steps_for(scaled, box, point) / 2
        fine, coarse = (
            np.nan_to_num(slopes(scaled, box, point, n * steps), posinf=0, neginf=0) * steps for n in (1, 2)
        )
        u, sizes, directions = np.linalg.svd(fine, full_matrices=False)
        errors = np.abs(directions) @ np.linalg.norm(fine - coarse, axis=0)
        seen = sizes > ERRORS * errors + FLAT * CHANGE * np.linalg.norm(scaled(point[None]))
        self.flat = directions[~seen]
        # How the optimum moves with each observation.
        response = (directions[seen].T / sizes[seen]) @ u[:, seen].T
        n = len(column)
        residual_freedom = 1 - (u[:, seen] ** 2).sum(axis=1)  # one less each observation's leverage
        groups = np.zeros(n, int)
        self.variances = np.ones(1)
        self.freedom: np.ndarray | None = None
        if likelihood.has_free_variance:
            # Each column has its own variance, if each has the data to show it.
            if np.bincount(column, residual_freedom).min() > 1:
                groups = column
            best = optimum.means
            least = objective.rtol * np.abs(best) / likelihood.spread(best, optimum.size)
            squares = np.maximum(np.abs(likelihood.residuals(best, optimum.size)), least) ** 2
            self.freedom = np.bincount(groups, residual_freedom)
            self.variances = np.bincount(groups, squares) / self.freedom
        elif likelihood.has_size:
            # The size was chosen with the optimum's own residuals, which are too small by this much.
            self.freedom = np.array([residual_freedom.sum()])
            self.variances = np.array([n / residual_freedom.sum()])
        deviations = np.sqrt(self.variances[groups]) * likelihood.units
        self.scatter = deviations if likelihood.has_free_variance else np.full(n, np.nan)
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
            # The degrees of freedom of a sum of variances (Satterthwaite 1946, Biometrics Bulletin 2, 110-114).
            freedom = 1 / ((parts / variance) ** 2 / self.freedom[:, None]).sum(axis=0)
            quantile = np.nan_to_num(stdtrit(freedom, LEVEL))
        along_flat = np.linalg.norm(gradients @ self.flat.T, axis=1)
        open_ended = along_flat > INVOLVED * np.linalg.norm(gradients, axis=1)
        return np.where(open_ended, np.inf, quantile * np.sqrt(variance))
