"""What a fit minimises, as far as the solver's errors let it be known."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .bounds import Box
from .differences import BatchFunction

if TYPE_CHECKING:  # it imports SciPy
    from .likelihoods import Likelihood

NOISE = 30  # rtol: residuals of this relative size may be the solver's own


@dataclass(frozen=True)
class Objective:
    """`size` is the negative binomial's."""

    means: BatchFunction
    """The model's value for each observation, or NaN where a run does not reach it."""
    likelihood: "Likelihood"
    box: Box
    rtol: float

    @property
    def least_variance(self) -> float:
        """Of a residual. Without it, the solver's errors would rank the fits to exact data."""
        return (NOISE * self.rtol) ** 2 if self.likelihood.has_free_variance else 1.0

    def cost(self, means: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        """Minus the log-likelihood, or infinity."""
        costs = -self.likelihood.log_likelihood(means, size, self.least_variance)
        return np.where(np.isfinite(costs), costs, np.inf)

    def weighted(self, point: np.ndarray, size: float) -> BatchFunction:
        """The means in units of their spread at this point."""
        spread = self.likelihood.spread(self.means(point[None])[0], size)
        return lambda points: self.means(points) / spread
