"""Points in the unit cube. Each is worked out from its index alone, so any worker can make any chunk."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from ..errors import InputError, suggest

SOBOL_BITS = 30
MOST_POINTS = 2**SOBOL_BITS
FEISTEL_ROUNDS = 6
# A Feistel network shuffles a small set unevenly, so up to this count the strata are sorted at random.
MOST_SORTED = 256


class Sampler(Protocol):
    def points(self, indices: np.ndarray) -> np.ndarray:
        """A row for each index from 0 to count - 1, strictly inside (0, 1)."""


def unit_sampler(
    method: Literal["sobol", "lhs", "random"], dimensions: int, count: int, seed: int
) -> Sampler:
    if not 1 <= count <= MOST_POINTS:
        raise InputError(f"A sample has from 1 to {MOST_POINTS:,} points, got {count:,}.")
    if method == "sobol":
        return Sobol.scrambled(dimensions, seed)
    if method == "lhs":
        keys = _keys(seed, dimensions, 1 + FEISTEL_ROUNDS)
        return LatinHypercube(count, keys[0], keys[1:])
    if method == "random":
        return Random(_keys(seed, dimensions, 1)[0])
    raise InputError(f"Unknown sampling method {method!r}. {suggest(method, ('sobol', 'lhs', 'random'))}")


@dataclass(frozen=True, eq=False)
class Sobol:
    """The centres of the cells whose corners `scipy.stats.qmc.Sobol` gives."""

    first: np.ndarray  # (dimensions,)
    directions: np.ndarray  # (32, dimensions): what each bit of an index's Gray code flips

    @classmethod
    def scrambled(cls, dimensions: int, seed: int) -> "Sobol":
        from scipy.stats import qmc

        if dimensions > qmc.Sobol.MAXDIM:
            raise InputError(f'A Sobol sample has at most {qmc.Sobol.MAXDIM:,} ranges. Use method = "lhs".')
        engine = qmc.Sobol(dimensions, scramble=True, bits=SOBOL_BITS, rng=seed)
        points = [engine.random()[0]]
        for bit in range(SOBOL_BITS):
            # The step to point 2^bit flips that bit's direction; fast_forward would take 2^bit steps.
            engine.num_generated = 2**bit
            points.append(engine.random()[0])
        cells = (np.array(points) * 2**SOBOL_BITS).astype(np.uint32)
        directions = cells[1:] ^ cells[:-1]
        if len(np.unique(directions[:, 0])) < SOBOL_BITS:
            raise RuntimeError("This version of SciPy does not give its Sobol directions as expected.")
        return cls(cells[0], np.pad(directions, ((0, 32 - SOBOL_BITS), (0, 0))))

    def points(self, indices: np.ndarray) -> np.ndarray:
        # One look-up for each byte of the Gray code, in place of one for each bit.
        flips = np.zeros((256, 4, len(self.first)), np.uint32)
        for bit in range(8):
            flips[2**bit : 2 ** (bit + 1)] = flips[: 2**bit] ^ self.directions[bit::8]
        gray = np.asarray(indices, np.int64)
        gray = gray ^ (gray >> 1)
        cells = self.first
        for byte in range(4):
            cells = cells ^ flips[:, byte].take((gray >> 8 * byte) & 255, axis=0)
        return (cells + 0.5) / 2**SOBOL_BITS


@dataclass(frozen=True, eq=False)
class Random:
    keys: np.ndarray  # (dimensions, 1)

    def points(self, indices: np.ndarray) -> np.ndarray:
        return _uniform(self.keys, np.asarray(indices, np.uint64), 52).T


@dataclass(frozen=True, eq=False)
class LatinHypercube:
    count: int
    jitter_keys: np.ndarray  # (dimensions, 1)
    round_keys: np.ndarray  # (rounds, dimensions, 1)

    def points(self, indices: np.ndarray) -> np.ndarray:
        indices = np.asarray(indices, np.uint64)
        if indices.size and indices.max() >= self.count:
            raise IndexError(f"The sample has only {self.count} points.")
        # Few enough bits that rounding cannot carry a point to the edge of its stratum.
        jitter = _uniform(self.jitter_keys, indices, 50 - int(self.count).bit_length())
        return ((self._strata(indices) + jitter) / self.count).T

    def _strata(self, indices: np.ndarray) -> np.ndarray:
        if self.count <= MOST_SORTED:
            return _hash(self.round_keys[0], np.arange(self.count, dtype=np.uint64)).argsort()[:, indices]
        side = math.isqrt(self.count - 1) + 1
        strata = _shuffled(indices, self.round_keys, side)
        # Cycle walking (Black and Rogaway, 2002): shuffle again whatever lands beyond the count.
        columns, rows = np.nonzero(strata >= self.count)
        while len(rows):
            strata[columns, rows] = again = _shuffled(
                strata[columns, rows], self.round_keys[:, columns, 0], side
            )
            columns, rows = columns[again >= self.count], rows[again >= self.count]
        return strata


def _keys(seed: int, dimensions: int, each: int) -> np.ndarray:
    keys = np.random.SeedSequence(seed).generate_state(dimensions * each, np.uint64)
    return keys.reshape(dimensions, each).T[..., np.newaxis]


def _hash(keys: np.ndarray, counters: np.ndarray) -> np.ndarray:
    """Output number `counters` of SplitMix64 (Steele, Lea and Flood, 2014), started from `keys`."""
    bits = keys + counters * 0x9E3779B97F4A7C15
    bits ^= bits >> 30
    bits *= 0xBF58476D1CE4E5B9
    bits ^= bits >> 27
    bits *= 0x94D049BB133111EB
    bits ^= bits >> 31
    return bits


def _uniform(keys: np.ndarray, counters: np.ndarray, bits: int) -> np.ndarray:
    return ((_hash(keys, counters) >> (64 - bits)) + 0.5) / 2**bits


def _shuffled(values: np.ndarray, round_keys: np.ndarray, side: int) -> np.ndarray:
    """A keyed permutation of the numbers below side², by a Feistel network on their two digits."""
    high, low = np.divmod(values, side)
    for keys in round_keys:
        mixed = _hash(keys, low)
        mixed >>= 1  # so that the sum cannot wrap
        mixed += high
        mixed -= mixed // side * side  # NumPy vectorises // but not %
        high, low = low, mixed
    return high * side + low
