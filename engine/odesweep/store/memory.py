"""A result that stays in memory."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import psutil

from ..errors import InputError
from .schema import Buffers, Schema, readable_size

if TYPE_CHECKING:
    import xarray as xr

MEMORY_SHARE = 0.8


class MemoryStore:
    waits = False

    def __init__(self, schema: Schema) -> None:
        room = MEMORY_SHARE * psutil.virtual_memory().available
        if schema.total_bytes > room:
            raise InputError(
                f"The result needs {readable_size(schema.total_bytes)}, and memory has room for "
                f'{readable_size(room)}. Write it to a file with out="result.h5", or record less.'
            )
        self.schema, self.arrays = schema, schema.allocate(schema.runs)
        for name, field in {**schema.across, **schema.overall}.items():
            points = schema.runs // schema.sizes[schema.design[-1]] if name in schema.across else 1
            self.arrays[name] = np.full((points, *schema.shape(field.dims)), field.blank, field.dtype)

    def pending(self) -> Iterator[tuple[int, int]]:
        yield 0, self.schema.runs

    def buffers(self, start: int, stop: int) -> Buffers:
        return {name: self.read(name, start, stop) for name in self.schema.fields}

    def commit(self, start: int, buffers: Buffers) -> None:
        for name, values in buffers.items():
            if not np.may_share_memory(values, self.arrays[name]):
                self.arrays[name][start : start + len(values)] = values

    def read(self, name: str, start: int, stop: int) -> np.ndarray:
        return self.arrays[name][start:stop]

    def commit_across(self, point: int, values: Mapping[str, np.ndarray]) -> None:
        for name, array in values.items():
            self.arrays[name][point] = array

    def dataset(self) -> "xr.Dataset":
        import pandas as pd
        import xarray as xr

        schema, variables = self.schema, {}
        for name, field in schema.variables.items():
            dims = schema.dims(name)
            values = self.arrays[name].reshape(schema.shape(dims))
            # Otherwise xarray imports dask.array to inspect the values, which takes longer than most sweeps.
            variables[name] = xr.Variable(dims, values, dict(field.attrs), fastpath=True)
        coordinates: dict[Any, xr.Variable] = {}
        indexes = {}
        for name, labels in schema.labels.items():
            values = labels.fill(np.empty(schema.sizes[labels.dim], labels.dtype))
            if name == labels.dim:
                # Left to itself, xarray converts each index several times, which a short sweep feels.
                indexes[name] = xr.indexes.PandasIndex(
                    pd.Index(values, values.dtype, copy=False), name, values.dtype
                )
                coordinates |= indexes[name].create_variables()
            else:
                coordinates[name] = xr.Variable(labels.dim, values, fastpath=True)
            coordinates[name].attrs = dict(labels.attrs)
        return xr.Dataset(variables, xr.Coordinates(coordinates, indexes), dict(schema.attrs))
