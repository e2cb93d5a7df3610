"""The curve f(x, s) = 0, and how to move along it. A point is z = [*x, s], with s from 0 to 1 over the span."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgesv

LOG_RATIO = 50  # a span whose ends differ by more than this factor is followed in the logarithm
MOST_ITERATIONS = 12
CONVERGED, NOISY = 1e-10, 1e-7
ROUNDING = 1e-14
CLEAR = 1e8  # times its rounding: a real part this large needs no closer look


@dataclass(frozen=True)
class Span:
    low: float
    high: float

    @property
    def is_log(self) -> bool:
        return self.low * self.high > 0 and abs(math.log(self.high / self.low)) > math.log(LOG_RATIO)

    def value(self, s: float) -> float:
        if s == 1:
            return self.high
        if self.is_log:
            return self.low * (self.high / self.low) ** min(max(s, -0.5), 1.5)
        return self.low + s * (self.high - self.low)

    def slope(self, s: float) -> float:
        return self.value(s) * math.log(self.high / self.low) if self.is_log else self.high - self.low

    def place(self, value: float) -> float:
        if self.is_log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Point:
    z: np.ndarray
    matrix: np.ndarray  # df/dz
    tangent: np.ndarray
    determinant: float  # of the matrix with the tangent below it, scaled; it changes sign where curves cross

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        return _spectrum(self.matrix[:, :-1])

    @property
    def eigenvalues(self) -> np.ndarray:
        return self.spectrum[0]

    @cached_property
    def signature(self) -> tuple[int, bool, bool]:
        """It changes at every special point."""
        values, rounding = self.spectrum
        return (
            int((values.real > CONVERGED * np.abs(values) + rounding).sum()),
            bool(self.tangent[-1] > 0),
            self.determinant > 0,
        )


def _spectrum(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, and how far rounding may have moved each.

    LAPACK's error is a share of the largest, which on a stiff model hides the slow ones as they cross the axis.
    A quotient of both eigenvectors carries only the rounding of the entries that its own eigenvalue rests on.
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
    """At the fraction u of the way from a to b, with the slopes `first` and `second` at those ends."""
    chord = b - a
    return a + u * chord + u * (1 - u) * ((1 - u) * (first - chord) - u * (second - chord))


class Curve:
    """`function([*x, value])` gives f, then df/d[x, value] by rows. `floor` is the least unit of each x.

    `check` is called often, and may raise to stop the work.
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
        self.function, self.span, self.n, self.floor, self.check = function, span, len(floor), floor, check

    def margin(self, z: np.ndarray) -> float:
        """How far inside the spans a point is."""
        return min(min(place, 1 - place) for place in z[-self.spans :])

    def is_spent(self, z: np.ndarray) -> bool:
        """Whether the equations' solutions have stopped meaning what they should."""
        return False

    def drift(self, a: Point, b: Point) -> float:
        """How far the real parts moved, against their distance from zero. A large move could hide two crossings."""
        before, after = (np.sort(point.eigenvalues) for point in (a, b))
        room = (
            np.abs(before.real) + np.abs(after.real) + 0.01 * np.abs(before.imag) + 1e-4 * np.abs(after).max()
        )
        return float(np.max(np.abs(after.real - before.real) / (room + 1e-300)))

    def units(self, z: np.ndarray) -> np.ndarray:
        """Lengths are relative for the states, so that a curve can cross many decades."""
        units = np.ones_like(z)
        units[..., :-1] = 4 * (np.abs(z[..., :-1]) + self.floor)
        return units

    def distance(self, a: np.ndarray, b: np.ndarray) -> float:
        return math.hypot(*((b - a) / self.units(a)))

    def linearised(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        argument = z.copy()
        argument[-1] = self.span.value(z[-1])
        values = self.function(argument)
        matrix = values[self.n :].reshape(self.n, -1)
        matrix[:, -1] *= self.span.slope(z[-1])
        return values[: self.n], matrix

    def corrected(self, guess: np.ndarray, direction: np.ndarray) -> Point | None:
        """The point on the plane through `guess` across `direction`, with its tangent on that side."""
        self.check()
        z, units, n = guess.copy(), self.units(guess), self.n
        system, sides, previous = np.empty((n + 1, n + 1)), np.zeros((n + 1, 2)), math.inf
        system[n], sides[n, 1] = direction / units / math.hypot(*(direction / units)), 1
        for _ in range(MOST_ITERATIONS):
            f, matrix = self.linearised(z)
            scaled = matrix * units
            sizes = np.abs(scaled).max(axis=1) + 1e-300
            system[:n], sides[:n, 0] = scaled / sizes[:, None], -f / sizes
            factors, swaps, solution, failed = dgesv(system, sides)
            length = math.hypot(*solution[:, 0])
            if failed or not length < 1:
                return None
            z += solution[:, 0] * units
            if length < CONVERGED or previous / 2 < length < NOISY:
                # The rows' sizes are put back, since near a crossing one of them may be what vanishes.
                sign = (-1) ** int((swaps != np.arange(n + 1)).sum())
                determinant = sign * np.prod(np.sign(factors.diagonal()))
                size = np.exp(
                    np.clip(np.log(np.abs(factors.diagonal() * np.append(sizes, 1) / units)).sum(), -700, 700)
                )
                tangent = solution[:, 1] / math.hypot(*solution[:, 1]) * units
                return Point(z, matrix, tangent, float(determinant * size))
            previous = length
        return None

    def between(self, a: Point, b: Point, fraction: float) -> np.ndarray:
        """On the cubic through two points and their tangents. Near a crossing, a chord could meet the other curve."""
        length, units = self.distance(a.z, b.z), self.units(a.z)
        first, second = (point.tangent * length / math.hypot(*(point.tangent / units)) for point in (a, b))
        return cubic(a.z, b.z, first, second, fraction)

    def passes(self, points: list[Point], z: np.ndarray) -> bool:
        """Whether z is on the stretch of the curve that runs through these points."""
        path, units = np.array([point.z for point in points]), self.units(z)
        chords, offsets = np.diff(path, axis=0) / units, (z - path[:-1]) / units
        squares = (chords**2).sum(axis=1)
        fractions = (chords * offsets).sum(axis=1) / squares
        misses = ((offsets - fractions[:, None] * chords) ** 2).sum(axis=1)
        for i in np.flatnonzero((np.abs(fractions - 0.5) <= 0.55) & (misses <= 0.1 * squares)):
            guess, direction = self.between(points[i], points[i + 1], fractions[i]), chords[i] * units
            guess += direction * (((z - guess) / units) @ chords[i]) / squares[i]
            found = self.corrected(guess, direction)
            if found is not None and self.distance(z, found.z) < 1e-6:
                return True
        return False
