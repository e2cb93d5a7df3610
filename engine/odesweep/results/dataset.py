"""A result file as a lazy xarray Dataset."""

import os
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..store.blocks import blocks
from ..store.reading import find_result, open_file, unlocked_if_need_be

STATUS_BLOCK = 1 << 22


class _FinishedRuns(BackendArray):
    """A variable of a sweep in progress, whose unwritten values would read as zeros."""

    def __init__(self, values: xr.Variable, status: xr.Variable) -> None:
        self.values, self.status = values, status
        self.shape, self.dtype = values.shape, values.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        # The status first: the writer sets it last.
        done = self.status[key[: self.status.ndim]].values != 0
        values = self.values[key].values
        done = done.reshape(done.shape + (1,) * (values.ndim - done.ndim))
        return np.where(done, values, self.dtype.type(np.nan if self.dtype.kind == "f" else 0))


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a result file without loading it.

    Parameters
    ----------
    path : str | PathLike[str]
        The file. In a sweep that is not finished, the runs to come are NaN.

    Returns
    -------
    Dataset
        It reads the file as it is needed. Close it, or use it in a ``with`` block.

    Examples
    --------
    >>> odesweep.solve("lorenz", times=[0, 1, 2], out="lorenz.h5").close()
    >>> with odesweep.open_result("lorenz.h5") as result:
    ...     result.trajectory.shape
    (3, 3)
    """
    found = find_result(path)
    with open_file(found) as file:
        # By the status and not the name, since a sweep in progress may have been copied.
        finished = all(np.all(file["status"][block]) for block in blocks(file["status"].shape, STATUS_BLOCK))
    result = unlocked_if_need_be(
        lambda options: xr.open_dataset(
            found,
            engine="h5netcdf",
            decode_times=False,
            decode_timedelta=False,
            cache=False,
            driver_kwds=options,
        )
    )
    if not finished:
        status = result["status"].variable
        for name in result.data_vars.keys() - {"status"}:
            values = result[name].variable
            if values.dims[: status.ndim] == status.dims:
                masked = indexing.LazilyIndexedArray(_FinishedRuns(values, status))
                result[name] = xr.Variable(values.dims, masked, values.attrs)
    return result
