"""The runs that each global sensitivity analysis needs. A sample is a group of neighbouring runs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ..support.sequences import Interval
from .sample import Normal
from .samplers import unit_sampler

LEVELS = 4
JUMP = LEVELS // 2
ALL = slice(None)


class Scheme(ABC):
    def __init__(self, ranges: Mapping[str, Interval | Normal], samples: int, seed: int) -> None:
        self.ranges, self.samples, self.factors = ranges, samples, len(ranges)
        self.scales = {name: spread.scale for name, spread in ranges.items()}
        self.runs_per_sample = self.prepare(seed)

    @abstractmethod
    def prepare(self, seed: int) -> int:
        """Make the sampler. Returns how many runs a sample has."""

    @abstractmethod
    def fractions(self, samples: np.ndarray, chosen: slice = ALL) -> np.ndarray:
        """How far along its range each chosen factor is, by sample, run and factor."""

    def __len__(self) -> int:
        return self.samples * self.runs_per_sample

    def columns(self, indices: np.ndarray, chosen: slice = ALL) -> dict[str, np.ndarray]:
        sample, member = np.divmod(indices, self.runs_per_sample)
        begins = np.diff(sample, prepend=-1) != 0
        points = self.fractions(sample[begins], chosen)[np.cumsum(begins) - 1, member]
        ranges = list(self.ranges.items())[chosen]
        return {name: spread.at(points[:, j]) for j, (name, spread) in enumerate(ranges)}

    def column(self, name: str, indices: np.ndarray) -> np.ndarray:
        j = list(self.ranges).index(name)
        return self.columns(indices, slice(j, j + 1))[name]


class Saltelli(Scheme):
    """A point A, then A with each factor in turn taken from a point B, then B."""

    def prepare(self, seed: int) -> int:
        self.sampler = unit_sampler("sobol", 2 * self.factors, self.samples, seed)
        return self.factors + 2

    def fractions(self, samples: np.ndarray, chosen: slice = ALL) -> np.ndarray:
        a, b = np.split(self.sampler.points(samples)[:, None], 2, axis=2)
        from_b = np.eye(self.runs_per_sample, self.factors, -1, dtype=bool)
        from_b[-1] = True
        return np.where(from_b[:, chosen], b[..., chosen], a[..., chosen])


class MorrisPaths(Scheme):
    """A path on a grid of levels, along which each factor jumps once."""

    def prepare(self, seed: int) -> int:
        self.sampler = unit_sampler("random", 2 * self.factors, self.samples, seed)
        return self.factors + 1

    def paths(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each factor's first level, and the run after which it jumps."""
        start, turn = np.split(self.sampler.points(samples), 2, axis=1)
        return (start * LEVELS).astype(int), turn.argsort(axis=1, kind="stable")

    def fractions(self, samples: np.ndarray, chosen: slice = ALL) -> np.ndarray:
        start, turn = (array[:, chosen] for array in self.paths(samples))
        jumped = turn[:, None] < np.arange(self.runs_per_sample)[:, None]
        levels = (start[:, None] + JUMP * jumped) % LEVELS
        # A normal range has no ends, so its levels are the middles of equally likely parts.
        endless = [isinstance(spread, Normal) for spread in self.ranges.values()][chosen]
        return np.where(endless, (levels + 0.5) / LEVELS, levels / (LEVELS - 1))


class Hypercube(Scheme):
    def prepare(self, seed: int) -> int:
        self.sampler = unit_sampler("lhs", self.factors, self.samples, seed)
        return 1

    def fractions(self, samples: np.ndarray, chosen: slice = ALL) -> np.ndarray:
        return self.sampler.points(samples)[:, None, chosen]


SCHEMES: dict[str, type[Scheme]] = {"sobol": Saltelli, "morris": MorrisPaths, "prcc": Hypercube}
