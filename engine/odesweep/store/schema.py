"""What a result holds, in memory or in a file."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .blocks import blocks
from .recycling import empty

FORMAT_VERSION = 1
LABELS_PER_BLOCK = 1 << 15

Buffers = dict[str, np.ndarray]
"""Each variable's values for a range of runs, with the runs along the first axis."""


@dataclass(frozen=True)
class Labels:
    """A coordinate. Its values are made on demand from their indices."""

    dim: str
    values: Callable[[np.ndarray], np.ndarray]
    attrs: Mapping[str, Any]

    @property
    def dtype(self) -> np.dtype:
        return self.values(np.arange(0)).dtype

    def fill(self, array: Any) -> Any:
        """In blocks, since touching fresh memory for large temporaries can take longer than the runs."""
        for (part,) in blocks(array.shape, LABELS_PER_BLOCK):
            array[part] = self.values(np.arange(part.start, part.stop))
        return array


@dataclass(frozen=True)
class VariableLayout:
    """A variable, with `dims` after the design's dimensions."""

    dims: tuple[str, ...]
    dtype: type
    attrs: Mapping[str, Any]

    @property
    def blank(self) -> float:
        return np.nan if self.dtype is np.float64 else 0


@dataclass(frozen=True)
class Schema:
    design: tuple[str, ...]
    sizes: Mapping[str, int]
    labels: Mapping[str, Labels]
    fields: Mapping[str, VariableLayout]
    attrs: Mapping[str, Any]
    across: Mapping[str, VariableLayout] = field(default_factory=dict)
    """Variables that are worked out across the last of the design's dimensions, and so lack it."""
    overall: Mapping[str, VariableLayout] = field(default_factory=dict)
    """Variables of the whole sweep, which lack all of the design's dimensions."""

    @cached_property
    def variables(self) -> dict[str, VariableLayout]:
        """In the order of the result."""
        return {**self.across, **self.fields, **self.overall}

    def dims(self, name: str) -> tuple[str, ...]:
        if name in self.overall:
            return self.overall[name].dims
        if name in self.across:
            return self.design[:-1] + self.across[name].dims
        return self.design + self.fields[name].dims

    def shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in dims)

    @property
    def runs(self) -> int:
        return math.prod(self.shape(self.design))

    def row_bytes(self, name: str) -> int:
        own = self.variables[name]
        return math.prod(self.shape(own.dims)) * np.dtype(own.dtype).itemsize

    @property
    def run_bytes(self) -> int:
        return sum(map(self.row_bytes, self.fields))

    @property
    def total_bytes(self) -> int:
        across = math.prod(self.shape(self.design[:-1])) * sum(map(self.row_bytes, self.across))
        labels = sum(8 * self.sizes[labels.dim] for labels in self.labels.values())
        return self.runs * self.run_bytes + across + labels

    def allocate(self, runs: int) -> Buffers:
        return {name: empty((runs, *self.shape(f.dims)), f.dtype) for name, f in self.fields.items()}


class Store(Protocol):
    """Where chunks go. Several threads may use it at once, each on its own runs."""

    waits: bool
    """Whether a commit waits for a disk."""

    def pending(self) -> Iterator[tuple[int, int]]:
        """The ranges of runs that are still to do."""

    def buffers(self, start: int, stop: int) -> Buffers: ...

    def commit(self, start: int, buffers: Buffers) -> None: ...

    def read(self, name: str, start: int, stop: int) -> np.ndarray:
        """A variable's values for a range of runs."""

    def commit_across(self, point: int, values: Mapping[str, np.ndarray]) -> None:
        """Store what was worked out across the runs at one point of the other dimensions, or overall at 0."""


def readable_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
