"""Newton's method for a cycle, by orthogonal collocation at Gauss points.

On each piece, of duration h, the polynomial u satisfies u' = h f(u) at DEGREE Gauss points (de Boor and Swartz 1973,
SIAM J. Numer. Anal. 10, 582-606). As in AUTO, the inner nodes are eliminated piece by piece, which is condensation of
parameters (Doedel, Keller and Kernévez 1991, Int. J. Bifurcation and Chaos 1, 745-772).

Unlike in AUTO, every piece's duration is an unknown, so the mesh moves with the orbit and a sharp front never leaves
its fine pieces. In place of the one integral phase condition there is one for each piece: of all the ways to time the
same orbit, take the one that changes the values and the durations least. At the start of piece i that is

    v[i] · Δx[i] = STRETCH_WEIGHT² (stretch[i] / h[i] - stretch[i - 1] / h[i - 1]),

with the velocity v and the change Δx in the states' units. The pseudo-arclength condition closes the system.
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
from .orbit import DEGREE, FEWEST_PIECES, PeriodicOrbit, basis, closed, joined, slope_basis

GAUSS = (legendre.leggauss(DEGREE)[0] + 1) / 2
AT_GAUSS = basis(GAUSS)
SLOPE_AT_GAUSS = slope_basis(GAUSS)
SLOPE_AT_ENDS = slope_basis(np.array([0.0, 1.0]))
STRETCH_WEIGHT, PLACE_WEIGHT = 0.3, 3.0  # in lengths, beside a state's change over its range
MOST_ITERATIONS = 9
CONVERGED = 1e-7  # size of a Newton step
NOISY = 1e-5  # a Newton step this small that no longer halves has reached the rounding of the equations
ROUNDING = 1e-12
COLLAPSED = 0.3  # of the guess's range: an orbit that shrinks to this is on its way to an equilibrium
DAMPING = 1e-4  # keeps a projection finite where the tangent changes neither the place nor the period
MOST_PIECES, MOST_ENTRIES = 1500, 2e7
MOST_REFITS = 4
ROUGH = 1.4  # of PeriodicOrbit.needs: beyond it the mesh is adapted
WASTEFUL = 0.8  # it is also adapted if this share of its pieces would do
DEEP = 0.02  # a positive state that falls below this share of its peak is followed in the logarithm
DEEP_HYSTERESIS = 3  # it stays so until its trough is this many times higher
LEAST_PEAK = 1e-2  # of its least size: a state that never rises above this is only noise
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
        self.function = function
        self.span = span
        self.floor = floor
        self.check = check
        self.n = len(floor)
        self.most_pieces = min(MOST_PIECES, int(MOST_ENTRIES / (DEGREE * self.n) ** 2))
        self.effort = 0
        """How many points have been linearised: a clock that is the same on every machine."""

    def linearised(
        self, orbit: PeriodicOrbit, values: np.ndarray, units: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rates of the orbit's own coordinates and their derivatives, the last by the place, in `units`.

        For `values` of shape (..., n) they have the shapes (..., n) and (..., n, n + 1).
        """
        self.check()
        n = self.n
        states = orbit.unlogged(values).reshape(-1, n)
        self.effort += len(states)
        found = self.function(states.T, self.span.value(orbit.place)).T
        scale = np.where(orbit.logged, states, 1) * units
        rates = found[:, :n] / scale
        matrix = found[:, n:].reshape(-1, n, n + 1) / scale[:, :, None]
        matrix[:, :, :n] *= scale[:, None]
        matrix[:, :, n] *= self.span.slope(orbit.place)
        # The rate of log x is f / x, whose derivative by log x has the further term -f / x.
        matrix[:, range(n), range(n)] -= rates * (units * orbit.logged)
        return rates.reshape(values.shape), matrix.reshape(*values.shape, n + 1)

    def deep_states(self, orbit: PeriodicOrbit) -> np.ndarray:
        """The positive states that sink far but cannot cross zero, as in the trough of an epidemic."""
        low, high = orbit.states.min(axis=0), orbit.states.max(axis=0)
        deep = (low > 0) & (low < DEEP * high * np.where(orbit.logged, DEEP_HYSTERESIS, 1))
        deep &= high > LEAST_PEAK * self.floor
        for i in np.flatnonzero(deep):
            emptied = np.where(np.arange(self.n) == i, 0, orbit.states)
            deep[i] = not (self.function(emptied.T, self.span.value(orbit.place))[i] < 0).any()
        return deep


@dataclass(frozen=True, eq=False)
class Cycle:
    """A converged orbit, with the tangent of its branch, which is a vector like `orbit.z`."""

    flow: Flow
    orbit: PeriodicOrbit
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
        # They are costly and have no direction, so the cached ones are handed on.
        if "multipliers" in vars(self):
            vars(other)["multipliers"] = self.multipliers
        return other


def weighted(orbit: PeriodicOrbit, change: np.ndarray) -> np.ndarray:
    """A change of an orbit, in the coordinates in which lengths and angles are taken."""
    values, stretches = orbit.split(change)
    by_piece = np.column_stack([values[:, 0] / orbit.units, STRETCH_WEIGHT * stretches])
    return np.append(by_piece / math.sqrt(len(stretches)), PLACE_WEIGHT * change[-1])


def length(orbit: PeriodicOrbit, change: np.ndarray) -> float:
    return float(np.linalg.norm(weighted(orbit, change)))


def _velocity(orbit: PeriodicOrbit) -> np.ndarray:
    """By (piece, state): at the start of each piece, from the polynomials on both sides."""
    ends = SLOPE_AT_ENDS @ closed(orbit.values)
    slopes = ends[:, 0] + np.roll(ends[:, 1], 1, axis=0)
    durations = orbit.durations + np.roll(orbit.durations, 1)
    return slopes / durations[:, None]


@lru_cache(maxsize=16)
def _pattern(count: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a CSC matrix of the entries that `Linearised` lists: their order, their rows, and each column's start."""
    own = np.arange(count * (n + 1)).reshape(count, n + 1)
    states, stretch = own[:, :n], own[:, n:]
    last = own.size
    # The rows and columns of a piece's end, the next one's start, the phase conditions and pseudo-arclength.
    blocks = [
        (states[:, :, None], np.column_stack([own, np.full(count, last)])[:, None]),
        (states, np.roll(states, -1, axis=0)),
        (stretch, np.column_stack([own, np.roll(stretch, 1)])),
        (np.array(last), np.arange(last + 1)),
    ]
    rows, columns = np.hstack([np.reshape(np.broadcast_arrays(*block), (2, -1)) for block in blocks])
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], range(last + 2))
    return order, rows[order].astype(np.intc), starts.astype(np.intc)


class Linearised:
    """The equations about `orbit`, condensed and factorised. Changes are normal to `direction` at `guess`.

    The unknowns that remain are each piece's first node and stretch, and then the place. The equations are each
    piece's continuity and phase condition, and then the pseudo-arclength condition.
    """

    # Small, so that the one full row is the last to be a pivot.
    LAST_ROW = 1e-8

    def __init__(self, flow: Flow, orbit: PeriodicOrbit, guess: PeriodicOrbit, direction: np.ndarray) -> None:
        self.units = guess.units
        n = flow.n
        h = orbit.durations[:, None, None]
        count = len(h)
        pieces = closed(orbit.values)
        rates, matrix = flow.linearised(orbit, AT_GAUSS @ pieces, self.units)
        steps = h[..., None] * matrix[..., :n]
        blocks = floquet.collocated(AT_GAUSS, SLOPE_AT_GAUSS, steps)
        self.stiffness = np.abs(steps).max()
        residuals = h * rates - SLOPE_AT_GAUSS @ (pieces - pieces[:, :1]) / self.units
        sides = np.stack([h * rates, h * matrix[..., n], residuals], axis=-1).reshape(count, -1, 3)
        # The later nodes of each piece, by its first node, its stretch, the place, and 1.
        self.inner = np.linalg.solve(blocks[..., n:], np.concatenate([-blocks[..., :n], sides], axis=-1))

        own, before = guess.durations, np.roll(guess.durations, 1)
        phase = np.column_stack(
            [_velocity(guess) / self.units, -(STRETCH_WEIGHT**2) / own, STRETCH_WEIGHT**2 / before]
        )
        self.phase = phase / np.abs(phase).max(axis=1)[:, None]
        arclength = weighted(guess, direction)
        weights = np.append(np.tile([*np.ones(n), STRETCH_WEIGHT], count) / math.sqrt(count), PLACE_WEIGHT)
        self.arclength = self.LAST_ROW * weights * arclength / np.linalg.norm(arclength)

        entries = [-self.inner[:, -n:, :-1].ravel(), np.ones(count * n), self.phase.ravel(), self.arclength]
        order, rows, starts = _pattern(count, n)
        self.factors = splu(csc_array((np.concatenate(entries)[order], rows, starts)), permc_spec="NATURAL")

    def _solved(
        self, gaps: np.ndarray | float, phase: np.ndarray | float, arclength: float, residuals: float = 0
    ) -> np.ndarray:
        """A vector like z, for these right sides of the three kinds of equation. `residuals` weighs the inner ones."""
        count, n = len(self.phase), len(self.units)
        sides = np.empty((count, n + 1))
        sides[:, :n], sides[:, n] = gaps, phase
        solution = self.factors.solve(np.append(sides, arclength))
        own = solution[:-1].reshape(count, n + 1)
        known = np.column_stack([own, np.broadcast_to([solution[-1], residuals], (count, 2))])
        later = (self.inner[:, :-n] @ known[..., None]).reshape(count, -1, n)
        values = np.concatenate([own[:, None, :n], later], axis=1) * self.units
        return joined(values, own[:, n], solution[-1])

    def correction(self) -> np.ndarray:
        """The Newton step."""
        return self._solved(self.inner[:, -len(self.units) :, -1], 0, 0, residuals=1)

    def tangent(self) -> np.ndarray:
        return self._solved(0, 0, self.LAST_ROW)

    def time_shift(self, orbit: PeriodicOrbit, tangent: np.ndarray) -> np.ndarray:
        """The change of the nodes' values that only moves them along the orbit."""
        shift = np.pad(_velocity(orbit) / self.units, [(0, 0), (0, 1)])
        change = self._solved(
            0, (self.phase[:, :-1] * shift).sum(axis=1), self.arclength[:-1] @ shift.ravel()
        )
        # The rough velocity lets in a little of the tangent, which shows in the place and the period.
        stray, usual = (
            np.array([v[-1], orbit.split(v)[1] @ orbit.durations / orbit.period]) for v in (change, tangent)
        )
        return orbit.split(change - tangent * (stray @ usual) / (usual @ usual + DAMPING))[0]

    def null_vector(self) -> np.ndarray:
        """The other branch's direction where two cross, by one step of inverse iteration from a random vector."""
        return self._solved(np.random.RandomState(0).normal(size=self.phase[:, 2:].shape), 0, 0)


def along_span(orbit: PeriodicOrbit, side: float = 1.0) -> np.ndarray:
    """The direction of the parameter alone, so that a correction normal to it holds the parameter."""
    return np.append(np.zeros(len(orbit.z) - 1), side)


def corrected(
    flow: Flow, guess: PeriodicOrbit, direction: np.ndarray, growth: float = 2
) -> tuple[Cycle | None, int]:
    """The cycle normal to `direction` from `guess`, with its tangent on that side, and the iterations taken.

    It gives up when a change is `growth` times the one before.
    """
    orbit = guess
    previous = math.inf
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
            if not (orbit.ranges / guess.units).max() > COLLAPSED * (guess.ranges / guess.units).max():
                break
            tangent = equations.tangent()
            tangent /= length(orbit, tangent)
            return Cycle(flow, orbit, tangent, equations.time_shift(orbit, tangent)), iteration
        previous = size
    return None, MOST_ITERATIONS


def nearest(flow: Flow, guess: PeriodicOrbit) -> Cycle | None:
    """The cycle beside a guess. The parameter may move, since at a fold it cannot be held."""
    try:
        return corrected(flow, guess, Linearised(flow, guess, guess, along_span(guess)).tangent())[0]
    except SINGULAR:
        return None


def refitted(cycle: Cycle, fineness: float = 1) -> Cycle:
    """The same cycle on a mesh that suits it, as far as that can be had. `fineness` multiplies its pieces."""
    for attempt in range(MOST_REFITS):
        flow, orbit = cycle.flow, cycle.orbit
        mesh = orbit.adapted_mesh(fineness)
        logged = flow.deep_states(orbit)
        wasteful = attempt == 0 and FEWEST_PIECES < len(mesh) < WASTEFUL * len(orbit.mesh)
        if not (wasteful or fineness * orbit.needs.max() > ROUGH or (logged != orbit.logged).any()):
            break
        if len(mesh) > flow.most_pieces:
            break
        guess = orbit.remeshed(mesh, logged)
        found, _ = corrected(flow, guess, orbit.carried(cycle.tangent, guess))
        if found is None:
            break
        cycle = found
    return cycle
