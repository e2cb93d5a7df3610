"""Which rows and columns a result has as a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import xarray as xr

from ..errors import InputError, suggest
from . import accuracy

# The dimension that a variable spreads over columns, where that is not `state`.
ACROSS = {"r0_elasticity": "parameter"}
# What the default table repeats on each row of a run.
BESIDE = {"lyapunov": ("kaplan_yorke", "regime"), "equilibrium": ("r0",)}


@dataclass(frozen=True)
class Column:
    """Where a column's values come from: a variable or coordinate, and which state of it."""

    header: str
    source: str
    index: Mapping[str, int] = field(default_factory=dict)


def design_dims(result: xr.Dataset) -> tuple[str, ...]:
    return tuple(map(str, result["status"].dims)) if "status" in result else ()


def _inner_dims(result: xr.Dataset, name: str) -> tuple[str, ...]:
    """The dimensions along which a variable needs several rows for one run."""
    others = (*design_dims(result), ACROSS.get(name, "state"))
    return tuple(str(dim) for dim in result[name].dims if dim not in others)


def default_variables(result: xr.Dataset) -> list[str]:
    inner = {
        str(name): _inner_dims(result, str(name)) for name in result.data_vars if name not in accuracy.NAMES
    }
    if not inner:
        raise InputError("The result holds nothing to export. Give one that odesweep computed.")
    first = next((dims for dims in inner.values() if dims), ())
    names = [name for name, dims in inner.items() if dims == first]
    beside = [other for name in names for other in BESIDE.get(name, ()) if other in inner]
    return list(dict.fromkeys(names + beside))


def checked_variables(result: xr.Dataset, variables: Sequence[str]) -> list[str]:
    names = [variables] if isinstance(variables, str) else list(variables)
    stored = [str(name) for name in result.data_vars]
    for name in names:
        if name not in stored:
            raise InputError(f"The result has no variable '{name}'. {suggest(name, stored)}")
    return list(dict.fromkeys(names))


def row_dims(result: xr.Dataset, names: Sequence[str]) -> tuple[str, ...]:
    widest = max(names, key=lambda name: len(_inner_dims(result, name)))
    inner = _inner_dims(result, widest)
    for name in names:
        own = _inner_dims(result, name)
        if not set(own) <= set(inner):
            raise InputError(
                f"'{widest}' has a row for each {' and '.join(inner)} and '{name}' for each "
                f"{' and '.join(own)}, so they do not fit in one table. Export them one at a time."
            )
    return (*design_dims(result), *inner)


def columns_of(result: xr.Dataset, names: Sequence[str], dims: Sequence[str]) -> list[Column]:
    keys = [str(name) for name, coordinate in result.coords.items() if coordinate.ndim == 0]
    for dim in dims:
        keys += [dim, *(str(name) for name, coordinate in result.coords.items() if coordinate.dims == (dim,))]
    keys += ["status"] if "status" in result else []
    keys = list(dict.fromkeys(keys))
    columns = [Column(key, key) for key in keys]

    by_state = [name for name in names if "state" in result[name].dims]
    states = [str(state) for state in result["state"].values] if by_state else []
    # A swept initial value has its state's name, and then only a prefix tells the two apart.
    bare = len(by_state) == 1 and _inner_dims(result, by_state[0]) and not {*keys, *names} & set(states)
    for name in names:
        if name in by_state:
            prefix = "" if bare else f"{name}_"
            columns += [Column(prefix + state, name, {"state": index}) for index, state in enumerate(states)]
        elif (dim := ACROSS.get(name, "")) in result[name].dims:
            entries = enumerate(result[dim].values)
            columns += [Column(f"{name}_{entry}", name, {dim: index}) for index, entry in entries]
        elif name not in keys:
            columns.append(Column(name, name))
    return columns
