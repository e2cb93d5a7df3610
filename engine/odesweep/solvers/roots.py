"""Finding a vector field's equilibria by Newton's method from many starts, and judging their linear stability.

The inputs p are by (input, run).
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from odesweep_kernels.interface import START_TERMS

from ..compiler.functions import Function, Newton
from ..compiler.rewrites import finite_or_zero
from ..compiler.slots import slots
from ..errors import InputError
from ..expressions.derivatives import jacobian
from ..expressions.graph import ZERO, Node, constant
from ..model.structure.terms import gross
from .problem import Batch, CancelledError
from .typical_sizes import TypicalSizes
from .vector_field import Reduced, VectorField

MOST_UNKNOWNS = 200
FURTHER_STARTS = 2000  # for runs with many roots
# A start is FIXED + GUESS * the initial state + OWN * the state's typical size + BALANCED * its size by the equations.
FIXED, GUESS, OWN, BALANCED = range(START_TERMS)
ROUNDING = 1e-13  # of its scale: a state no further below zero is not negative
MARGINAL = 1e-13  # of the largest eigenvalue: a real part within this of zero has no sign
SLOW = 1e-6  # of the largest eigenvalue: one below this may be a true slow rate
NUDGES, MOST_SHIFT = 8, 0.25  # such a rate changes by less than this share in each of so many nudges

Bounds = Mapping[str, tuple[float, float]]


def fewest_starts(n: int) -> int:
    return min(32 + 8 * n, 200)


def _scattered(count: int, n: int, random: np.random.RandomState) -> np.ndarray:
    """Factors by (start, state) over many decades, some zero and some negative.

    Each kind recurs with its own period in `turn`, so that the kinds meet in every combination.
    """
    turn = np.arange(count)[:, None]
    # One start in three moves all the states by the same decades, and one in six each by its own.
    # Half of the first go further, since a root may lie where only the highest powers balance.
    shared = np.where(turn % 3 == 2, np.where(turn % 4 >= 2, 10, 6) * (turn * 0.618034 % 1) - 2, 0)
    decades = shared + random.uniform(-1.5, 1.2, (count, n))
    decades += np.where(turn % 6 == 1, random.uniform(-6, 2, (count, n)), 0)
    # One in five has about half of its states at zero, where population models have equilibria.
    zeros = (random.uniform(size=(count, n)) < 0.45) & (turn % 5 == 0) & (n > 1)
    # One in seven is all negative, and two have mixed signs.
    negative_share = 0.7 if n == 1 else 0.5
    negative = (turn % 7 == 4) | ((turn % 7 < 2) & (random.uniform(size=(count, n)) < negative_share))
    return 10**decades * np.where(zeros, 0, np.where(negative, -1, 1))


def starts(free: Sequence[str], bounds: Bounds) -> np.ndarray:
    """By (start, term, state): the guess, zero, and then scattered points.

    The further ones fill a box around the roots found. Some leave it, with a few states far larger and others at zero.
    """
    n = len(free)
    count = fewest_starts(n)
    random = np.random.RandomState(0)
    values = _scattered(count, n, random)
    balanced = np.arange(count)[:, None] % 4 >= 2
    table = np.zeros((count + FURTHER_STARTS, START_TERMS, n))
    table[0, GUESS] = 1
    table[2:count, OWN] = (values * ~balanced)[2:]
    table[2:count, BALANCED] = (values * balanced)[2:]
    in_box = random.uniform(-1, 1, (FURTHER_STARTS, n))
    table[count:, OWN] = in_box * random.uniform(1, 3, (FURTHER_STARTS, 1))
    outside = table[count + 2 :: 4, OWN]
    outside[:] = np.abs(outside) * random.choice([0, 0, 0, 1, 1, 1e2, 1e4, 1e6], outside.shape)
    for i, name in enumerate(free):
        low, high = bounds.get(name, (-np.inf, np.inf))
        if np.isfinite([low, high]).all():
            inside = table[2 + count // 4 :, :, i]
            inside[:] = 0
            inside[:, FIXED] = low + (high - low) * random.uniform(size=len(inside))
        elif np.isfinite([low, high]).any():
            bound, side = (low, 1) if np.isfinite(low) else (high, -1)
            table[1:, :, i] = side * np.abs(table[1:, :, i])
            table[1:, FIXED, i] = bound
    return table


def dense(entries: Mapping[tuple[int, int], Node], rows: int, columns: int) -> list[Node]:
    """A sparse matrix's entries by rows, with its zeros."""
    return [entries.get((i, j), ZERO) for i in range(rows) for j in range(columns)]


def eigenvalues_in(units: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
    """By (root, eigenvalue), for arrays with the roots last. LAPACK's own balancing cannot undo all odd units."""
    return np.linalg.eigvals((jacobians * (units / units[:, None])).transpose(2, 0, 1))


class Guess(NamedTuple):
    """What is known of the free states before any search, by (state, run)."""

    initial: np.ndarray
    size: np.ndarray
    """The typical one: that of the initial value, or for a zero the balanced one."""
    balanced: np.ndarray
    """The size at which the terms of the equations are alike."""

    def where(self, chosen: np.ndarray) -> "Guess":
        return Guess(*(values[:, chosen] for values in self))


class Roots(NamedTuple):
    """Of a whole batch, with one root for each entry of the last axis."""

    run: np.ndarray
    unknowns: np.ndarray
    """The free states."""
    units: np.ndarray
    """Of the unknowns, never zero."""
    singular: np.ndarray
    """Whether the Jacobian is."""
    states: np.ndarray
    """All but the counters."""
    scales: np.ndarray
    """Of the states: what their rounding errors are a share of."""
    recorded: np.ndarray
    jacobian: np.ndarray

    def where(self, chosen: np.ndarray) -> "Roots":
        return Roots(*(values[..., chosen] for values in self))

    @property
    def physical(self) -> np.ndarray:
        """Whether no state is negative."""
        return (self.states >= -ROUNDING * self.scales).all(axis=0)

    def eigenvalues(self) -> np.ndarray:
        """By (root, eigenvalue), from the largest real part down."""
        return np.sort(eigenvalues_in(self.units, self.jacobian).astype(complex), axis=1)[:, ::-1]


def plain_growth_signs(eigenvalues: np.ndarray) -> np.ndarray:
    """What the eigenvalues say by themselves. `RootFinder.growth_signs` looks closer where this is 0."""
    leading = eigenvalues.real.max(axis=1, initial=-np.inf)
    return np.sign(leading) * (np.abs(leading) > MARGINAL * np.abs(eigenvalues).max(axis=1, initial=0))


class RootFinder:
    def __init__(
        self,
        vector_field: VectorField,
        reduced: Reduced,
        recorded: Sequence[str] = (),
        bounds: Bounds | None = None,
    ) -> None:
        self.vector_field = vector_field
        self.reduced = reduced
        self.n = len(reduced.free)
        if self.n > MOST_UNKNOWNS:
            raise InputError(
                f"Equilibria can be found for up to {MOST_UNKNOWNS} states, and the model has {self.n}."
            )
        self.recorded = vector_field.quantities(recorded, reduced)
        self.free_rows = [i for i, name in enumerate(reduced.states) if name in reduced.free]
        self.starts = starts(reduced.free, bounds or {})
        usual = {slot: constant(value) for slot, value in vector_field.usual_inputs.items()}
        self.sizes = TypicalSizes(reduced.rates, reduced.start, usual)

    def compile(self, on_compile: Callable[[], None]) -> None:
        reduced = self.reduced
        n = self.n
        inputs = len(self.vector_field.names)
        slopes = finite_or_zero(dense(jacobian(reduced.rates, slots("y", n)), n, n))
        states = list(reduced.states.values())
        self.newton = Newton(reduced.rates, inputs, on_compile)
        self.describe = Function([*states, *gross(states), *self.recorded, *slopes], n, inputs, on_compile)
        self.begin = Function([*reduced.start, *self.sizes.coefficients], n, inputs, on_compile)

    def guess(self, p: np.ndarray) -> Guess:
        initial, coefficients = np.split(self.begin(0.0, p), [self.n])
        balanced = self.sizes(coefficients)
        return Guess(initial, np.where(initial != 0, np.abs(initial), balanced), balanced)

    def find(self, batch: Batch, p: np.ndarray, guess: Guess, everywhere: bool = True) -> Roots:
        """From every start, or only from the initial state of the guess. The runs come in order."""
        tried = self.starts if everywhere else self.starts[:1]
        run, unknowns, singular = self.newton(guess, p, tried, fewest_starts(self.n), batch.cancel)
        if batch.cancel[0]:
            raise CancelledError
        sizes = np.maximum(guess.size, guess.balanced)[:, run]
        return self._described(run, unknowns, np.abs(unknowns) + sizes, singular, p[:, run])

    def growth_signs(self, roots: Roots, p: np.ndarray, eigenvalues: np.ndarray | None = None) -> np.ndarray:
        """For each root -1 if it is stable, 1 if it is unstable, and 0 if rounding could make it either.

        In a very stiff model a true slow rate is as small, beside the fastest, as rounding is elsewhere.
        Unlike rounding, it keeps its value when the root and the parameters are nudged in their last digits.
        """
        eigenvalues = roots.eigenvalues() if eigenvalues is None else eigenvalues
        signs = plain_growth_signs(eigenvalues)
        if signs.all():
            return signs
        leading = eigenvalues[:, 0]
        random = np.random.RandomState(0)
        slow = np.abs(leading) < SLOW * np.abs(eigenvalues).max(axis=1)
        doubtful = np.flatnonzero((signs == 0) & slow & (leading.real != 0) & ~roots.singular)
        for _ in range(NUDGES):
            some = roots.where(doubtful)
            unknowns, inputs = (
                values * (1 + MARGINAL * random.uniform(-1, 1, (len(values), 1)))
                for values in (some.unknowns, p[:, some.run])
            )
            nudged = self._described(some.run, unknowns, some.units, some.singular, inputs).eigenvalues()
            doubtful = doubtful[np.abs(nudged[:, 0].real / leading.real[doubtful] - 1) < MOST_SHIFT]
        signs[doubtful] = np.sign(leading.real[doubtful])
        return signs

    def at(self, unknowns: np.ndarray, units: np.ndarray, p: np.ndarray) -> Roots:
        """Roots that were found in another way, each in a run of its own."""
        return self._described(np.arange(p.shape[1]), unknowns, units, np.zeros(p.shape[1], bool), p)

    def scales(self, sizes: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Of the states, where the free ones have these sizes."""
        return self.at(sizes, sizes, p).scales

    def _described(
        self, run: np.ndarray, unknowns: np.ndarray, units: np.ndarray, singular: np.ndarray, p: np.ndarray
    ) -> Roots:
        n = len(self.reduced.states)
        states, scales, recorded, slopes = np.split(
            self.describe(unknowns, p), [n, 2 * n, 2 * n + len(self.recorded)]
        )
        scales[self.free_rows] = units
        jacobians = slopes.reshape(self.n, self.n, len(run))
        return Roots(run, unknowns, units, singular, states, scales, recorded, jacobians)


def rank_within_run(run: np.ndarray) -> np.ndarray:
    """0, 1, 2 and so on along each stretch of equal entries of a sorted array."""
    return np.arange(len(run)) - np.searchsorted(run, run)
