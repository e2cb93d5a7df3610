"""A scale for each state, in which the Jacobian is balanced whatever the model's units.

A state's scale is its greatest size. That misleads for an angle, or for a state that holds only rounding, and is no
use for a state at zero. So scales are raised until no state drives another much faster than that one's own rate:

    |J[i, j]| * scale[j] <= SLACK * rate[i] * scale[i]

These are longest paths, which Bellman and Ford's method finds. Everything here is a logarithm, by run along the last
axis, and nothing is summed over an axis, so a run's scales do not depend on its batch.
"""

from collections.abc import Sequence

import numpy as np

SLACK = np.log(3)
QUICKENING = np.log(10)  # of the least rate, where a loop of states is quicker than any of them alone
SETTLED = 1e-6


class _Grouping:
    """The Jacobian's entries by their row, or by their column."""

    def __init__(self, states: np.ndarray, n: int) -> None:
        self.n = n
        self.order = np.argsort(states, kind="stable")
        self.present, self.starts = np.unique(states[self.order], return_index=True)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """For each state, from a value for each entry. NaN counts as minus infinity."""
        found = np.full((self.n, values.shape[1]), -np.inf)
        if len(values):
            found[self.present] = np.fmax(np.fmax.reduceat(values[self.order], self.starts), -np.inf)
        return found


class Balancer:
    """For a Jacobian of n states with entries at these (row, column). `entries` are the logarithms of their sizes."""

    def __init__(self, pattern: Sequence[tuple[int, int]], n: int) -> None:
        self.n = n
        self.rows, self.columns = np.array(pattern, int).reshape(-1, 2).T
        self.by_row, self.by_column = _Grouping(self.rows, n), _Grouping(self.columns, n)
        place = {at: e for e, at in enumerate(pattern)}
        self.mirrors = np.array([place.get((j, i), -1) for i, j in pattern], int)

    def rates(self, entries: np.ndarray, least: np.ndarray) -> np.ndarray:
        """Each state's own: the greatest sqrt|J[i, j] * J[j, i]|, which no unit of a state changes."""
        pairs = np.where(self.mirrors[:, None] < 0, -np.inf, (entries + entries[self.mirrors]) / 2)
        return np.maximum(self.by_row.greatest(pairs), least)

    def driven(self, changes: np.ndarray, entries: np.ndarray, least: np.ndarray) -> np.ndarray:
        """How far each state is moved by these changes of the states in its equation."""
        return self.by_row.greatest(entries + changes[self.columns]) - self.rates(entries, least)

    def scales(
        self, sizes: np.ndarray, entries: np.ndarray, least: np.ndarray, pace: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Also which of them follow from a size. The others are only right beside each other.

        A state with no rate of its own is driven as if at the rate `pace`. If that is too quick, its scale is too
        small, and it soon outgrows that. Nothing would show that one is too large.
        """
        scales, are_founded = np.empty_like(sizes), np.empty(sizes.shape, bool)
        left = np.arange(sizes.shape[1])
        while len(left):
            rates = self.rates(entries, least)
            paces = np.where(rates > least, rates, np.maximum(pace, least))
            couplings = np.where((self.rows == self.columns)[:, None], -np.inf, entries)
            filled, are_founded[:, left] = self._filled(sizes, couplings, rates, paces)
            scales[:, left], is_rising = self._raised(filled, couplings - paces[self.rows])
            left, sizes, entries = left[is_rising], sizes[:, is_rising], entries[:, is_rising]
            least = least[is_rising] + QUICKENING
        return scales, are_founded

    def _spread(
        self, scales: np.ndarray, couplings: np.ndarray, rates: np.ndarray, paces: np.ndarray
    ) -> np.ndarray:
        """Give scales to the neighbours of the states that have one, and so on.

        A state that is driven and drives does both equally. Otherwise its one coupling has the size of a rate.
        """
        while (is_open := np.isnan(scales)).any():
            inward = self.by_row.greatest(couplings + scales[self.columns])
            outward = self.by_column.greatest(couplings - scales[self.rows])
            felt = -self.by_column.greatest(couplings - (scales + rates)[self.rows])
            is_driven, is_driving = np.isfinite(inward), np.isfinite(outward)
            is_found = is_open & (is_driven | is_driving)
            if not is_found.any():
                break
            found = np.where(is_driven, np.where(is_driving, (inward - outward) / 2, inward - paces), felt)
            scales = np.where(is_found, found, scales)
        return scales

    def _filled(
        self, sizes: np.ndarray, couplings: np.ndarray, rates: np.ndarray, paces: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scales = self._spread(np.where(np.isfinite(sizes), sizes, np.nan), couplings, rates, paces)
        are_founded = ~np.isnan(scales)
        if not are_founded.all():
            is_alone = np.isinf(
                np.maximum(self.by_row.greatest(couplings), self.by_column.greatest(couplings))
            )
            scales[is_alone & ~are_founded] = 0
        while (is_open := np.isnan(scales)).any():
            runs = np.flatnonzero(is_open.any(axis=0))
            scales[is_open.argmax(axis=0)[runs], runs] = 0
            scales = self._spread(scales, couplings, rates, paces)
        return scales, are_founded

    def _raised(self, scales: np.ndarray, drives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Also the runs whose scales would rise for ever."""
        for _ in range(self.n + 1):
            needed = self.by_row.greatest(drives + scales[self.columns]) - SLACK
            rising = needed > scales + SETTLED
            if not rising.any():
                break
            scales = np.where(rising, needed, scales)
        return scales, rising.any(axis=0)
