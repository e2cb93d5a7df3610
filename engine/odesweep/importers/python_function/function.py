"""A model's tables from a Python function, by calling it with symbols."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, suggest
from ...expressions.compound import NAN
from ...expressions.graph import Node, symbol, symbols
from ...expressions.writing import written
from ...support.checking import shown
from .branches import FoundSize, Run, joined_rates
from .calls import Signature
from .comparison import Plain
from .convention import Convention
from .copies import is_users
from .declared import Declared
from .places import Places, own_holders, tag
from .positions import Positions, Watched
from .stand_ins import StandIns
from .values import Traced, Untraceable, fillable, flat, node_of

# By a part of the message of Python's own error.
REMEDIES = {
    "'TracedArray' object is not callable": "If it asks for a state at an earlier time, that is a delay equation, "
    "which a model cannot hold. Put a chain of n states in place of the delay, each following the one before "
    "at the rate n/delay.",
    "unhashable type: 'Traced'": "Make the dict outside the function, or use a list. "
    "Find the row of a pandas table with .loc[int(t)] or .iloc[int(t)].",
}


class TracedFunction:
    """`tables` are the model's other tables, such as its events."""

    def __init__(
        self, function: Callable[..., Any], declared: Declared, order: str | None, tables: Mapping[str, Any]
    ) -> None:
        if not callable(function):
            raise InputError(f"from_function needs a function f(t, y, *parameters), got {shown(function)}.")
        self.function, self.declared, self.order = function, declared, order
        self.signature = Signature(function)
        self.places = Places(declared.homes, ())
        self.doubts: list[str] = []
        """What the user should be warned of."""
        name = getattr(function, "__name__", "")
        self.others = {"name": name if name.isidentifier() else "model", **tables, "states": declared.states}

    def tables_at_rest(self) -> dict[str, Any]:
        """With rates of zero, for which the function is not called."""
        rates = dict.fromkeys(self.declared.states, 0)
        return self.others | {"parameters": self.declared.parameters, "equations": rates}

    def tables(self, start: Mapping[str, float]) -> dict[str, Any]:
        """`start` has the first value of each state and parameter."""
        declared = self.declared
        self.plain = Plain(self.function, declared, start)
        convention = Convention(self.signature, declared, self.plain)
        self.call = convention.call(self.order)
        self.doubts += convention.doubts
        rates = self._rates()
        self._doubt_optional_arguments()
        tables = self.tables_at_rest() | {"equations": dict(zip(declared.states, rates, strict=True))}
        if sizes := declared.sizes:
            names = [
                name for name, entries in declared.shapes.items() if any(e in sizes for e in entries.flat)
            ]
            self.doubts.append(
                f"the function uses {', '.join(names)} as a size or an index, which cannot vary. "
                "It is a definition of the model. For another value, call from_function again."
            )
            tables["parameters"] = {
                name: own for name, own in declared.parameters.items() if name not in sizes
            }
            tables["define"] = {**(tables.get("define") or {}), **sizes}
        return written(tables)

    def check(self, rates: Sequence[Node]) -> None:
        """That the rates of the finished model are the function's own."""
        self.plain.check(self.call, self.places, rates)

    def _rates(self) -> list[Node]:
        declared, passed = self.declared, self.call.passed
        for name in declared.objects.keys() - passed:
            raise InputError(
                f"[parameters]: {name} is no number, and the function has no argument of that name to take it."
            )
        rates, search = self._placed([name for name in declared.listed if name not in passed])
        if swaps := self.positions.swaps():
            self.call = self.call.renamed(swaps)
            rates = self._traced(self.places)
        # What *args or **kwargs took and ignored may be a global or an attribute as well.
        named = {*self.signature.by_name, *self.signature.renaming(self.call)}
        if ignored := [name for name in self._unused(rates) if name in passed - named]:
            rates, _ = self._placed(ignored)
        unused = self._unused(rates)
        for name in unused:
            hint = suggest(name, search.seen.keys() - declared.shapes.keys())
            hint = hint if hint.startswith("Did") else ""
            is_global = name in getattr(self.function, "__globals__", ())
            if name in search.found and not search.found[name] and not is_global:
                raise InputError(
                    f"{self.signature.misfit(declared.listed)} It has no argument {name}, and reads no global, "
                    f"enclosed variable, attribute or key of that name. {hint or 'Rename it, or leave it out.'}"
                )
        if unused:
            subject = (
                f"parameters {', '.join(unused)} reach" if unused[1:] else f"parameter {unused[0]} reaches"
            )
            self.doubts.append(
                f"the {subject} no equation, so varying {'them' if unused[1:] else 'it'} changes nothing. "
                + (hint or "Check the spelling, and that nothing was worked out from it before the call.")
            )
        return rates

    def _unused(self, rates: Sequence[Node]) -> list[str]:
        declared = self.declared
        used = {*symbols(rates), *declared.in_formulas, *declared.sizes}
        return [
            name
            for name, entries in declared.shapes.items()
            if entries.size and used.isdisjoint(entries.flat)
        ]

    def _placed(self, sought: Sequence[str]) -> tuple[list[Node], Places]:
        """The rates, once each of these names has its home where the function reads it, and that search."""
        search = Places(self.places.homes, sought)
        rates = self._traced(search)
        if not any(search.found.values()):
            return rates, search
        used = set(symbols(rates))
        for name, found in search.found.items():
            entries = list(self.declared.shapes[name].flat)
            read = [
                place
                for place in found.values()
                if any(entry + tag(place.key) in used or entry in self.declared.sizes for entry in entries)
            ]
            search.settle(name, read, own_holders(self.function))
        self.places = Places(search.homes, ())
        return self._traced(self.places), search

    def _doubt_optional_arguments(self) -> None:
        renaming = self.signature.renaming(self.call)
        optional = [name for name, own in renaming.items() if own.default is not own.empty]
        for name in self.plain.names_in_reach(self.call, optional):
            argument = renaming[name].name
            self.doubts.append(
                f"the parameter {name} is passed by position as the function's {argument}, and the function's own "
                f"{name} stays as it is. To vary that one, give {argument} its value with functools.partial."
            )

    def _traced(self, places: Places) -> list[Node]:
        self.positions = Positions(
            [name for name in self.call.in_order if name not in self.signature.by_name]
        )
        try:
            rates = copy_context().run(joined_rates, partial(self._new_run, places), self.declared)
        except FoundSize:
            return self._traced(places)
        except InputError:
            raise
        except (Untraceable, Exception) as error:
            raise InputError(f"cannot trace the function: {self._cause(error)}{_place(error)}") from None
        for name, rate in zip(self.declared.states, rates, strict=True):
            if rate is NAN:
                raise InputError(f"the function leaves the rate of {name} unset, or NaN. Give it a value.")
        return rates

    def _cause(self, error: BaseException) -> str:
        if isinstance(error, Untraceable):
            return str(error)
        cause = f"it raises {type(error).__name__}: {error}"
        if receivers := self.call.receivers:
            cause += (
                f". `parameters` does not name its {' or '.join(receivers)}, which was given {self.call.bundle} "
                f"of {', '.join(self.call.bundled)}."
            )
        return "".join([cause, *(f". {remedy}" for part, remedy in REMEDIES.items() if part in str(error))])

    def _new_run(self, places: Places, merges: bool) -> Run:
        declared, positions = self.declared, self.positions

        def parameter(name: str, tagged: str = "") -> Any:
            return declared.value(name, lambda entry: Traced(symbol(entry + tagged)), _array)

        def argument(name: str) -> Any:
            if name in declared.objects:
                return stand_ins.of(declared.objects[name])
            if name not in positions.names or len(positions.names) == 1 or name in declared.sizes:
                return parameter(name)
            watched = declared.value(name, lambda entry: Watched(symbol(entry), positions), _array)
            return positions.note(name, watched)

        def run() -> list[Node]:
            y = _array([Traced(symbol(name)) for name in declared.states])
            with np.errstate(all="ignore"):
                returned = self.call(stand_ins.of(self.function), Traced(symbol("t")), y, argument)
            if returned is None:
                raise Untraceable("it returns nothing. Return the rates, as for solve_ivp.")
            rates = list(map(node_of, flat(returned)))
            if len(rates) != len(y):
                raise InputError(f"the function returns {len(rates)} rates for {len(y)} states.")
            return rates

        stand_ins = StandIns(places, parameter, merges)
        return Run(run, stand_ins.has_been_written)


def _array(entries: list[Any]) -> np.ndarray:
    return fillable(np.array(entries, object))


def _place(error: BaseException) -> str:
    """The innermost line of the user's own code."""
    frames = zip(
        traceback.walk_tb(error.__traceback__), traceback.extract_tb(error.__traceback__), strict=True
    )
    own = [line for (frame, _), line in frames if is_users(frame)]
    if not own:
        return ""
    return f"\n    {Path(own[-1].filename).name}, line {own[-1].lineno}, in {own[-1].name}: {own[-1].line}"
