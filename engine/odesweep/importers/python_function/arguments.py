"""How the tables of states and parameters become the arguments of f(t, y, *parameters)."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ...expressions.graph import check_size
from ...support import checking

Parameter = inspect.Parameter


class Arguments:
    """An array in either table has a name for each entry: S_0, S_1, and C_0_1 in a matrix."""

    def __init__(
        self,
        function: Callable[..., Any],
        states: object,
        parameters: object,
        other_tables: Mapping[str, Any],
    ) -> None:
        self.shapes: dict[str, np.ndarray] = {}
        """The names of each parameter's entries, in its shape."""
        self.states = _flattened(states, "states", {})
        self.parameters = _flattened(parameters, "parameters", self.shapes)
        formulas = [*self.states.values(), *self.parameters.values(), other_tables]
        self.positional, self.keywords = _bound(
            function, list(self.shapes), re.findall(r"\w+", str(formulas))
        )

    def call(self, function: Callable[..., Any], values: Mapping[str, Any], array: Callable[..., Any]) -> Any:
        """`values` has t and every name. `array` makes an array of a list of them."""

        def argument(name: str) -> Any:
            names = self.shapes[name]
            return (
                array([values[entry] for entry in names.flat]).reshape(names.shape)
                if names.ndim
                else values[name]
            )

        return function(
            values["t"],
            array([values[name] for name in self.states]),
            *map(argument, self.positional),
            **{name: argument(name) for name in self.keywords},
        )


def _flattened(table: object, key: str, shapes: dict[str, np.ndarray]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in checking.table(table, f"[{key}]").items():
        array = np.asarray(value, object)
        check_size(len(flat) + array.size)
        entries = {"_".join([name, *map(str, index)]): array[index] for index in np.ndindex(array.shape)}
        for entry in entries.keys() & flat.keys():
            raise InputError(f"[{key}]: {entry} is both a name and an entry of an array. Rename one.")
        flat |= entries
        shapes[name] = np.array(list(entries), object).reshape(array.shape)
    return flat


def _bound(
    function: Callable[..., Any], names: list[str], used: Iterable[str]
) -> tuple[list[str], list[str]]:
    """Those to pass by position, and those by name. Names count where the function has the same ones."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return names, []
    listed = list(signature.parameters.values())
    leading = [entry.name for entry in listed[:2] if entry.kind <= Parameter.POSITIONAL_OR_KEYWORD]
    if leading[1:] in (["t"], ["time"]):
        raise InputError(
            "the function takes the time second, as for odeint. Pass lambda t, y, *p: f(y, t, *p) instead."
        )
    own = listed[len(leading) :]
    by_name = {
        entry.name: entry for entry in own if entry.kind in (entry.POSITIONAL_OR_KEYWORD, entry.KEYWORD_ONLY)
    }
    needed = [entry for entry in own if entry.default is entry.empty and entry.kind != entry.VAR_KEYWORD]
    if all(entry.name in names and entry.name in by_name for entry in needed):
        takes_any = any(entry.kind == entry.VAR_KEYWORD for entry in own)
        keywords = [name for name in names if name in by_name or takes_any]
        if set(names) <= {*keywords, *used}:
            return [], keywords
    keywords = [name for name in names if name in by_name and by_name[name].kind == Parameter.KEYWORD_ONLY]
    by_keyword = set(keywords)
    positional = [name for name in names if name not in by_keyword]
    try:
        bound = signature.bind("t", "y", *positional, **{name: name for name in keywords})
    except TypeError:
        raise InputError(
            f"the function takes {signature}, which does not fit (t, y) and the parameters "
            f"({', '.join(names)}). To pass them as one tuple, wrap it: lambda t, y, *p: f(t, y, p)."
        ) from None
    for argument, name in bound.arguments.items():
        if argument in by_name and argument != name and (argument in names or name in by_name):
            raise InputError(
                f"the parameter {name} would be passed as the function's {argument}. "
                "List the parameters in its order, or give each the name that it has there."
            )
    return positional, keywords
