"""The part of a result that a picture shows. Nothing is read until it has been sliced and thinned."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from odesweep_kernels.status import Status

from ...measures import names as result_names

# Matplotlib's tick arithmetic overflows on values near the largest float.
LARGEST_DRAWN = 1e300
NOT_RUN, OK, STOPPED, FIRST_FAILURE = Status.NOT_RUN, Status.OK, Status.STOPPED, Status.DIVERGED


@dataclass(frozen=True)
class Panel:
    """One state, or one entry of another dimension, that gets axes of its own."""

    label: str
    index: Mapping[str, int]


WHOLE = Panel("", {})


@dataclass(frozen=True)
class View:
    """A lazily sliced result, the variable to draw, and the sentences that say what was left out.

    A dimension that has been sliced away stays behind as a scalar coordinate, which the title shows.
    """

    data: xr.Dataset
    variable: str
    states: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(map(str, self.data[self.variable].dims))

    @property
    def design(self) -> tuple[str, ...]:
        """The design's dimensions that are still free."""
        runs = self.data["status"].dims if "status" in self.data else ()
        return tuple(dim for dim in self.dims if dim in runs)

    @property
    def inner(self) -> tuple[str, ...]:
        """The dimensions within one run, other than `state`."""
        return tuple(dim for dim in self.dims if dim not in (*self.design, "state"))

    @property
    def run_count(self) -> int:
        return math.prod(self.data.sizes[dim] for dim in self.design)

    @property
    def sampled(self) -> tuple[str, ...]:
        """The names that a sample or table sets."""
        coords = self.data.coords
        return tuple(str(name) for name in coords if name != "run" and coords[name].dims == ("run",))

    @property
    def is_sample(self) -> bool:
        """Whether the runs are a cloud, with no one parameter to order them by."""
        return "run" in self.design and len(self.sampled) > 1

    def coordinate(self, dim: str) -> xr.DataArray:
        """The values along `dim`. A table of one column stands for that column."""
        return self.data[self.sampled[0] if dim == "run" and len(self.sampled) == 1 else dim]

    def noting(self, sentence: str) -> Self:
        return replace(self, notes=(*self.notes, sentence))

    def noting_first(self, limit: int, total: int, what: str) -> Self:
        return self.noting(f"Showing the first {limit} of {total:,} {what}.") if total > limit else self

    def keep_design(self, count: int) -> Self:
        """Keep `count` dimensions of the design, `run` and the longest first; cut the rest in the middle."""
        ranked = sorted(self.design, key=lambda dim: (dim != "run", -self.data.sizes[dim]))
        return self._slice({dim: (self.data.sizes[dim] - 1) // 2 for dim in ranked[count:]})

    def keep_inner(self, *dims: str | None) -> Self:
        """Take the first entry of every inner dimension but `dims`."""
        return self._slice({dim: 0 for dim in self.inner if dim not in dims})

    def thin(self, dims: Sequence[str], limit: int) -> Self:
        """Stride each of `dims` down to at most `limit` entries."""
        view = self
        for dim in dims:
            size = view.data.sizes[dim]
            if size <= limit:
                continue
            stride = math.ceil(size / limit)
            if dim == "run":
                stride = _stride_without_pattern(stride)
            data = view.data.isel({dim: slice(None, None, stride)})
            what = "runs" if dim == "run" else f"values of {label_of(data[dim])}"
            view = replace(view, data=data).noting(f"Thinned to {data.sizes[dim]:,} of {size:,} {what}.")
        return view

    def split(self, limit: int, along: str | None = None) -> tuple[Self, list[Panel]]:
        """At most `limit` panels: one for each state, or else for each entry of an inner dimension.

        `along` is the inner dimension that the picture draws itself. Any others are sliced away.
        """
        dim = "state" if "state" in self.dims else next((dim for dim in self.inner if dim != along), None)
        view = self.keep_inner(dim, along)
        if dim is None:
            return view, [Panel(self.variable, {})]
        if dim == "state":
            return view.state_panels(limit)
        entries = enumerate(self.data[dim][:limit].values)
        panels = [Panel(f"{dim} {format_value(value)}", {dim: index}) for index, value in entries]
        return view.noting_first(limit, self.data.sizes[dim], f"values of {dim}"), panels

    def state_panels(self, limit: int) -> tuple[Self, list[Panel]]:
        """A panel for each of the first `limit` chosen states, with nothing sliced away."""
        names = [str(name) for name in self.data["state"].values]
        panels = [Panel(name, {"state": names.index(name)}) for name in (self.states or names)[:limit]]
        return self.noting_first(limit, len(self.states or names), "states"), panels

    def read(self, panel: Panel, dims: Sequence[str], variable: str | None = None) -> np.ndarray:
        """A panel's values with axes in the order of `dims`, and NaN for what cannot be drawn.

        A dimension that the variable lacks gets length 1.
        """
        selected = self.data[variable or self.variable].variable.isel(panel.index, missing_dims="ignore")
        # Transposing before loading would turn a strided read into one that visits every point.
        values = selected.compute().set_dims(list(dims)).values.astype(float)
        return np.where(np.abs(values) <= LARGEST_DRAWN, values, np.nan)

    def read_status(self) -> np.ndarray:
        """The status of the runs in view, by the variable's own measure where it has one."""
        measure = result_names.measure_of(self.variable) or self.variable.removesuffix("_status")
        for name in (f"{measure}_status", "status"):
            if name in self.data and self.data[name].dims == self.design:
                return self.data[name].values
        return np.full([self.data.sizes[dim] for dim in self.design], OK)

    def _slice(self, indices: Mapping[str, int]) -> Self:
        if not indices:
            return self
        slices = [f"1 of {self.data.sizes[dim]:,} values of {label_of(self.data[dim])}" for dim in indices]
        return replace(self, data=self.data.isel(indices)).noting(f"Sliced at {' and '.join(slices)}.")


def label_of(coordinate: xr.DataArray) -> str:
    """The user's name for a coordinate, which the file may have had to change."""
    return str(coordinate.attrs.get("long_name", coordinate.name))


def format_value(value: object, digits: int = 6) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float | np.floating) else str(value)


def _stride_without_pattern(least: int) -> int:
    """The first odd prime from `least` on.

    Every second point of a Sobol sequence lies in one half of a range, and tables often repeat too.
    """
    stride = least | 1
    while any(stride % factor == 0 for factor in range(3, math.isqrt(stride) + 1, 2)):
        stride += 2
    return stride
