"""Which runs a study makes: a grid, crossed with a sample or a table. Rows are made on demand."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..measures import names
from ..support.sequences import Spaced, described
from ..tables.units import Columns, heading
from .sample import Sample
from .schemes import Scheme

MOST_RUNS = 10**11
MOST_DIMENSIONS = 24  # HDF5 allows 32, and a measure needs some


@dataclass(frozen=True)
class ListedRuns:
    values: Columns

    @property
    def scales(self) -> dict[str, str]:
        return dict.fromkeys(self.values, "linear")

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def columns(self, indices: np.ndarray) -> dict[str, np.ndarray]:
        return {name: column[indices] for name, column in self.values.items()}

    def column(self, name: str, indices: np.ndarray) -> np.ndarray:
        return self.values[name][indices]


class Coordinate(NamedTuple):
    """Labels along a dimension, made on demand from their indices."""

    dim: str
    values: Callable[[np.ndarray], np.ndarray]
    attrs: dict[str, str]


class Design:
    def __init__(
        self,
        axes: Mapping[str, Spaced | np.ndarray],
        rows: Sample | ListedRuns | Scheme | None,
        taken: Collection[str],
    ) -> None:
        """`taken` are names that this study's result needs, beside the reserved ones."""
        self.axes, self.rows = axes, rows
        self.row_scales = {} if self.rows is None else self.rows.scales
        self.names = [*self.axes, *self.row_scales]
        varied = set(self.names)
        self.labels = {name: names.in_result(name, varied, taken) for name in self.names}
        self.sizes = {self.labels[name]: len(values) for name, values in self.axes.items()}
        if self.rows is not None:
            self.sizes["run"] = len(self.rows)
        self.size = math.prod(self.sizes.values())
        if self.size > MOST_RUNS:
            raise InputError(
                f"The design has {self.size:,} runs, and the limit is {MOST_RUNS:,}. Use a [sample]."
            )
        if len(self.axes) > MOST_DIMENSIONS:
            raise InputError(
                f"A grid varies at most {MOST_DIMENSIONS} names. Use [set], a [sample] or a table."
            )

    def columns(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """The values of runs `start` to `stop`, counted with the last dimension changing fastest."""
        return self.columns_at(np.arange(start, stop))

    def columns_at(self, places: np.ndarray) -> dict[str, np.ndarray]:
        if not self.sizes:
            return {}
        indices = np.unravel_index(places, tuple(self.sizes.values()))
        columns = {
            name: values[index] for (name, values), index in zip(self.axes.items(), indices, strict=False)
        }
        return columns if self.rows is None else columns | self.rows.columns(indices[-1])

    def coordinates(self) -> dict[str, Coordinate]:
        found = {}
        for name, values in self.axes.items():
            scale = values.interval.scale if isinstance(values, Spaced) else "linear"
            found[self.labels[name]] = Coordinate(self.labels[name], values.__getitem__, _attrs(name, scale))
        if self.rows is not None:
            kind = "table" if isinstance(self.rows, ListedRuns) else "sample"
            found["run"] = Coordinate("run", np.asarray, {"design": kind})
            units = self.rows.values.units if isinstance(self.rows, ListedRuns) else {}
            for name, scale in self.row_scales.items():
                attrs = _attrs(name, scale) | ({"units": units[name]} if name in units else {})
                found[self.labels[name]] = Coordinate("run", partial(_column, self.rows, name), attrs)
        return found

    def describe(self) -> dict[str, Any]:
        tables: dict[str, Any] = {}
        if self.axes:
            tables["vary"] = {
                name: described(values, self.labels[name]) for name, values in self.axes.items()
            }
        if isinstance(self.rows, Sample):
            tables["sample"] = self.rows.describe()
        elif isinstance(self.rows, ListedRuns):
            tables["table"] = {
                heading(name, self.rows.values.units): described(values, self.labels[name])
                for name, values in self.rows.values.items()
            }
        return tables


def _attrs(name: str, scale: str) -> dict[str, str]:
    return {"long_name": name} | ({"scale": scale} if scale == "log" else {})


def _column(rows: Sample | ListedRuns | Scheme, name: str, indices: np.ndarray) -> np.ndarray:
    return rows.columns(indices)[name] if isinstance(rows, Sample) else rows.column(name, indices)
