"""The curve f(x, s) = 0, and the corrector of pseudo-arclength continuation.

A point is z = [*x, s], with n unknowns x and the place s. From a guess g and a direction d, Newton's method solves

    f(z) = 0,    d · (z - g) = 0

(Keller 1977, in Applications of Bifurcation Theory, 359-384; Kuznetsov 2004, section 10.2). Lengths and angles are
not Euclidean in z: each entry is first divided by its unit, which follows the size of the state.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from types import ModuleType

import numpy as np

LOG_RATIO = 50  # a span whose ends differ by more than this factor is followed in the logarithm
MOST_ITERATIONS = 12
CONVERGED = 1e-10  # length of a Newton step
NOISY = 1e-7  # a Newton step this short that no longer halves has reached the rounding of f
ROUNDING = 1e-14
TINY = 1e-300  # added to a divisor that may be zero
LARGEST_LOG = 700  # exp overflows at 709
CLEAR = 1e8  # times its rounding: a real part this large needs no closer look
UNIT_IN_SIZES = 4  # a state's change by this many times its size is as long as the whole span
OVERSHOOT = 0.5  # how far beyond a logarithmic span a Newton iterate may move the parameter
# These shares of an eigenvalue's frequency and of the largest eigenvalue let a real part pass through zero.
FREQUENCY_SHARE, SPECTRUM_SHARE = 0.01, 1e-4
# A point may be on a step if it is this near, in chords: along it from its middle, and squared across it.
NEAR_ALONG, NEAR_ACROSS_SQUARED = 0.55, 0.1
ON_CURVE = 1e-6  # distance


@dataclass(frozen=True)
class Span:
    """A parameter's range. `value` maps a place to the parameter, `place` is its inverse and `slope` its derivative."""

    low: float
    high: float

    @property
    def is_log(self) -> bool:
        return self.low * self.high > 0 and abs(math.log(self.high / self.low)) > math.log(LOG_RATIO)

    def value(self, s: float) -> float:
        if s == 1:
            return self.high
        if self.is_log:
            return self.low * (self.high / self.low) ** min(max(s, -OVERSHOOT), 1 + OVERSHOOT)
        return self.low + s * (self.high - self.low)

    def slope(self, s: float) -> float:
        return self.value(s) * math.log(self.high / self.low) if self.is_log else self.high - self.low

    def place(self, value: float) -> float:
        if self.is_log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class CurvePoint:
    z: np.ndarray
    matrix: np.ndarray  # df/dz, of shape (n, n + 1)
    units: np.ndarray
    tangent: np.ndarray  # of length 1 in those
    determinant: float  # of the matrix with the tangent below it, scaled: the test function for branch points

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        return _spectrum(in_units(self.matrix[:, :-1], self.units[:-1]))

    @property
    def eigenvalues(self) -> np.ndarray:
        return self.spectrum[0]

    @property
    def noise(self) -> np.ndarray:
        """For each eigenvalue, the real part that has no sign."""
        values, rounding = self.spectrum
        return CONVERGED * np.abs(values) + rounding

    @cached_property
    def signature(self) -> tuple[int, bool, bool]:
        """The number of unstable eigenvalues, and the signs of the test functions for folds and branch points.

        It changes at every special point.
        """
        return (
            int((self.eigenvalues.real > self.noise).sum()),
            bool(self.tangent[-1] > 0),
            self.determinant > 0,
        )


def in_units(jacobian: np.ndarray, units: np.ndarray) -> np.ndarray:
    """For states that are measured in these. LAPACK's own balancing cannot undo all odd units."""
    return jacobian * (units / units[:, None])


def _spectrum(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, and how far rounding may have moved each.

    LAPACK's error is a share of the largest, which on a stiff model hides the slow ones as they cross the axis.
    The two-sided Rayleigh quotient w A v, with w v = 1, carries only the rounding of the entries that its own
    eigenvalue rests on.
    """
    values = np.linalg.eigvals(matrix)
    rough = np.full(len(values), ROUNDING * np.abs(values).max())
    if (np.abs(values.real) > CLEAR * rough).all():
        return values, rough
    values, right = np.linalg.eig(matrix)
    try:
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError:
        return values, rough
    refined = np.diagonal(left @ (matrix @ right))
    refined = np.where(values.imag, refined, refined.real)
    fine = ROUNDING * np.diagonal(np.abs(left) @ np.abs(matrix) @ np.abs(right))
    fine += np.abs(refined - values) ** 2 / (np.abs(values) + rough)
    return np.where(fine < rough, refined, values), np.fmin(fine, rough)


def nearest_pair(values: np.ndarray) -> int:
    """Which eigenvalue above the real axis is nearest in angle to the imaginary one. It is 0 if all are real."""
    return int(np.argmin(np.where(values.imag > 0, np.abs(values.real) / np.abs(values), np.inf)))


def cubic(a: np.ndarray, b: np.ndarray, first: np.ndarray, second: np.ndarray, u: float) -> np.ndarray:
    """Cubic Hermite interpolation, at the fraction u from a to b, with the slopes `first` and `second` there."""
    chord = b - a
    return a + u * chord + u * (1 - u) * ((1 - u) * (first - chord) - u * (second - chord))


@cache
def _lapack() -> ModuleType:
    """Every study imports this module for its measure's names, and SciPy would add a fifth of a second."""
    from scipy.linalg import lapack

    return lapack


class Curve:
    """The solutions of n equations in n + 1 unknowns.

    `function([*x, value])` gives f, then df/d[x, value] by rows, in one flat array. `floor` is the least size of
    each x. `check` is called often, and may raise to stop the work.
    """

    spans = 1
    """How many entries at the end of z are places in a span."""

    def __init__(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        span: Span,
        floor: np.ndarray,
        check: Callable[[], None],
    ) -> None:
        self.function = function
        self.span = span
        self.n = len(floor)
        self.floor = floor
        self.check = check
        self._first_log_determinant: float | None = None

    def margin(self, z: np.ndarray) -> float:
        """How far inside the spans a point is."""
        return min(min(place, 1 - place) for place in z[-self.spans :])

    def is_spent(self, z: np.ndarray) -> bool:
        """Whether the equations' solutions have stopped meaning what they should."""
        return False

    def eigenvalue_shift(self, a: CurvePoint, b: CurvePoint) -> float:
        """How far the real parts moved, against their distance from zero. A large move could hide two crossings."""
        before, after = (np.sort(point.eigenvalues) for point in (a, b))
        room = (
            np.abs(before.real)
            + np.abs(after.real)
            + FREQUENCY_SHARE * np.abs(before.imag)
            + SPECTRUM_SHARE * np.abs(after).max()
        )
        return float(np.max(np.abs(after.real - before.real) / (room + TINY)))

    def units(self, z: np.ndarray) -> np.ndarray:
        """Lengths are relative for the states, so that a curve can cross many decades."""
        units = np.ones_like(z)
        units[..., :-1] = UNIT_IN_SIZES * (np.abs(z[..., :-1]) + self.floor)
        return units

    def distance(self, a: np.ndarray, b: np.ndarray) -> float:
        return math.hypot(*((b - a) / self.units(a)))

    def linearised(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f of shape (n,), and df/dz of shape (n, n + 1)."""
        argument = z.copy()
        argument[-1] = self.span.value(z[-1])
        values = self.function(argument)
        matrix = values[self.n :].reshape(self.n, -1)
        matrix[:, -1] *= self.span.slope(z[-1])
        return values[: self.n], matrix

    def corrected(self, guess: np.ndarray, direction: np.ndarray) -> CurvePoint | None:
        """Newton's method in the hyperplane through `guess` normal to `direction`. None if it does not converge.

        The same bordered matrix gives the tangent, which points to the side of `direction`.
        """
        self.check()
        n = self.n
        z = guess.copy()
        units = self.units(guess)
        bordered = np.empty((n + 1, n + 1))
        bordered[n] = direction / units / math.hypot(*(direction / units))
        right_sides = np.zeros((n + 1, 2))  # for the Newton step, and for the tangent
        right_sides[n, 1] = 1
        previous = math.inf
        for _ in range(MOST_ITERATIONS):
            f, matrix = self.linearised(z)
            scaled = matrix * units
            row_sizes = np.abs(scaled).max(axis=1) + TINY
            bordered[:n] = scaled / row_sizes[:, None]
            right_sides[:n, 0] = -f / row_sizes
            factors, swaps, solution, failed = _lapack().dgesv(bordered, right_sides)
            length = math.hypot(*solution[:, 0])
            if failed or not length < 1:
                return None
            z += solution[:, 0] * units
            if length < CONVERGED or previous / 2 < length < NOISY:
                tangent = solution[:, 1] / math.hypot(*solution[:, 1]) * units
                determinant = self._determinant(factors.diagonal(), swaps, row_sizes, units)
                return CurvePoint(z, matrix, units, tangent, determinant)
            previous = length
        return None

    def _determinant(
        self, pivots: np.ndarray, swaps: np.ndarray, row_sizes: np.ndarray, units: np.ndarray
    ) -> float:
        """From the LU factors of the scaled matrix. The rows' sizes are put back, since one may be what vanishes.

        It is a product of n rates, which could overflow, so its unit is its size at the curve's first point.
        """
        swap_sign = (-1) ** int((swaps != np.arange(len(swaps))).sum())
        sign = swap_sign * np.prod(np.sign(pivots))
        log_size = np.log(np.abs(pivots * np.append(row_sizes, 1) / units)).sum()
        if self._first_log_determinant is None:
            self._first_log_determinant = log_size
        return float(
            sign * np.exp(np.clip(log_size - self._first_log_determinant, -LARGEST_LOG, LARGEST_LOG))
        )

    def between(self, a: CurvePoint, b: CurvePoint, fraction: float) -> np.ndarray:
        """On the cubic through two points and their tangents. Near a crossing, a chord could meet the other curve."""
        length = self.distance(a.z, b.z)
        units = self.units(a.z)
        first, second = (point.tangent * length / math.hypot(*(point.tangent / units)) for point in (a, b))
        return cubic(a.z, b.z, first, second, fraction)

    def within(self, a: CurvePoint, b: CurvePoint, fraction: float) -> CurvePoint | None:
        """The point of the curve at this fraction of a step."""
        return self.corrected(self.between(a, b, fraction), b.z - a.z)

    def passes(self, points: list[CurvePoint], z: np.ndarray) -> bool:
        """Whether z is on the stretch of the curve that runs through these points."""
        path = np.array([point.z for point in points])
        units = self.units(z)
        chords = np.diff(path, axis=0) / units
        offsets = (z - path[:-1]) / units
        squares = (chords**2).sum(axis=1)
        fractions = (chords * offsets).sum(axis=1) / squares
        misses = ((offsets - fractions[:, None] * chords) ** 2).sum(axis=1)
        is_near = (np.abs(fractions - 0.5) <= NEAR_ALONG) & (misses <= NEAR_ACROSS_SQUARED * squares)
        for i in np.flatnonzero(is_near):
            guess = self.between(points[i], points[i + 1], fractions[i])
            direction = chords[i] * units
            guess += direction * (((z - guess) / units) @ chords[i]) / squares[i]
            found = self.corrected(guess, direction)
            if found is not None and self.distance(z, found.z) < ON_CURVE:
                return True
        return False
