"""How observations scatter about the model. Arrays of means have the observations along their last axis."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import gammaln, xlog1py

# A mean that is not positive costs much, but no more than a search can climb down from.
LEAST_MEAN = 1e-100
# A mean count near zero would give the solver's errors there a huge weight.
LEAST_WEIGHTED_MEAN = 1e-6
# Columns whose sizes differ by more than this factor cannot have errors of one size.
OTHER_UNITS = 1000


class Likelihood(ABC):
    """`column` numbers the quantity that each observation is of.

    `size` is the negative binomial's, and means nothing to the others. `least_variance` is added to one that is free.
    """

    needs_positive_means = True
    has_free_variance = False
    has_size = False
    can_weigh_zeros = True
    needs = ""
    """What `cannot_be` asks of the data."""

    def __init__(self, observed: np.ndarray, column: np.ndarray) -> None:
        self.y = observed
        self.column = column
        self.units = np.ones_like(observed)
        """The error for which each residual is 1, if the variance is free."""

    @staticmethod
    def cannot_be(observed: np.ndarray) -> np.ndarray:
        """The observations that no model could give."""
        return np.zeros(len(observed), bool)

    def _column_means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.column, values)[self.column] / np.bincount(self.column)[self.column]

    def constant(self) -> np.ndarray:
        """The means of the best fit that is constant in time."""
        return self._column_means(self.y)

    @abstractmethod
    def residuals(self, means: np.ndarray, size: float) -> np.ndarray:
        """Their sum of squares is least where the likelihood is greatest."""

    @abstractmethod
    def log_likelihood(
        self, means: np.ndarray, size: np.ndarray | float, least_variance: float = 0.0
    ) -> np.ndarray: ...

    @abstractmethod
    def spread(self, means: np.ndarray, size: float) -> np.ndarray:
        """Each observation's standard deviation, up to a factor if the variance is free."""


class NormalLikelihood(Likelihood):
    """Least squares. The variance is profiled out: it is the mean of the squared residuals."""

    needs_positive_means = False
    has_free_variance = True

    def __init__(self, observed: np.ndarray, column: np.ndarray) -> None:
        super().__init__(observed, column)
        sizes = np.sqrt(self._column_means(observed**2))
        if sizes.any():
            least = sizes[sizes > 0].min()
            are_alike = sizes.max() <= OTHER_UNITS * least
            self.units[:] = sizes.max() if are_alike else np.maximum(sizes, least)

    def residuals(self, means: np.ndarray, size: float) -> np.ndarray:
        return (means - self.y) / self.units

    def log_likelihood(
        self, means: np.ndarray, size: np.ndarray | float, least_variance: float = 0.0
    ) -> np.ndarray:
        variance = np.mean(self.residuals(means, np.inf) ** 2, axis=-1) + (
            least_variance or np.finfo(float).tiny
        )
        return -len(self.y) / 2 * (np.log(2 * np.pi * variance) + 1) - np.log(self.units).sum()

    def spread(self, means: np.ndarray, size: float) -> np.ndarray:
        return self.units


class LogNormalLikelihood(NormalLikelihood):
    needs_positive_means = True
    can_weigh_zeros = False
    needs = "lognormal errors need values above zero"

    def __init__(self, observed: np.ndarray, column: np.ndarray) -> None:
        super().__init__(observed, column)
        self.units[:] = 1

    @staticmethod
    def cannot_be(observed: np.ndarray) -> np.ndarray:
        # A model that is exactly zero gives zero, whatever the error.
        return observed < 0

    def constant(self) -> np.ndarray:
        return np.exp(self._column_means(np.log(self.y)))

    def residuals(self, means: np.ndarray, size: float) -> np.ndarray:
        return np.log(np.maximum(means, LEAST_MEAN) / self.y)

    def log_likelihood(
        self, means: np.ndarray, size: np.ndarray | float, least_variance: float = 0.0
    ) -> np.ndarray:
        return super().log_likelihood(means, size, least_variance) - np.log(self.y).sum()

    def spread(self, means: np.ndarray, size: float) -> np.ndarray:
        return np.maximum(means, LEAST_MEAN)


class PoissonLikelihood(Likelihood):
    needs = "counts are whole numbers from zero up"

    def __init__(self, observed: np.ndarray, column: np.ndarray) -> None:
        super().__init__(observed, column)
        self.log_factorials = gammaln(observed + 1).sum()

    @staticmethod
    def cannot_be(observed: np.ndarray) -> np.ndarray:
        return (observed < 0) | (observed % 1 != 0)

    def _excess(self, means: np.ndarray, size: float) -> np.ndarray:
        return self.y - means

    def residuals(self, means: np.ndarray, size: float) -> np.ndarray:
        """Deviance residuals (McCullagh and Nelder 1989, Generalized Linear Models, section 2.4)."""
        means = np.maximum(means, LEAST_MEAN)
        half_deviance = xlog1py(self.y, (self.y - means) / means) - self._excess(means, size)
        return np.sign(means - self.y) * np.sqrt(2 * np.maximum(half_deviance, 0))

    def log_likelihood(
        self, means: np.ndarray, size: np.ndarray | float, least_variance: float = 0.0
    ) -> np.ndarray:
        means = np.maximum(means, LEAST_MEAN)
        return (self.y * np.log(means) - means).sum(axis=-1) - self.log_factorials

    def spread(self, means: np.ndarray, size: float) -> np.ndarray:
        means = np.maximum(means, LEAST_WEIGHTED_MEAN)
        return np.sqrt(means + means**2 / size)


class NegativeBinomialLikelihood(PoissonLikelihood):
    """The variance is m + m²/size."""

    has_size = True

    def _excess(self, means: np.ndarray, size: float) -> np.ndarray:
        return xlog1py(self.y + size, (self.y - means) / (means + size))

    def log_likelihood(
        self, means: np.ndarray, size: np.ndarray | float, least_variance: float = 0.0
    ) -> np.ndarray:
        y = self.y
        means = np.maximum(means, LEAST_MEAN)
        size = np.asarray(size)[..., None]
        terms = gammaln(y + size) - gammaln(size) - size * np.log1p(means / size) - y * np.log1p(size / means)
        return terms.sum(axis=-1) - self.log_factorials


LIKELIHOODS: dict[str, type[Likelihood]] = {
    "normal": NormalLikelihood,
    "lognormal": LogNormalLikelihood,
    "poisson": PoissonLikelihood,
    "negative_binomial": NegativeBinomialLikelihood,
}
