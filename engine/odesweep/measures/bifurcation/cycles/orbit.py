"""A closed orbit as polynomial pieces, each with a duration of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

DEGREE = 6  # even, so that no real eigenvalue makes a piece's equations singular
NODES = (np.concatenate([[-1], legendre.Legendre.basis(DEGREE).deriv().roots(), [1]]) + 1) / 2
TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, DEGREE))
TOLERANCE = 1e-7  # for a piece's highest Legendre coefficient, which is well above its error
FEWEST_PIECES = 10


def basis(fractions: np.ndarray) -> np.ndarray:
    """The weights of a piece's nodes in its value at each fraction of it."""
    return legendre.legvander(2 * fractions - 1, DEGREE) @ TO_LEGENDRE


def slope_basis(fractions: np.ndarray) -> np.ndarray:
    return 2 * legendre.legvander(2 * fractions - 1, DEGREE - 1) @ legendre.legder(TO_LEGENDRE)


def closed(values: np.ndarray) -> np.ndarray:
    """Values by (piece, node, state), with each piece's last node, which is the next one's first."""
    return np.concatenate([values, np.roll(values[:, :1], -1, axis=0)], axis=1)


def node_times(edges: np.ndarray) -> np.ndarray:
    return edges[:-1, None] + np.diff(edges)[:, None] * NODES[:-1]


@dataclass(frozen=True, eq=False)
class Orbit:
    z: np.ndarray
    """The values at the nodes, the logarithm of each piece's duration, and the place in the span."""
    logged: np.ndarray
    """Which states stand as their logarithms."""
    floor: np.ndarray
    """The least size of each state."""

    @classmethod
    def of(
        cls, states: np.ndarray, edges: np.ndarray, place: float, logged: np.ndarray, floor: np.ndarray
    ) -> Self:
        values = np.where(logged, np.log(states), states)
        return cls(joined(values, np.log(np.diff(edges)), place), logged, floor)

    def moved(self, z: np.ndarray) -> "Orbit":
        return Orbit(z, self.logged, self.floor)

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of a vector like z that is by (piece, node, state), and the part by piece."""
        count = len(vector) // (DEGREE * len(self.floor) + 1)
        return vector[: -count - 1].reshape(count, DEGREE, -1), vector[-count - 1 : -1]

    @property
    def place(self) -> float:
        return float(self.z[-1])

    @cached_property
    def values(self) -> np.ndarray:
        return self.split(self.z)[0]

    @cached_property
    def durations(self) -> np.ndarray:
        return np.exp(self.split(self.z)[1])

    @cached_property
    def edges(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.durations))

    @property
    def period(self) -> float:
        return float(self.edges[-1])

    def unlogged(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.logged, np.exp(values), values) if self.logged.any() else values

    @cached_property
    def states(self) -> np.ndarray:
        """By (node, state)."""
        return self.unlogged(self.values).reshape(-1, len(self.floor))

    def at(self, times: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """Its own values at these times, or others that are given at its nodes."""
        flat = times.ravel() % self.period
        piece = np.minimum(np.searchsorted(self.edges, flat, "right"), len(self.durations)) - 1
        weights = basis((flat - self.edges[piece]) / self.durations[piece])
        pieces = closed(self.values if values is None else values)[piece]
        return (weights[:, None] @ pieces).reshape(*times.shape, -1)

    @cached_property
    def ranges(self) -> np.ndarray:
        return np.ptp(self.values, axis=(0, 1))

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.where(self.logged, 1 + self.ranges, np.abs(self.values).max(axis=(0, 1)) + self.floor)

    @cached_property
    def amplitude(self) -> float:
        """The largest range of a state, against its size."""
        return float((self.ranges / self.sizes).max())

    @cached_property
    def units(self) -> np.ndarray:
        """Each state's range, or more for one that hardly moves."""
        return self.ranges + 0.1 * self.amplitude * self.sizes

    @cached_property
    def fingerprint(self) -> np.ndarray:
        """The place, the log of the period, and each state's mean and deviation. No mesh or phase changes it."""
        weights = np.outer(self.durations / self.period, TO_LEGENDRE[0]).ravel()
        states = closed(self.unlogged(self.values)).reshape(len(weights), -1)
        mean = weights @ states
        return np.concatenate(
            [[self.place, np.log(self.period)], mean, np.sqrt(weights @ (states - mean) ** 2)]
        )

    @cached_property
    def spreads(self) -> np.ndarray:
        """Like `units`, but never of logarithms."""
        sizes = np.abs(self.states).max(axis=0) + self.floor
        return np.ptp(self.states, axis=0) + 0.1 * self.amplitude * sizes

    @cached_property
    def fingerprint_units(self) -> np.ndarray:
        return np.concatenate([[1, 1], self.spreads, self.spreads])

    @cached_property
    def needs(self) -> np.ndarray:
        """How many pieces each piece should be."""
        pieces = closed(self.values)
        scale = self.ranges + 1e-3 * self.amplitude * self.sizes
        scale = np.where(self.logged, np.minimum(scale, 3), scale)
        # The multipliers need the orbit's direction, also where it hardly moves.
        motion = np.clip(100 * (np.ptp(pieces, axis=1) / scale).max(axis=1), 1e-6, 1)
        allowed = TOLERANCE * motion[:, None] * scale + 1e-13 * self.sizes
        return (np.abs(TO_LEGENDRE[-1] @ pieces) / allowed).max(axis=1) ** (1 / DEGREE)

    def better_edges(self, fineness: float) -> np.ndarray:
        """A mesh on which the pieces have equal errors."""
        needs = np.fmax(self.needs, 0.7 * np.fmax(np.roll(self.needs, 1), np.roll(self.needs, -1)))
        total = np.append(0, np.cumsum(np.clip(fineness * needs, 0.4, 6)))
        count = max(int(np.ceil(total[-1])), FEWEST_PIECES)
        return np.interp(np.linspace(0, total[-1], count + 1), total, self.edges)

    def remeshed(self, edges: np.ndarray, logged: np.ndarray) -> "Orbit":
        states = self.unlogged(self.at(node_times(edges)))
        return Orbit.of(states, edges, self.place, logged, self.floor)

    def carried(self, change: np.ndarray, other: "Orbit") -> np.ndarray:
        """A change of this orbit, as a change of the same orbit on another mesh."""
        values, stretches = self.split(change)
        values = self.at(node_times(other.edges), values)
        states = other.unlogged(other.values)
        values *= np.where(self.logged, states, 1) / np.where(other.logged, states, 1)
        delays = np.interp(other.edges, self.edges, np.append(0, np.cumsum(stretches * self.durations)))
        return joined(values, np.diff(delays) / other.durations, change[-1])

    def twice(self, vector: np.ndarray) -> np.ndarray:
        """A vector like z, for going round twice."""
        values, by_piece = self.split(vector)
        return joined(np.tile(values, (2, 1, 1)), np.tile(by_piece, 2), vector[-1])

    @cached_property
    def asymmetry(self) -> np.ndarray:
        """How the orbit differs from itself half a period on. A doubled cycle loses this where it is born."""
        differences = (self.at(self.edges[:-1] + self.period / 2) - self.values[:, 0]) / self.units
        return differences.ravel() / np.sqrt(len(differences))


def joined(values: np.ndarray, by_piece: np.ndarray, place: float) -> np.ndarray:
    return np.concatenate([values.ravel(), by_piece, [place]])
