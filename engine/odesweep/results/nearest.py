"""Finding the stored values nearest to those that a user names."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..errors import InputError, suggest

SEARCH_BLOCK = 1 << 20
LEAST_MARGIN = 0.1  # of the stored range; a target further beyond its end is far outside
LOGARITHMIC = 100  # values that span this factor are judged by their logarithms too
LONE_MARGIN = 0.01  # of a value that is the only one


def chosen_indices(array: xr.DataArray, at: Mapping[str, float | str]) -> dict[str, int]:
    if not isinstance(at, Mapping):
        raise InputError(f"`at` maps names to values, as in {{'time': 10}}; got {at!r}.")
    stored = {str(name): array[name] for name in array.coords if array[name].ndim == 1 and name != "state"}
    # Where the user's name is also one of the file's own, the file's wins and `time_` is the parameter.
    coordinates = {
        coordinate.attrs.get("long_name", name): coordinate for name, coordinate in stored.items()
    } | stored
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
    candidates, low, high = [], math.inf, -math.inf
    for start in range(0, coordinate.size, SEARCH_BLOCK):
        values = coordinate.variable[start : start + SEARCH_BLOCK].values
        low, high = min(low, float(values.min())), max(high, float(values.max()))
        # Clipping first keeps a far target from rounding every distance to the same number.
        distance = np.abs(values - np.clip(target, values.min(), values.max()))
        index = int(distance.argmin())
        candidates.append((float(values[index]), start + index))
    within = min(max(target, low), high)
    if _is_far(target, low, high, coordinate.size):
        unit = f" {coordinate.attrs['units']}" if "units" in coordinate.attrs else ""
        stored = f"{low:g} to {high:g}" if low < high else f"only {low:g}"
        warnings.warn(
            f"`at` asks for {name} = {target:g}, far outside what the result holds ({stored}{unit}), so "
            f"{name} = {within:g} is taken. Check the value and its unit, or run a wider sweep.",
            stacklevel=1,
        )
    return min((abs(value - within), index) for value, index in candidates)[1]


def _is_far(target: float, low: float, high: float, count: int) -> bool:
    """Beyond an end by more than half a step, and by more than the least margin."""
    if low == high:
        return not math.isclose(target, low, rel_tol=LONE_MARGIN)
    margin = max(LEAST_MARGIN, 0.5 / (count - 1))
    scales = [(target, low, high)]
    if min(target, low) > 0 and high >= LOGARITHMIC * low:
        scales.append((math.log(target), math.log(low), math.log(high)))
    return any(max(first - at, at - last) > margin * (last - first) for at, first, last in scales)
