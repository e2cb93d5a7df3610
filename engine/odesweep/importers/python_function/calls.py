"""The ways in which a function may take its parameters."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

from ...errors import InputError
from .declared import Declared

Parameter = inspect.Parameter


class _Tuple(tuple[Any, ...]):
    """Arithmetic on the whole of it fails, or it could pass for one parameter that is missing."""

    __array_ufunc__ = None


BUNDLES: dict[str, Callable[[dict[str, Any]], Any]] = {
    "a dict": dict,
    "an object": lambda values: SimpleNamespace(**values),
    "a tuple": lambda values: _Tuple(values.values()),
}


@dataclass(frozen=True)
class Call:
    positional: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()
    bundled: tuple[str, ...] = ()
    """These go together, as the `bundle` that each of the `receivers` gets."""
    bundle: str = "a dict"
    receivers: tuple[str, ...] = ()
    is_time_second: bool = False

    @property
    def passed(self) -> set[str]:
        return {*self.positional, *self.keywords, *self.bundled}

    @property
    def in_order(self) -> tuple[str, ...]:
        """Those that are told apart only by their position."""
        return self.bundled if self.bundle == "a tuple" else self.positional

    def renamed(self, names: Mapping[str, str]) -> "Call":
        positional, bundled = (
            tuple(names.get(name, name) for name in listed) for listed in (self.positional, self.bundled)
        )
        return replace(self, positional=positional, bundled=bundled)

    def __call__(self, function: Callable[..., Any], t: Any, y: Any, value: Callable[[str], Any]) -> Any:
        bundle = BUNDLES[self.bundle]({name: value(name) for name in self.bundled})
        return function(
            *((y, t) if self.is_time_second else (t, y)),
            *map(value, self.positional),
            **{name: value(name) for name in self.keywords},
            **dict.fromkeys(self.receivers, bundle),
        )


class Signature:
    """A function's arguments. One that will not show them takes any number by position."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            self.whole = inspect.signature(getattr(function, "py_func", function))
        except (TypeError, ValueError):
            self.whole = inspect.signature(lambda *arguments: None)
        listed = list(self.whole.parameters.values())
        self.leading = [entry.name for entry in listed[:2] if entry.kind <= Parameter.POSITIONAL_OR_KEYWORD]
        self.own = listed[len(self.leading) :]
        self.by_name = {
            entry.name: entry
            for entry in self.own
            if entry.kind in (entry.POSITIONAL_OR_KEYWORD, entry.KEYWORD_ONLY)
        }
        self.needed = [
            entry.name
            for entry in self.own
            if entry.default is entry.empty and entry.kind != entry.VAR_KEYWORD
        ]

    def misfit(self, names: Sequence[str]) -> str:
        return f"the function takes {self.whole}, which does not fit (t, y) and the parameters ({', '.join(names)})."

    def direct_call(self, declared: Declared) -> Call:
        """With each parameter as an argument: by name if the function has the same names, and else in order."""
        names, by_name = declared.listed, self.by_name
        if all(name in names and name in by_name for name in self.needed):
            takes_any = any(entry.kind == entry.VAR_KEYWORD for entry in self.own)
            keywords = tuple(name for name in names if name in by_name or takes_any)
            if set(names) <= {*keywords, *declared.in_formulas}:
                return Call(keywords=keywords)
        keyword_only = {name for name, entry in by_name.items() if entry.kind == Parameter.KEYWORD_ONLY}
        call = Call(
            tuple(name for name in names if name not in keyword_only),
            tuple(name for name in names if name in keyword_only),
        )
        try:
            bound = self.whole.bind("t", "y", *call.positional, **{name: name for name in call.keywords})
        except TypeError:
            raise InputError(f"{self.misfit(names)} Give a value for each of its arguments.") from None
        for argument, name in bound.arguments.items():
            if argument in by_name and argument != name and (argument in names or name in by_name):
                raise InputError(
                    f"the parameter {name} would be passed as the function's {argument}. "
                    "List the parameters in its order, or give each the name that it has there."
                )
        return call

    def other_calls(self, declared: Declared) -> Iterator[Call]:
        """With those that are no arguments left to be found where the function reads them, or in a bundle."""
        keywords = tuple(name for name in declared.listed if name in self.by_name)
        rest = tuple(name for name in declared.listed if name not in self.by_name)
        unfilled = tuple(name for name in self.by_name if name not in keywords)
        receivers = tuple(name for name in unfilled if name in self.needed)
        if not rest:
            return
        if not receivers:
            yield Call(keywords=keywords)
        if unfilled:
            for bundle in BUNDLES:
                if bundle != "a tuple" or len(receivers) <= 1:
                    yield Call((), keywords, rest, bundle, receivers or unfilled[:1])

    def renaming(self, call: Call) -> dict[str, Parameter]:
        """The parameters that go by position to an argument of another name, with that argument."""
        pairs = zip(call.positional, self.own, strict=False)
        return {name: own for name, own in pairs if own.name != name and own.name in self.by_name}
