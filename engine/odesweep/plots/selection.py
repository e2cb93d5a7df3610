"""Check what the user asked to see, and turn it into a view."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from odesweep.errors import InputError, suggest
from odesweep.plots.view import View, label_of

SEARCH_BLOCK = 1 << 20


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
    indices |= _chosen_indices(result[variable], {} if at is None else at)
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


def _chosen_indices(array: xr.DataArray, at: Mapping[str, float | str]) -> dict[str, int]:
    if not isinstance(at, Mapping):
        raise InputError(f"`at` maps names to values, as in {{'time': 10}}; got {at!r}.")
    stored = {str(name): array[name] for name in array.coords if array[name].ndim == 1 and name != "state"}
    # Where the user's name is also one of the file's own, the file's wins and `time_` is the parameter.
    coordinates = {label_of(coordinate): coordinate for coordinate in stored.values()} | stored
    indices: dict[str, int] = {}
    chosen_by: dict[str, str] = {}
    for name, value in at.items():
        if name not in coordinates:
            hint = "Choose a state with `state`." if name == "state" else suggest(name, coordinates)
            raise InputError(f"'{array.name}' does not vary with '{name}'. {hint}")
        dim = str(coordinates[name].dims[0])
        if dim in indices:
            raise InputError(f"'{chosen_by[dim]}' and '{name}' both choose along '{dim}'. Give one of them.")
        indices[dim], chosen_by[dim] = _nearest(coordinates[name], name, value), name
    return indices


def _nearest(coordinate: xr.DataArray, name: str, value: float | str) -> int:
    if coordinate.dtype.kind not in "biuf":
        entries = [str(entry) for entry in coordinate.values]
        if value not in entries:
            raise InputError(f"There is no {name} '{value}'. {suggest(value, entries)}")
        return entries.index(str(value))
    try:
        target = float(value)
    except (TypeError, ValueError, OverflowError):
        target = math.nan
    if not math.isfinite(target):
        raise InputError(f"`at` needs one finite number for '{name}', got {value!r}.")
    # A sample's coordinate is as long as the sweep, so it is read in blocks.
    candidates = []
    for start in range(0, coordinate.size, SEARCH_BLOCK):
        values = coordinate.variable[start : start + SEARCH_BLOCK].values
        # Clipping first keeps a far target from rounding every distance to the same number.
        distance = np.abs(values - np.clip(target, values.min(), values.max()))
        index = int(distance.argmin())
        candidates.append((abs(values[index] - target), start + index))
    return min(candidates)[1]
