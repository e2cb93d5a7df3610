"""Check what the user asked to see, and turn it into a view."""

from collections.abc import Iterable, Mapping, Sequence

import xarray as xr

from ...errors import InputError, suggest
from ...results.nearest import chosen_indices
from .view import View


def select(
    result: xr.Dataset,
    variable: str,
    state: str | Sequence[str] | None = None,
    at: Mapping[str, float | str] | None = None,
) -> View:
    """A view of `variable` at the chosen values, with every dimension of length 1 but `state` dropped."""
    if not isinstance(variable, str) or variable not in result.data_vars:
        raise InputError(f"The result has no variable '{variable}'. {_variable_hint(result, variable)}")
    array = result[variable]
    if array.size == 0 or array.dtype.kind not in "biuf":
        raise InputError(f"'{variable}' holds no numbers to plot. Choose another variable.")
    # The title can only name a slice that has a coordinate.
    result = result.assign_coords({dim: range(array.sizes[dim]) for dim in array.dims if dim not in result})
    indices = {str(dim): 0 for dim, size in array.sizes.items() if size == 1 and dim != "state"}
    indices |= chosen_indices(result[variable], {} if at is None else at)
    return View(result.isel(indices), variable, _chosen_states(array, state))


def _variable_hint(result: xr.Dataset, name: object) -> str:
    if "state" in result.dims and name in result["state"].values.tolist():
        return "It is a state: choose it with `state`."
    return suggest(name, map(str, result.data_vars))


def _chosen_states(array: xr.DataArray, state: str | Sequence[str] | None) -> tuple[str, ...]:
    if state is None:
        return ()
    names = list(state) if isinstance(state, Iterable) and not isinstance(state, str) else [state]
    if names and "state" not in array.dims:
        raise InputError(f"'{array.name}' has no states. Choose a variable that has, or name no state.")
    for name in names:
        recorded = [str(other) for other in array["state"].values]
        if name not in recorded:
            raise InputError(f"The result records no state '{name}'. {suggest(name, recorded)}")
    return tuple(dict.fromkeys(names))
