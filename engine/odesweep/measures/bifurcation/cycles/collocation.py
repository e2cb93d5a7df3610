"""Newton's method for a cycle, by collocation at Gauss points.

Every piece's duration is an unknown, so the mesh moves with the orbit and a sharp front never leaves its fine
pieces. In place of one phase condition there is one for each piece: of all the ways to time the same orbit,
take the one that changes the values and the durations least.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ..curve import Span
from . import floquet
from .orbit import DEGREE, FEWEST_PIECES, Orbit, basis, closed, joined, slope_basis

GAUSS = (legendre.leggauss(DEGREE)[0] + 1) / 2
AT_GAUSS, SLOPE_AT_GAUSS, SLOPE_AT_ENDS = basis(GAUSS), slope_basis(GAUSS), slope_basis(np.array([0.0, 1.0]))
STRETCH_WEIGHT, PLACE_WEIGHT = 0.3, 3.0  # in lengths, beside a state's change over its range
MOST_ITERATIONS = 9
CONVERGED, NOISY, ROUNDING = 1e-7, 1e-5, 1e-12
MOST_PIECES, MOST_ENTRIES = 1500, 2e7
ROUGH = 1.4  # of Orbit.needs
DEEP = 0.02  # a positive state that falls below this share of its peak is followed in the logarithm
SINGULAR = (np.linalg.LinAlgError, RuntimeError)  # the second is SuperLU's


class Flow:
    """One run's rates. `function(states, value)` gives f, then df/d[x, value] by rows, for each column."""

    def __init__(
        self,
        function: Callable[[np.ndarray, float], np.ndarray],
        span: Span,
        floor: np.ndarray,
        check: Callable[[], None],
    ) -> None:
        self.function, self.span, self.floor, self.check, self.n = function, span, floor, check, len(floor)
        self.most_pieces = min(MOST_PIECES, int(MOST_ENTRIES / (DEGREE * self.n) ** 2))
        self.effort = 0
        """How many points have been linearised: a measure of time that is the same on every machine."""

    def linearised(
        self, orbit: Orbit, values: np.ndarray, units: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rates of the orbit's own coordinates and their derivatives, the last by the place, in `units`."""
        self.check()
        n, states = self.n, orbit.unlogged(values).reshape(-1, self.n)
        self.effort += len(states)
        found = self.function(states.T, self.span.value(orbit.place)).T
        scale = np.where(orbit.logged, states, 1) * units
        rates, matrix = found[:, :n] / scale, found[:, n:].reshape(-1, n, n + 1) / scale[:, :, None]
        matrix[:, :, :n] *= scale[:, None]
        matrix[:, :, n] *= self.span.slope(orbit.place)
        matrix[:, range(n), range(n)] -= rates * (units * orbit.logged)
        return rates.reshape(values.shape), matrix.reshape(*values.shape, n + 1)

    def deep_states(self, orbit: Orbit) -> np.ndarray:
        """The positive states that sink far but cannot cross zero, as in the trough of an epidemic."""
        low, high = orbit.states.min(axis=0), orbit.states.max(axis=0)
        deep = (low > 0) & (low < DEEP * high * np.where(orbit.logged, 3, 1)) & (high > 1e-2 * self.floor)
        for i in np.flatnonzero(deep):
            emptied = np.where(np.arange(self.n) == i, 0, orbit.states)
            deep[i] = not (self.function(emptied.T, self.span.value(orbit.place))[i] < 0).any()
        return deep


@dataclass(frozen=True, eq=False)
class Cycle:
    flow: Flow
    orbit: Orbit
    tangent: np.ndarray
    velocity: np.ndarray
    """At the nodes, from the linearised equations. On a stiff model the rates would magnify the orbit's error."""

    @cached_property
    def multipliers(self) -> floquet.Multipliers:
        orbit = self.orbit
        return floquet.multipliers(
            orbit, self.velocity, lambda values: self.flow.linearised(orbit, values, orbit.units)[1][..., :-1]
        )

    def reversed(self) -> "Cycle":
        other = replace(self, tangent=-self.tangent)
        if "multipliers" in vars(self):
            vars(other)["multipliers"] = self.multipliers
        return other


def measured(orbit: Orbit, change: np.ndarray) -> np.ndarray:
    """A change of an orbit, in the coordinates in which lengths and angles are taken."""
    values, stretches = orbit.split(change)
    by_piece = np.column_stack([values[:, 0] / orbit.units, STRETCH_WEIGHT * stretches])
    return np.append(by_piece / math.sqrt(len(stretches)), PLACE_WEIGHT * change[-1])


def length(orbit: Orbit, change: np.ndarray) -> float:
    return float(np.linalg.norm(measured(orbit, change)))


def _velocity(orbit: Orbit) -> np.ndarray:
    """At the start of each piece, from the polynomials on both sides."""
    ends = SLOPE_AT_ENDS @ closed(orbit.values)
    return (ends[:, 0] + np.roll(ends[:, 1], 1, axis=0)) / (orbit.durations + np.roll(orbit.durations, 1))[
        :, None
    ]


@lru_cache(maxsize=16)
def _pattern(count: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How the entries that `Linearised` lists go into a matrix that is stored by columns."""
    own = np.arange(count * (n + 1)).reshape(count, n + 1)
    states, stretch, last = own[:, :n], own[:, n:], own.size
    blocks = [
        (states[:, :, None], np.column_stack([own, np.full(count, last)])[:, None]),
        (states, np.roll(states, -1, axis=0)),
        (stretch, np.column_stack([own, np.roll(stretch, 1)])),
        (np.array(last), np.arange(last + 1)),
    ]
    rows, columns = np.hstack([np.reshape(np.broadcast_arrays(*block), (2, -1)) for block in blocks])
    order = np.lexsort((rows, columns))
    return (
        order,
        rows[order].astype(np.intc),
        np.searchsorted(columns[order], range(last + 2)).astype(np.intc),
    )


class Linearised:
    """The equations about `orbit`, with the inner nodes eliminated. Changes are across `direction` at `guess`."""

    # Small, so that the one full row is the last to be a pivot.
    LAST_ROW = 1e-8

    def __init__(self, flow: Flow, orbit: Orbit, guess: Orbit, direction: np.ndarray) -> None:
        self.units, n, h = guess.units, flow.n, orbit.durations[:, None, None]
        pieces, count = closed(orbit.values), len(h)
        rates, matrix = flow.linearised(orbit, AT_GAUSS @ pieces, self.units)
        steps = h[..., None] * matrix[..., :n]
        blocks, self.stiffness = floquet.collocated(AT_GAUSS, SLOPE_AT_GAUSS, steps), np.abs(steps).max()
        misses = h * rates - SLOPE_AT_GAUSS @ (pieces - pieces[:, :1]) / self.units
        sides = np.stack([h * rates, h * matrix[..., n], misses], axis=-1).reshape(count, -1, 3)
        # The later nodes of each piece, by its first node, its stretch, the place, and 1.
        self.inner = np.linalg.solve(blocks[..., n:], np.concatenate([-blocks[..., :n], sides], axis=-1))

        own, before = guess.durations, np.roll(guess.durations, 1)
        timing = np.column_stack(
            [_velocity(guess) / self.units, -(STRETCH_WEIGHT**2) / own, STRETCH_WEIGHT**2 / before]
        )
        self.timing = timing / np.abs(timing).max(axis=1)[:, None]
        across = measured(guess, direction)
        weights = np.append(np.tile([*np.ones(n), STRETCH_WEIGHT], count) / math.sqrt(count), PLACE_WEIGHT)
        self.across = self.LAST_ROW * weights * across / np.linalg.norm(across)

        entries = [-self.inner[:, -n:, :-1].ravel(), np.ones(count * n), self.timing.ravel(), self.across]
        order, rows, starts = _pattern(count, n)
        self.factors = splu(csc_array((np.concatenate(entries)[order], rows, starts)), permc_spec="NATURAL")

    def _solved(
        self, gaps: np.ndarray | float, timing: np.ndarray | float, across: float, misses: float = 0
    ) -> np.ndarray:
        count, n = len(self.timing), len(self.units)
        sides = np.empty((count, n + 1))
        sides[:, :n], sides[:, n] = gaps, timing
        solution = self.factors.solve(np.append(sides, across))
        own = solution[:-1].reshape(count, n + 1)
        known = np.column_stack([own, np.broadcast_to([solution[-1], misses], (count, 2))])
        later = (self.inner[:, :-n] @ known[..., None]).reshape(count, -1, n)
        return joined(np.concatenate([own[:, None, :n], later], axis=1) * self.units, own[:, n], solution[-1])

    def correction(self) -> np.ndarray:
        return self._solved(self.inner[:, -len(self.units) :, -1], 0, 0, misses=1)

    def tangent(self) -> np.ndarray:
        return self._solved(0, 0, self.LAST_ROW)

    def time_shift(self, orbit: Orbit, tangent: np.ndarray) -> np.ndarray:
        """The change of the nodes' values that only moves them along the orbit."""
        shift = np.pad(_velocity(orbit) / self.units, [(0, 0), (0, 1)])
        change = self._solved(0, (self.timing[:, :-1] * shift).sum(axis=1), self.across[:-1] @ shift.ravel())
        # The rough velocity lets in a little of the tangent, which shows in the place and the period.
        stray, usual = (
            np.array([v[-1], orbit.split(v)[1] @ orbit.durations / orbit.period]) for v in (change, tangent)
        )
        return orbit.split(change - tangent * (stray @ usual) / (usual @ usual + 1e-4))[0]

    def null_vector(self) -> np.ndarray:
        """Where two branches cross the equations are singular, and any right side brings out the other's way."""
        return self._solved(np.random.RandomState(0).normal(size=self.timing[:, 2:].shape), 0, 0)


def along_span(orbit: Orbit, side: float = 1.0) -> np.ndarray:
    """The direction across which the parameter is fixed."""
    return np.append(np.zeros(len(orbit.z) - 1), side)


def corrected(flow: Flow, guess: Orbit, direction: np.ndarray, growth: float = 2) -> tuple[Cycle | None, int]:
    """The cycle across `direction` from `guess`, with its tangent on that side, and the iterations taken.

    It gives up when a change is `growth` times the one before.
    """
    orbit, previous = guess, math.inf
    for iteration in range(1, MOST_ITERATIONS + 1):
        try:
            equations = Linearised(flow, orbit, guess, direction)
        except SINGULAR:
            break
        change = equations.correction()
        values, stretches = orbit.split(change)
        size = np.max(
            [np.abs(values / guess.units).max(), STRETCH_WEIGHT * np.abs(stretches).max(), abs(change[-1])]
        )
        if not size < min(1, growth * previous + NOISY):
            break
        orbit = orbit.moved(orbit.z + change)
        # The velocity comes from before this change, and stiffness magnifies the difference.
        if size < max(CONVERGED / max(1, equations.stiffness), ROUNDING) or previous / 2 < size < NOISY:
            # An equilibrium solves the equations too.
            if not (orbit.ranges / guess.units).max() > 0.3 * (guess.ranges / guess.units).max():
                break
            tangent = equations.tangent()
            tangent /= length(orbit, tangent)
            return Cycle(flow, orbit, tangent, equations.time_shift(orbit, tangent)), iteration
        previous = size
    return None, MOST_ITERATIONS


def nearest(flow: Flow, guess: Orbit) -> Cycle | None:
    """The cycle beside a guess. The parameter may move, since at a fold it cannot be held."""
    try:
        return corrected(flow, guess, Linearised(flow, guess, guess, along_span(guess)).tangent())[0]
    except SINGULAR:
        return None


def refitted(cycle: Cycle, fineness: float = 1) -> Cycle:
    """The same cycle on a mesh that suits it, as far as that can be had. `fineness` multiplies its pieces."""
    for attempt in range(4):
        flow, orbit = cycle.flow, cycle.orbit
        edges, logged = orbit.better_edges(fineness), flow.deep_states(orbit)
        wasteful = not attempt and FEWEST_PIECES < len(edges) < 0.8 * len(orbit.edges)
        if not (wasteful or fineness * orbit.needs.max() > ROUGH or (logged != orbit.logged).any()):
            break
        if len(edges) > flow.most_pieces:
            break
        guess = orbit.remeshed(edges, logged)
        found, _ = corrected(flow, guess, orbit.carried(cycle.tangent, guess))
        if found is None:
            break
        cycle = found
    return cycle
