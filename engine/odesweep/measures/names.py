"""What follows from all measures' declarations: the variables by name, and the names that a result keeps for itself.

The reserved names are part of the file format.
"""

from collections.abc import Collection, Iterable
from functools import cache

from . import indices, registry
from .variables import COMMON, Variable


@cache
def declared() -> dict[str, Variable]:
    """Of every measure and sensitivity analysis, without the common ones."""
    groups = [*(measure.VARIABLES for measure in registry.classes().values()), *indices.INDICES.values()]
    return {variable.name: variable for group in (*groups, [indices.INDEX_STATUS]) for variable in group}


@cache
def measure_of(variable: str) -> str | None:
    for name, measure in registry.classes().items():
        if any(own.name == variable for own in measure.VARIABLES) or variable.startswith(
            measure.reserved_prefixes
        ):
            return name
    return None


def names_in(variables: Iterable[Variable]) -> set[str]:
    return {name for variable in variables for name in (variable.name, *variable.dims)}


@cache
def reserved() -> frozenset[str]:
    names = names_in(variable for variable in declared().values() if variable.is_reserved)
    for name, measure in registry.classes().items():
        names.update(measure.reserved_names, (f"{name}_{common}" for common in COMMON))
    return frozenset({"run", *COMMON, *names})


@cache
def reserved_prefixes() -> tuple[str, ...]:
    own = (prefix for measure in registry.classes().values() for prefix in measure.reserved_prefixes)
    return (*own, *indices.RESERVED_PREFIXES)


def in_result(name: str, others: Collection[str], taken: Collection[str] = ()) -> str:
    """What a varied name is called in a result, beside the other varied names."""
    if name not in reserved() and name not in taken and not name.startswith(reserved_prefixes()):
        return name
    name += "_"
    while name in others:
        name += "_"
    return name
