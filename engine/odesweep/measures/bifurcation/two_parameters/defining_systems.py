"""The defining systems for curves of folds, Hopf points and branch points in two parameters.

Each adds conditions to f = 0, and is then continued like any other `Curve` (Kuznetsov 2004, section 10.3; Govaerts
2000, Numerical Methods for Bifurcations of Dynamical Equilibria). All derivatives are exact. A point is
z = [*x, *extras, s1, s2], where the extras are the system's own unknowns. A is df/dx, of shape (n, n).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg import schur
from scipy.linalg.lapack import dtrsen, dtrsyl

from ..codes import Kind
from ..curve import TINY, UNIT_IN_SIZES, Curve, CurvePoint, Span, nearest_pair

LEAST_SQUARED_FREQUENCY = 1e-3  # of the first one: below it, steps in ω² are absolute and not relative
PERSISTS = 1e-8  # the largest unfolding parameter at which two branches still cross
EXTRA_UNIT = 8  # the change of an extra that is as long as a whole span


class Derivatives(NamedTuple):
    """The rates at a point. Derivatives are by the states and then the two places."""

    rates: np.ndarray
    slopes: np.ndarray
    """Of shape (n, n + 2)."""
    second_derivatives: np.ndarray
    """The derivative of slopes[i, j] by k, for each column (i, j, k) of `pattern`."""
    pattern: np.ndarray
    """Of shape (3, nonzero second derivatives). j is a state or the first parameter."""

    @property
    def jacobian(self) -> np.ndarray:
        return self.slopes[:, :-2]

    def gradient(self, weights: np.ndarray) -> np.ndarray:
        """The gradient of sum(weights * A) by [*x, s1, s2]."""
        i, j, k = self.pattern
        padded = np.pad(weights, [(0, 0), (0, 1)])  # the first parameter's column has no weight
        return np.bincount(k, padded[i, j] * self.second_derivatives, minlength=self.slopes.shape[1])


class TwoParameterSystem(NamedTuple):
    """One run's equations. `function([*x, p1, p2])` gives the rates, slopes by rows, and second derivatives."""

    function: Callable[[np.ndarray], np.ndarray]
    pattern: np.ndarray
    spans: tuple[Span, Span]
    floor: np.ndarray
    check: Callable[[], None]

    def at(self, z: np.ndarray) -> Derivatives:
        n = len(self.floor)
        places = list(zip(self.spans, z[-2:], strict=True))
        values = self.function(np.append(z[:n], [span.value(s) for span, s in places]))
        scale = np.append(np.ones(n), [span.slope(s) for span, s in places])
        slopes = values[n : n * (n + 3)].reshape(n, -1)
        second_derivatives = values[n * (n + 3) :]
        return Derivatives(
            values[:n], slopes * scale, second_derivatives * scale[self.pattern[2]], self.pattern
        )

    def sizes(self, z: np.ndarray) -> np.ndarray:
        return np.abs(z[: len(self.floor)]) + self.floor

    def eigenvalues(self, z: np.ndarray) -> np.ndarray:
        return np.linalg.eigvals(np.nan_to_num(self.balanced(z, self.at(z))[0]))

    def balanced(self, z: np.ndarray, derivatives: Derivatives) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobian in units of the states' sizes, and the factor that each entry has gained."""
        factors = self.sizes(z) / self.sizes(z)[:, None]
        return derivatives.jacobian * factors, factors


class DefiningSystem(Curve, ABC):
    """A curve of special points. It is made from a point [*x, s1, s2] on it, which sets its scales."""

    spans = 2
    kind: ClassVar[Kind]

    def __init__(self, system: TwoParameterSystem, start: np.ndarray) -> None:
        self.system = system
        self.states = len(system.floor)
        floor = np.append(system.floor, np.ones(len(self.lifted(start)[0]) - self.states - 1))
        super().__init__(system.function, system.spans[1], floor, system.check)

    def lifted(self, point: np.ndarray) -> list[np.ndarray]:
        """Each z that stands for a point [*x, s1, s2]."""
        return [point]

    def lowered(self, z: np.ndarray) -> np.ndarray:
        """The point [*x, s1, s2], without the extras."""
        return np.append(z[: self.states], z[-2:])

    def units(self, z: np.ndarray) -> np.ndarray:
        units = np.ones_like(z)
        units[: self.states] = UNIT_IN_SIZES * self.system.sizes(z)
        units[self.states : -2] = EXTRA_UNIT
        return units

    def eigenvalue_shift(self, a: CurvePoint, b: CurvePoint) -> float:
        """The eigenvalues of a defining system say nothing of stability, so they never shorten a step."""
        return 0.0

    def linearised(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        derivatives = self.system.at(z)
        n = self.states
        if not np.isfinite(derivatives.slopes).all():
            return np.full(self.n, np.nan), np.full((self.n, self.n + 1), np.nan)
        residual, by_point, by_extras = self.equations(z, derivatives)
        return residual, np.hstack([by_point[:, :n], by_extras, by_point[:, n:]])

    @abstractmethod
    def equations(self, z: np.ndarray, derivatives: Derivatives) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residual, and its derivatives by [*x, s1, s2] and by the extras."""


class FoldCurve(DefiningSystem):
    """A minimally augmented system: f = 0 and g = 0, with no extras.

    The usual g comes from a bordered matrix. Here it is the least singular value of A, and its Newton row is that
    of det A, divided by all the other singular values.
    """

    kind = Kind.FOLD

    def equations(self, z: np.ndarray, derivatives: Derivatives) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matrix, factors = self.system.balanced(z, derivatives)
        left, sizes, right = np.linalg.svd(matrix)
        shares = np.append(sizes[-1] / (sizes[:-1] + TINY), 1)
        gradient = derivatives.gradient((left * shares) @ right * factors)
        # On a stiff model this carries far less rounding than the singular value itself.
        least = left[:, -1] @ (matrix @ right[-1])
        return (
            np.append(derivatives.rates, least),
            np.vstack([derivatives.slopes, gradient]),
            np.empty((self.n, 0)),
        )

    def null_vectors(self, z: np.ndarray, reference: np.ndarray | None) -> np.ndarray:
        """The left and right ones in units of the states' sizes, as two rows, signed as in `reference`."""
        left, _, right = np.linalg.svd(self.system.balanced(z, self.system.at(z))[0])
        pair = np.array([left[:, -1], right[-1]])
        if reference is None:
            return pair
        return pair * np.copysign(1, (pair * reference).sum(axis=1))[:, None]

    def test_terms(self, z: np.ndarray, pair: np.ndarray) -> dict[Kind, np.ndarray]:
        """The terms of each test function, whose sizes tell how much rounding their sum has.

        For the null vectors (w, v) in `pair`, w v = 0 at a Bogdanov-Takens point and w B(v, v) = 0 at a cusp.
        """
        sizes = self.system.sizes(z)
        gradient = self.system.at(z).gradient(np.outer(pair[0] / sizes, pair[1] * sizes))
        return {Kind.BOGDANOV_TAKENS: pair[0] * pair[1], Kind.CUSP: gradient[:-2] * pair[1] * sizes}

    def unfolding(self, z: np.ndarray, pair: np.ndarray) -> np.ndarray:
        """w df/d[s1, s2]: how the parameters unfold the fold. It vanishes where the curve meets a branch point."""
        return (pair[0] / self.system.sizes(z)) @ self.system.at(z).slopes[:, -2:]


class HopfCurve(DefiningSystem):
    """f = 0, trace M = 0 and det M = ω², where M is A on the invariant plane of the critical pair of eigenvalues.

    That takes the place of the usual bialternate product or bordered A² + ω². The extra is asinh(ω² / unit). The
    system stays regular at a Bogdanov-Takens point, past which ω² is negative and the points are neutral saddles.
    """

    kind = Kind.HOPF

    def __init__(self, system: TwoParameterSystem, start: np.ndarray, usual_product: float) -> None:
        self.unit = LEAST_SQUARED_FREQUENCY * usual_product
        super().__init__(system, start)

    def lifted(self, point: np.ndarray) -> list[np.ndarray]:
        product = product_of_pair(self.system.eigenvalues(point))
        return [np.insert(point, -2, math.asinh(product / self.unit))]

    def is_spent(self, z: np.ndarray) -> bool:
        return bool(z[-3] < 0)

    def equations(self, z: np.ndarray, derivatives: Derivatives) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matrix, factors = self.system.balanced(z, derivatives)
        product = self.unit * np.sinh(z[-3])
        right, ((a, b), (c, d)), left = _invariant_plane(matrix, np.sqrt(complex(-product)))
        # d(trace M) = trace dM, and d(det M) = trace(adj(M) dM), where dM = left dA right.
        adjugate = np.array([[d, -b], [-c, a]])
        gradients = [derivatives.gradient((right @ m @ left).T * factors) for m in (np.eye(2), adjugate)]
        by_extras = np.append(np.zeros(self.n - 1), -self.unit * np.cosh(z[-3]))
        residual = np.append(derivatives.rates, [a + d, a * d - b * c - product])
        return residual, np.vstack([derivatives.slopes, *gradients]), by_extras[:, None]


def product_of_pair(values: np.ndarray) -> float:
    """Of the eigenvalues nearest in angle to the imaginary axis."""
    return float(abs(values[nearest_pair(values)]) ** 2)


def _invariant_plane(matrix: np.ndarray, target: complex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """V, M and W with matrix V = V M, W matrix = M W and W V = I, for the eigenvalues nearest to ±target.

    V is (n, 2) and W is (2, n). They come from a reordered real Schur form and a Sylvester equation (Golub and
    Van Loan, Matrix Computations, section 7.6), since eigenvectors would fail where the two meet.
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
    right = vectors[:, :2]
    left = np.hstack([np.eye(2), coupling / scale]) @ vectors.T
    if failed or count != 2:
        return right, np.full((2, 2), np.nan), left
    # The form's own block has the rounding of the fastest eigenvalue.
    return right, left @ (matrix @ right), left


class BranchPointCurve(DefiningSystem):
    """Moore's system: f + b w = 0, w df/d[x, p1] = 0 and |w| = 1, with the extras [*w, b].

    See G. Moore (1980), Numerical Functional Analysis and Optimization 2, 441-472. Branch points form a curve in two
    parameters only through some structure of the model, such as an invariant boundary. Two branches cross while the
    unfolding parameter b stays 0, and the curve ends where it does not.
    """

    kind = Kind.BRANCH

    def __init__(self, system: TwoParameterSystem, start: np.ndarray) -> None:
        self.scale = system.sizes(start)
        derivatives = system.at(start)
        i, j, k = derivatives.pattern
        scaled = np.abs(derivatives.second_derivatives) * np.append(self.scale, [1, 1])[k] / self.scale[i]
        scaled *= np.append(self.scale, system.spans[0].slope(start[-2]))[j]
        self.rate = np.abs(scaled).max(initial=TINY)
        """The largest second derivative in the states' sizes, which is the unit of b."""
        super().__init__(system, start)

    def lifted(self, point: np.ndarray) -> list[np.ndarray]:
        matrix = self.system.at(point).jacobian * self.scale / self.scale[:, None]
        w = np.linalg.svd(matrix)[0][:, -1]
        return [np.insert(point, -2, [*(side * w), 0]) for side in (1, -1)]

    def is_spent(self, z: np.ndarray) -> bool:
        return bool(abs(z[-3]) > PERSISTS * (self.system.sizes(z) / self.scale).max() ** 2)

    def equations(self, z: np.ndarray, derivatives: Derivatives) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        n = self.states
        i, j, k = derivatives.pattern
        w, b = z[n:-3], z[-3]
        rate_units = self.rate * self.scale
        slopes = derivatives.slopes[:, :-1] / self.scale[:, None]
        slopes[:, n] /= self.system.spans[0].slope(z[-2])
        by_point, by_extras = np.zeros((2 * n + 2, n + 2)), np.zeros((2 * n + 2, n + 1))
        by_point[:n] = derivatives.slopes
        np.add.at(by_point, (n + j, k), (w / self.scale)[i] * derivatives.second_derivatives)
        by_extras[:n] = np.column_stack([np.diag(b * rate_units), w * rate_units])
        by_extras[n:, :n] = np.vstack([slopes.T, w])
        residual = np.concatenate([derivatives.rates + b * w * rate_units, w @ slopes, [(w @ w - 1) / 2]])
        return residual, by_point, by_extras
