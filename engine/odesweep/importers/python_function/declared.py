"""The states and parameters that a user gives, as the flat tables of a model."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from numbers import Integral, Number, Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...errors import InputError
from ...expressions.graph import check_size
from ...expressions.parser import RESERVED, is_name
from ...support import checking

DEEPEST = 5  # dicts within dicts

Key = tuple[int, Any]
"""The identity of one of the user's objects, and a name in it."""


class Declared:
    """An array in either table has a name for each entry: S_0, S_1, and C_0_1 in a matrix.

    With `keep_labels`, a named tuple or a pandas table is an object like a dict, and not an array.
    """

    def __init__(
        self, states: object, parameters: object, other_tables: Mapping[str, Any], keep_labels: bool
    ) -> None:
        self.state_shapes: dict[str, np.ndarray] = {}
        self.states = _flattened(checking.table(states, "[states]"), "states", self.state_shapes)
        given = checking.table(parameters, "[parameters]")
        self.listed = list(given)
        names = {"t", "pi", *given, *self.state_shapes, *(other_tables.get("define") or ())}
        self.objects = {
            name: dict(value) if isinstance(value, Mapping) and not isinstance(value, dict) else value
            for name, value in given.items()
            if _is_object(value) or _is_word(value, names) or (keep_labels and has_labels(value))
        }
        """The arguments that are no numbers, such as a function or a dict."""
        self.numbers = {name: value for name, value in given.items() if name not in self.objects}
        self.homes: dict[Key, str] = {}
        """The parameter that takes the place of each number within an object."""
        self._add_members({*RESERVED, *names, *self.states})
        self.shapes: dict[str, np.ndarray] = {}
        """The names of each parameter's entries, in its shape."""
        flat = _flattened(self.numbers, "parameters", self.shapes)
        self.parameters = {name: checking.switch_as_number(value) for name, value in flat.items()}
        self.switches = {name: bool(value) for name, value in flat.items() if checking.is_switch(value)}
        self.integers = {name: value for name, value in flat.items() if isinstance(value, Integral)}
        others = [table for key, table in other_tables.items() if key not in ("name", "description")]
        formulas = [*self.states.values(), *self.parameters.values(), *others]
        self.in_formulas = set(re.findall(r"\w+", str(formulas)))
        self.sizes: dict[str, int] = {}
        """The entries of the parameters that turn out to be sizes or indices, which cannot vary."""

    def _add_members(self, taken: set[str]) -> None:
        for owner, thing in self.objects.items():
            for outer, holder, key, value in _members(thing, owner, DEEPEST):
                name = f"{outer}_{key}" if key in taken else key
                if is_name(name) and name not in taken and (id(holder), key) not in self.homes:
                    taken.add(name)
                    self.numbers[name], self.homes[id(holder), key] = value, name

    def value(self, name: str, entry: Callable[[str], Any], array: Callable[[list[Any]], Any]) -> Any:
        """A parameter in its own shape, given the value of each entry and a way to make an array of them."""
        names = self.shapes[name]
        if not names.ndim:
            return self.sizes[name] if name in self.sizes else entry(name)
        if names.size and names.flat[0] in self.sizes:
            return np.array([self.sizes[own] for own in names.flat]).reshape(names.shape)
        return array([entry(own) for own in names.flat]).reshape(names.shape)

    def fix_as_sizes(self, entries: set[str]) -> bool:
        """False, with nothing done, unless they all belong to parameters that are whole numbers."""
        owners = [names for names in self.shapes.values() if not entries.isdisjoint(names.flat)]
        values = {own: self.parameters[own] for names in owners for own in names.flat}
        are_whole = all(isinstance(value, Real) and float(value).is_integer() for value in values.values())
        if not are_whole or not entries <= values.keys():
            return False
        self.sizes |= {own: int(value) for own, value in values.items()}
        return True


def has_labels(value: object) -> bool:
    return hasattr(type(value), "iloc") or (isinstance(value, tuple) and hasattr(value, "_fields"))


def is_numeric(value: object) -> bool:
    """A real number, or an array or a list of them."""
    if type(value) not in (list, tuple, np.ndarray):
        return isinstance(value, Real | np.bool_)
    try:
        return np.asarray(value).dtype.kind in "biuf"
    except (ValueError, TypeError):
        return False


def _is_word(value: object, names: set[str]) -> bool:
    """Text that chooses a mode, and cannot be a formula."""
    is_one = isinstance(value, str) and is_name(value)
    return is_one and value not in names and re.sub(r"(_\d+)+$", "", str(value)) not in names


def _is_object(value: object) -> bool:
    if isinstance(value, Number | str | np.generic) or type(value).__module__.startswith("sympy"):
        return False
    if isinstance(value, Mapping) or callable(value):
        return True
    if isinstance(value, list | tuple):
        return any(_is_object(entry) for entry in value if entry is not None)
    return not hasattr(value, "__array__") and not isinstance(value, range)


def _members(thing: Any, name: str, depth: int) -> Iterator[tuple[str, object, str, Any]]:
    """The numbers in a dict or a record: each with the name of what holds it, that holder, and its key."""
    holder = thing
    if isinstance(thing, dict) or (has_labels(thing) and getattr(thing, "ndim", None) == 1):
        items = dict(thing.items())
    elif isinstance(thing, tuple) and has_labels(thing):
        items = thing._asdict()  # type: ignore[attr-defined]
    elif isinstance(thing, SimpleNamespace):
        holder = items = vars(thing)
    elif is_dataclass(thing) and not isinstance(thing, type):
        items = {field.name: getattr(thing, field.name, None) for field in fields(thing)}
        holder = getattr(thing, "__dict__", thing)
    else:
        return
    for key, value in items.items():
        if isinstance(key, str) and is_numeric(value):
            if np.isfinite(np.asarray(value, float)).all():
                yield name, holder, key, value
        elif isinstance(key, str) and depth:
            yield from _members(value, key, depth - 1)


def _flattened(table: Mapping[str, Any], key: str, shapes: dict[str, np.ndarray]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in table.items():
        array = np.asarray(value, object)
        check_size(len(flat) + array.size)
        entries = {"_".join([name, *map(str, index)]): array[index] for index in np.ndindex(array.shape)}
        for entry in entries.keys() & flat.keys():
            raise InputError(f"[{key}]: {entry} is both a name and an entry of an array. Rename one.")
        flat |= entries
        shapes[name] = np.array(list(entries), object).reshape(array.shape)
    return flat
