"""How observations scatter about the model. Arrays of means have the observations along their last axis."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import gammaln, xlog1py

from ...errors import InputError

# A mean that is not positive costs much, but no more than a search can climb down from.
LEAST_MEAN = 1e-100
# A mean count near zero would give the solver's errors there a huge weight.
LEAST_WEIGHTED_MEAN = 1e-6


class Likelihood(ABC):
    """`size` is the negative binomial's, and means nothing to the others."""

    needs_positive_means = True
    has_free_variance = False
    has_size = False

    def __init__(self, observed: np.ndarray) -> None:
        self.y = observed

    @abstractmethod
    def residuals(self, means: np.ndarray, size: float) -> np.ndarray:
        """Their sum of squares is least where the likelihood is greatest."""

    @abstractmethod
    def log_likelihood(self, means: np.ndarray, size: np.ndarray | float) -> np.ndarray: ...

    @abstractmethod
    def spread(self, means: np.ndarray, size: float) -> np.ndarray:
        """Each observation's standard deviation, up to a factor if the variance is free."""

    def _refuse(self, wrong: np.ndarray, needs: str) -> None:
        if wrong.any():
            raise InputError(f"{needs}, and the data holds {self.y[wrong][0]:g}. Choose another likelihood.")


class NormalLikelihood(Likelihood):
    """Least squares. The variance is profiled out: it is the mean of the squared residuals."""

    needs_positive_means = False
    has_free_variance = True

    def residuals(self, means: np.ndarray, size: float) -> np.ndarray:
        return means - self.y

    def log_likelihood(self, means: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        variance = np.maximum(np.mean(self.residuals(means, np.inf) ** 2, axis=-1), np.finfo(float).tiny)
        return -len(self.y) / 2 * (np.log(2 * np.pi * variance) + 1)

    def spread(self, means: np.ndarray, size: float) -> np.ndarray:
        return np.ones_like(means)


class LogNormalLikelihood(NormalLikelihood):
    needs_positive_means = True

    def __init__(self, observed: np.ndarray) -> None:
        super().__init__(observed)
        self._refuse(observed <= 0, "lognormal errors need values above zero")

    def residuals(self, means: np.ndarray, size: float) -> np.ndarray:
        return np.log(np.maximum(means, LEAST_MEAN) / self.y)

    def log_likelihood(self, means: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        return super().log_likelihood(means, size) - np.log(self.y).sum()

    def spread(self, means: np.ndarray, size: float) -> np.ndarray:
        return np.maximum(means, LEAST_MEAN)


class PoissonLikelihood(Likelihood):
    def __init__(self, observed: np.ndarray) -> None:
        super().__init__(observed)
        self._refuse((observed < 0) | (observed % 1 != 0), "counts are whole numbers from zero up")
        self.log_factorials = gammaln(observed + 1).sum()

    def _excess(self, means: np.ndarray, size: float) -> np.ndarray:
        return self.y - means

    def residuals(self, means: np.ndarray, size: float) -> np.ndarray:
        """Deviance residuals (McCullagh and Nelder 1989, Generalized Linear Models, section 2.4)."""
        means = np.maximum(means, LEAST_MEAN)
        half_deviance = xlog1py(self.y, (self.y - means) / means) - self._excess(means, size)
        return np.sign(means - self.y) * np.sqrt(2 * np.maximum(half_deviance, 0))

    def log_likelihood(self, means: np.ndarray, size: np.ndarray | float) -> np.ndarray:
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

    def log_likelihood(self, means: np.ndarray, size: np.ndarray | float) -> np.ndarray:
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
