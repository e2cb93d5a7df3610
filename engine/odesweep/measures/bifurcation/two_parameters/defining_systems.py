"""The equations for a fold, a Hopf point or a branch point as two parameters change.

A point is z = [*x, *extras, s1, s2]. Only the states are measured relative to their size.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg import schur
from scipy.linalg.lapack import dtrsen, dtrsyl

from ..codes import Kind
from ..curve import Curve, Point, Span, nearest_pair

LEAST_SQUARED_FREQUENCY = 1e-3  # of the first one: below it the square is measured absolutely
PERSISTS = 1e-8


class Local(NamedTuple):
    """The rates at a point. Derivatives are by the states and then the two places."""

    rates: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray
    """The derivative of slopes[i, j] by k, for each column (i, j, k) of `pattern`."""
    pattern: np.ndarray

    @property
    def jacobian(self) -> np.ndarray:
        return self.slopes[:, :-2]

    def gradient(self, weights: np.ndarray) -> np.ndarray:
        """Of the sum of the Jacobian's entries with these weights."""
        i, j, k = self.pattern
        return np.bincount(k, np.pad(weights, [(0, 0), (0, 1)])[i, j] * self.curvatures, self.slopes.shape[1])


class Family(NamedTuple):
    """One run's equations. `function([*x, p1, p2])` gives the rates, slopes by rows, and curvatures."""

    function: Callable[[np.ndarray], np.ndarray]
    pattern: np.ndarray
    spans: tuple[Span, Span]
    floor: np.ndarray
    check: Callable[[], None]

    def at(self, z: np.ndarray) -> Local:
        n, places = len(self.floor), list(zip(self.spans, z[-2:], strict=True))
        values = self.function(np.append(z[:n], [span.value(s) for span, s in places]))
        scale = np.append(np.ones(n), [span.slope(s) for span, s in places])
        slopes, curvatures = values[n : n * (n + 3)].reshape(n, -1), values[n * (n + 3) :]
        return Local(values[:n], slopes * scale, curvatures * scale[self.pattern[2]], self.pattern)

    def sizes(self, z: np.ndarray) -> np.ndarray:
        return np.abs(z[: len(self.floor)]) + self.floor

    def balanced(self, z: np.ndarray, local: Local) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobian in units of the states' sizes, and the factor that each entry has gained."""
        factors = self.sizes(z) / self.sizes(z)[:, None]
        return local.jacobian * factors, factors


class Locus(Curve, ABC):
    """Made from a point [*x, s1, s2] on it, which sets its scales."""

    spans = 2
    kind: ClassVar[Kind]

    def __init__(self, family: Family, start: np.ndarray) -> None:
        self.family, self.states = family, len(family.floor)
        floor = np.append(family.floor, np.ones(len(self.lifted(start)[0]) - self.states - 1))
        super().__init__(family.function, family.spans[1], floor, family.check)

    def lifted(self, point: np.ndarray) -> list[np.ndarray]:
        """Each z that stands for a point [*x, s1, s2]."""
        return [point]

    def lowered(self, z: np.ndarray) -> np.ndarray:
        return np.append(z[: self.states], z[-2:])

    def units(self, z: np.ndarray) -> np.ndarray:
        units = np.ones_like(z)
        units[: self.states], units[self.states : -2] = 4 * self.family.sizes(z), 8
        return units

    def drift(self, a: Point, b: Point) -> float:
        return 0.0

    def linearised(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        local, n = self.family.at(z), self.states
        if not np.isfinite(local.slopes).all():
            return np.full(self.n, np.nan), np.full((self.n, self.n + 1), np.nan)
        residual, by_point, by_extras = self.equations(z, local)
        return residual, np.hstack([by_point[:, :n], by_extras, by_point[:, n:]])

    @abstractmethod
    def equations(self, z: np.ndarray, local: Local) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residual, and its derivatives by [*x, s1, s2] and by the extras."""


class Folds(Locus):
    """The determinant vanishes. It is divided by all singular values but the least."""

    kind = Kind.FOLD

    def equations(self, z: np.ndarray, local: Local) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matrix, factors = self.family.balanced(z, local)
        left, sizes, right = np.linalg.svd(matrix)
        shares = np.append(sizes[-1] / (sizes[:-1] + 1e-300), 1)
        gradient = local.gradient((left * shares) @ right * factors)
        # On a stiff model this carries far less rounding than the singular value itself.
        least = left[:, -1] @ (matrix @ right[-1])
        return np.append(local.rates, least), np.vstack([local.slopes, gradient]), np.empty((self.n, 0))

    def null_vectors(self, z: np.ndarray, like: np.ndarray | None) -> np.ndarray:
        """The left and right ones in units of the states' sizes, on the same sides as those in `like`."""
        left, _, right = np.linalg.svd(self.family.balanced(z, self.family.at(z))[0])
        pair = np.array([left[:, -1], right[-1]])
        return pair if like is None else pair * np.copysign(1, (pair * like).sum(axis=1))[:, None]

    def terms(self, z: np.ndarray, pair: np.ndarray) -> dict[Kind, np.ndarray]:
        """For each kind of special point, the terms of a sum that vanishes there."""
        sizes = self.family.sizes(z)
        gradient = self.family.at(z).gradient(np.outer(pair[0] / sizes, pair[1] * sizes))
        return {Kind.BOGDANOV_TAKENS: pair[0] * pair[1], Kind.CUSP: gradient[:-2] * pair[1] * sizes}

    def pull(self, z: np.ndarray, pair: np.ndarray) -> np.ndarray:
        """How the two parameters unfold the fold. It vanishes where the curve meets a threshold."""
        return (pair[0] / self.family.sizes(z)) @ self.family.at(z).slopes[:, -2:]


class Hopfs(Locus):
    """Two eigenvalues sum to zero. The extra is their product, which is negative past a Bogdanov-Takens point."""

    kind = Kind.HOPF

    def __init__(self, family: Family, start: np.ndarray, usual_product: float) -> None:
        self.unit = LEAST_SQUARED_FREQUENCY * usual_product
        super().__init__(family, start)

    def lifted(self, point: np.ndarray) -> list[np.ndarray]:
        return [np.insert(point, -2, math.asinh(product_of_pair(self.family.at(point).jacobian) / self.unit))]

    def is_spent(self, z: np.ndarray) -> bool:
        return bool(z[-3] < 0)

    def equations(self, z: np.ndarray, local: Local) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matrix, factors = self.family.balanced(z, local)
        product = self.unit * np.sinh(z[-3])
        right, ((a, b), (c, d)), left = _plane_of_pair(matrix, np.sqrt(complex(-product)))
        gradients = [
            local.gradient((right @ m @ left).T * factors) for m in (np.eye(2), np.array([[d, -b], [-c, a]]))
        ]
        by_extras = np.append(np.zeros(self.n - 1), -self.unit * np.cosh(z[-3]))
        residual = np.append(local.rates, [a + d, a * d - b * c - product])
        return residual, np.vstack([local.slopes, *gradients]), by_extras[:, None]


def product_of_pair(jacobian: np.ndarray) -> float:
    """Of the eigenvalues nearest in angle to the imaginary axis."""
    values = np.linalg.eigvals(jacobian)
    return float(abs(values[nearest_pair(values)]) ** 2)


def _plane_of_pair(matrix: np.ndarray, target: complex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """V, B and W with matrix V = V B, W matrix = B W and W V = 1, for the eigenvalues nearest to ±target.

    Eigenvectors would fail where the two meet.
    """
    n = len(matrix)
    if n == 2:
        return np.eye(2), matrix, np.eye(2)
    form, vectors = schur(matrix, check_finite=False)
    chosen = np.zeros(n, np.intc)
    real, imag = dtrsen(chosen, form, vectors, job="N")[2:4]
    for side in (target, -target):
        chosen[np.argmin(np.where(chosen, np.inf, np.abs(real + 1j * imag - side)))] = 1
    form, vectors, _, _, count, *_, failed = dtrsen(chosen, form, vectors, job="N")
    coupling, scale, _ = dtrsyl(form[:2, :2], form[2:, 2:], form[:2, 2:], isgn=-1)
    right, left = vectors[:, :2], np.hstack([np.eye(2), coupling / scale]) @ vectors.T
    # The form's own block has the rounding of the fastest eigenvalue.
    return right, left @ (matrix @ right) * (np.nan if failed or count != 2 else 1), left


class Thresholds(Locus):
    """Moore's equations: f + b w = 0 and w df/d[x, p1] = 0 with |w| = 1. Two branches cross while b stays 0."""

    kind = Kind.BRANCH

    def __init__(self, family: Family, start: np.ndarray) -> None:
        self.scale, local = family.sizes(start), family.at(start)
        i, _, k = local.pattern
        bends = np.abs(local.curvatures) * np.append(self.scale, [1, 1])[k] / self.scale[i]
        bends *= np.append(self.scale, family.spans[0].slope(start[-2]))[local.pattern[1]]
        self.rate = np.abs(bends).max(initial=1e-300)
        super().__init__(family, start)

    def lifted(self, point: np.ndarray) -> list[np.ndarray]:
        matrix = self.family.at(point).jacobian * self.scale / self.scale[:, None]
        w = np.linalg.svd(matrix)[0][:, -1]
        return [np.insert(point, -2, [*(side * w), 0]) for side in (1, -1)]

    def is_spent(self, z: np.ndarray) -> bool:
        return bool(abs(z[-3]) > PERSISTS * (self.family.sizes(z) / self.scale).max() ** 2)

    def equations(self, z: np.ndarray, local: Local) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        n, (i, j, k) = self.states, local.pattern
        w, b, push = z[n:-3], z[-3], self.rate * self.scale
        slopes = local.slopes[:, :-1] / self.scale[:, None]
        slopes[:, n] /= self.family.spans[0].slope(z[-2])
        by_point, by_extras = np.zeros((2 * n + 2, n + 2)), np.zeros((2 * n + 2, n + 1))
        by_point[:n] = local.slopes
        np.add.at(by_point, (n + j, k), (w / self.scale)[i] * local.curvatures)
        by_extras[:n] = np.column_stack([np.diag(b * push), w * push])
        by_extras[n:, :n] = np.vstack([slopes.T, w])
        return (
            np.concatenate([local.rates + b * w * push, w @ slopes, [(w @ w - 1) / 2]]),
            by_point,
            by_extras,
        )
