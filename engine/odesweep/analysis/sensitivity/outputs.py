"""The values that an analysis explains, read from the store a block at a time."""

import math
from collections.abc import Iterator

import numpy as np

from ...store.schema import Store
from ...study.schemes import Scheme

BLOCK = 1 << 18  # values
Z95 = 1.959963984540054  # the normal distribution's 97.5% quantile


class Outputs:
    """One variable in the runs of a scheme from `first` on. Each of its entries is an output."""

    def __init__(self, store: Store, name: str, first: int, scheme: Scheme) -> None:
        self.store = store
        self.name = name
        self.first = first
        self.scheme = scheme
        self.origin = store.read(name, first, first + 1).ravel()
        self.count = len(self.origin)
        total, low, high = np.zeros(self.count), np.zeros(self.count), np.zeros(self.count)
        for _, values in self.blocks():
            # NumPy reduces far quicker along a long last axis.
            changes = np.ascontiguousarray((values.reshape(-1, self.count) - self.origin).T)
            total += changes.sum(axis=1)
            low, high = np.minimum(low, changes.min(axis=1)), np.maximum(high, changes.max(axis=1))
        self.mean = self.origin + total / len(scheme)
        self.width = high - low

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The numbers of some samples, and their values by sample, run and output."""
        samples, each = self.scheme.samples, self.scheme.runs_per_sample
        step = math.ceil(BLOCK / (each * self.count))
        for start in range(0, samples, step):
            stop = min(start + step, samples)
            values = self.store.read(self.name, self.first + start * each, self.first + stop * each)
            yield np.arange(start, stop), values.reshape(stop - start, each, self.count)

    def scaled_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """By run, output and sample, about the mean and in units of the width, so that powers cannot overflow."""
        for samples, values in self.blocks():
            scaled = np.subtract(values.transpose(1, 2, 0), self.mean[:, None], order="C")
            scaled /= self.width[:, None]
            yield samples, scaled


def with_interval(name: str, value: np.ndarray, half: np.ndarray) -> dict[str, np.ndarray]:
    return {name: value, f"{name}_lower": value - half, f"{name}_upper": value + half}
