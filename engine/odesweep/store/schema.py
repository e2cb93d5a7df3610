"""What a result holds, in memory or in a file."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

FORMAT_VERSION = 1

Buffers = dict[str, np.ndarray]
"""Each variable's values for a range of runs, with the runs along the first axis."""


@dataclass(frozen=True)
class Labels:
    """A coordinate. Its values are made on demand from their indices."""

    dim: str
    values: Callable[[np.ndarray], np.ndarray]
    attrs: Mapping[str, Any]


@dataclass(frozen=True)
class Field:
    """A variable, with `dims` after the design's dimensions."""

    dims: tuple[str, ...]
    dtype: type
    attrs: Mapping[str, Any]


@dataclass(frozen=True)
class Schema:
    design: tuple[str, ...]
    sizes: Mapping[str, int]
    labels: Mapping[str, Labels]
    fields: Mapping[str, Field]
    attrs: Mapping[str, Any]

    def shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in dims)

    @property
    def runs(self) -> int:
        return math.prod(self.shape(self.design))

    def row_bytes(self, name: str) -> int:
        field = self.fields[name]
        return math.prod(self.shape(field.dims)) * np.dtype(field.dtype).itemsize

    @property
    def run_bytes(self) -> int:
        return sum(map(self.row_bytes, self.fields))

    @property
    def total_bytes(self) -> int:
        return self.runs * self.run_bytes + sum(8 * self.sizes[labels.dim] for labels in self.labels.values())

    def allocate(self, runs: int) -> Buffers:
        return {name: np.empty((runs, *self.shape(f.dims)), f.dtype) for name, f in self.fields.items()}


class Store(Protocol):
    """Where chunks go. Several threads may use it at once, each on its own runs."""

    waits: bool
    """Whether a commit waits for a disk."""

    def pending(self) -> Iterator[tuple[int, int]]:
        """The ranges of runs that are still to do."""

    def buffers(self, start: int, stop: int) -> Buffers: ...

    def commit(self, start: int, buffers: Buffers) -> None: ...


def readable_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
