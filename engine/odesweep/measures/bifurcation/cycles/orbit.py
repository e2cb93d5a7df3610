"""A periodic orbit as a continuous piecewise polynomial, and the adaptation of its mesh.

A *piece* is a mesh interval, and its polynomial is held as its values at the Gauss-Lobatto *nodes*. Time is not
rescaled to [0, 1]: each piece has its own duration, and a *stretch* is a change in the logarithm of that. A *mesh* is
the times at which the pieces meet, from 0 to the period.
"""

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
ROUNDING = 1e-13  # of a state's size
# A state that hardly moves is given this share of the orbit's amplitude: in lengths, and in errors.
LEAST_RANGE, LEAST_RANGE_IN_ERRORS = 0.1, 1e-3
WIDEST_LOG_RANGE = 3  # an error in a logarithm is already relative, so a wider range allows no more
# A piece that covers less than 1/SLOW of the ranges gets a tighter tolerance, down to the factor LEAST_MOTION.
SLOW, LEAST_MOTION = 100, 1e-6
NEIGHBOUR_SHARE = 0.7  # of a neighbour's needs, which keeps the mesh graded
LEAST_SPLIT, MOST_SPLIT = 0.4, 6  # new pieces for an old one: the error estimate holds only near the old mesh


def basis(fractions: np.ndarray) -> np.ndarray:
    """The Lagrange basis, by (fraction, node): the weights of a piece's nodes in its value at each fraction of it."""
    return legendre.legvander(2 * fractions - 1, DEGREE) @ TO_LEGENDRE


def slope_basis(fractions: np.ndarray) -> np.ndarray:
    """The derivative of `basis` by the fraction."""
    return 2 * legendre.legvander(2 * fractions - 1, DEGREE - 1) @ legendre.legder(TO_LEGENDRE)


def closed(values: np.ndarray) -> np.ndarray:
    """Values by (piece, node, state), with each piece's last node, which is the next one's first."""
    return np.concatenate([values, np.roll(values[:, :1], -1, axis=0)], axis=1)


def node_times(mesh: np.ndarray) -> np.ndarray:
    """By (piece, node), without each piece's last node."""
    return mesh[:-1, None] + np.diff(mesh)[:, None] * NODES[:-1]


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    z: np.ndarray
    """The values at the nodes, the logarithm of each piece's duration, and the place in the span."""
    logged: np.ndarray
    """Which states stand as their logarithms."""
    floor: np.ndarray
    """The least size of each state."""

    @classmethod
    def of(
        cls, states: np.ndarray, mesh: np.ndarray, place: float, logged: np.ndarray, floor: np.ndarray
    ) -> Self:
        """From the states by (piece, node, state), at the `node_times` of the mesh."""
        values = np.where(logged, np.log(states), states)
        return cls(joined(values, np.log(np.diff(mesh)), place), logged, floor)

    def moved(self, z: np.ndarray) -> "PeriodicOrbit":
        return PeriodicOrbit(z, self.logged, self.floor)

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of a vector like z that is by (piece, node, state), and the part by piece."""
        count = len(vector) // (DEGREE * len(self.floor) + 1)
        return vector[: -count - 1].reshape(count, DEGREE, -1), vector[-count - 1 : -1]

    @property
    def place(self) -> float:
        return float(self.z[-1])

    @cached_property
    def values(self) -> np.ndarray:
        """By (piece, node, state), with logarithms for the `logged` states."""
        return self.split(self.z)[0]

    @cached_property
    def durations(self) -> np.ndarray:
        return np.exp(self.split(self.z)[1])

    @cached_property
    def mesh(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.durations))

    @property
    def period(self) -> float:
        return float(self.mesh[-1])

    def unlogged(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.logged, np.exp(values), values) if self.logged.any() else values

    @cached_property
    def states(self) -> np.ndarray:
        """By (node, state)."""
        return self.unlogged(self.values).reshape(-1, len(self.floor))

    def at(self, times: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """Its own values at these times, or others that are given at its nodes. By (*times.shape, state)."""
        flat = times.ravel() % self.period
        piece = np.minimum(np.searchsorted(self.mesh, flat, "right"), len(self.durations)) - 1
        weights = basis((flat - self.mesh[piece]) / self.durations[piece])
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
        return self.ranges + LEAST_RANGE * self.amplitude * self.sizes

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
        return np.ptp(self.states, axis=0) + LEAST_RANGE * self.amplitude * sizes

    @cached_property
    def fingerprint_units(self) -> np.ndarray:
        return np.concatenate([[1, 1], self.spreads, self.spreads])

    @cached_property
    def needs(self) -> np.ndarray:
        """Into how many pieces each piece should be split: (error / tolerance)^(1 / DEGREE)."""
        pieces = closed(self.values)
        scale = self.ranges + LEAST_RANGE_IN_ERRORS * self.amplitude * self.sizes
        scale = np.where(self.logged, np.minimum(scale, WIDEST_LOG_RANGE), scale)
        # The multipliers need the orbit's direction, also where it hardly moves.
        motion = np.clip(SLOW * (np.ptp(pieces, axis=1) / scale).max(axis=1), LEAST_MOTION, 1)
        allowed = TOLERANCE * motion[:, None] * scale + ROUNDING * self.sizes
        return (np.abs(TO_LEGENDRE[-1] @ pieces) / allowed).max(axis=1) ** (1 / DEGREE)

    def adapted_mesh(self, fineness: float) -> np.ndarray:
        """A mesh that equidistributes the error (Russell and Christiansen 1978, SIAM J. Numer. Anal. 15, 59-80).

        Unlike in AUTO, the estimate is each piece's highest Legendre coefficient, and the number of pieces changes.
        """
        needs = np.fmax(
            self.needs, NEIGHBOUR_SHARE * np.fmax(np.roll(self.needs, 1), np.roll(self.needs, -1))
        )
        total = np.append(0, np.cumsum(np.clip(fineness * needs, LEAST_SPLIT, MOST_SPLIT)))
        count = max(int(np.ceil(total[-1])), FEWEST_PIECES)
        return np.interp(np.linspace(0, total[-1], count + 1), total, self.mesh)

    def remeshed(self, mesh: np.ndarray, logged: np.ndarray) -> "PeriodicOrbit":
        states = self.unlogged(self.at(node_times(mesh)))
        return PeriodicOrbit.of(states, mesh, self.place, logged, self.floor)

    def carried(self, change: np.ndarray, other: "PeriodicOrbit") -> np.ndarray:
        """A change of this orbit, as a change of the same orbit on another mesh."""
        values, stretches = self.split(change)
        values = self.at(node_times(other.mesh), values)
        states = other.unlogged(other.values)
        values *= np.where(self.logged, states, 1) / np.where(other.logged, states, 1)
        delays = np.interp(other.mesh, self.mesh, np.append(0, np.cumsum(stretches * self.durations)))
        return joined(values, np.diff(delays) / other.durations, change[-1])

    def twice(self, vector: np.ndarray) -> np.ndarray:
        """A vector like z, for going round twice."""
        values, by_piece = self.split(vector)
        return joined(np.tile(values, (2, 1, 1)), np.tile(by_piece, 2), vector[-1])

    @cached_property
    def asymmetry(self) -> np.ndarray:
        """How the orbit differs from itself half a period on. A doubled cycle loses this where it is born."""
        differences = (self.at(self.mesh[:-1] + self.period / 2) - self.values[:, 0]) / self.units
        return differences.ravel() / np.sqrt(len(differences))


def joined(values: np.ndarray, by_piece: np.ndarray, place: float) -> np.ndarray:
    """A vector like z, from its parts. It undoes `PeriodicOrbit.split`."""
    return np.concatenate([values.ravel(), by_piece, [place]])
