"""A model's text, parsed and checked, with its definitions written out."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from ..errors import LISTED_NAMES, InputError
from ..expressions.graph import (
    Node,
    check_size,
    constant,
    evaluate,
    fold,
    substitute,
    substitute_in_turn,
    symbol,
    symbols,
    walk,
)
from ..expressions.parser import RESERVED, Formula, Parser
from ..support.garbage import collector_paused

Reader = Callable[[Formula, str], Node]
"""From a formula, and words for its place such as "the equation for S", to its expression."""


class Event(NamedTuple):
    """It has either `times` or a `condition`. The flags are the keys of its table."""

    name: str
    changes: dict[str, Node]
    times: tuple[Node, ...] = ()
    every: Node | None = None
    condition: Node | None = None
    stop: bool = False
    fire_at_start: bool = False
    from_edge: bool = False
    old_values: bool = False
    persistent: bool = True
    delay: Node | None = None
    priority: Node | None = None
    remember: tuple[tuple[str, Node], ...] = ()
    """Names that only `changes` may use, each for a value from the time of the trigger."""
    max_pending: int | None = None

    @property
    def causes(self) -> list[Node]:
        """All its formulas but the right sides of `changes`."""
        timing = (*self.times, self.every, self.condition, self.delay, self.priority)
        return [*filter(None, timing), *(node for _, node in self.remember)]


@dataclass(frozen=True, eq=False)
class System:
    """Nodes here hold symbols for t, states and parameters only."""

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    rates: tuple[Node, ...]
    definitions: dict[str, Node]
    values: dict[str, float]
    """The parameters and initial values that are plain numbers."""
    formulas: dict[str, Node]
    """The others, each after those that it uses. In these a state stands for its initial value."""
    events: tuple[Event, ...] = ()

    @cached_property
    def declared(self) -> Collection[str]:
        return dict.fromkeys([*self.states, *self.definitions, *self.parameters])

    @cached_property
    def aliases(self) -> dict[str, str]:
        """A reserved word cannot be declared. Outside formulas it stands for that word with an underscore."""
        return {word: f"{word}_" for word in sorted(RESERVED) if f"{word}_" in self.declared}

    @property
    def names(self) -> list[str]:
        """What can be recorded."""
        return [*self.declared, *self.aliases]

    @cached_property
    def settable(self) -> Collection[str]:
        return dict.fromkeys([*self.states, *self.parameters])

    @cached_property
    def _expansions(self) -> dict[Node, Node]:
        return {symbol(name): node for name, node in self.definitions.items()}

    def reader(self, further: Collection[str] = ()) -> Reader:
        """For several formulas, which then share the limit on operations. They may use the `further` names too."""
        parser = Parser(dict.fromkeys([*self.declared, *further]) if further else self.declared)
        return lambda text, where: substitute([_parsed(text, parser, where)], self._expansions)[0]

    def expression(self, text: Formula, where: str) -> Node:
        return self.reader()(text, where)

    def quantity(self, name: str) -> Node:
        name = self.aliases.get(name, name)
        return self.definitions.get(name) or symbol(name)

    def starting_values(self, time: float, given: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Of t, every parameter and every state. What is `given` may be a column of values."""
        values = {"t": time, **self.values, **(given or {})}
        formulas = {name: formula for name, formula in self.formulas.items() if name not in values}
        found = zip(formulas, evaluate(list(formulas.values()), values, formulas), strict=True)
        return values | {name: value if value.ndim else float(value) for name, value in found}


def _parsed(text: Formula, parser: Parser, where: str) -> Node:
    return parser.parse(text, where) if isinstance(text, str) else constant(text)


def _check_constant(formulas: Mapping[str, Node], parameters: Collection[str]) -> None:
    def changing(node: Node, below: list[str]) -> str:
        is_changing = node.op == "symbol" and node.value not in parameters
        return node.value if is_changing else max(below, default="")

    found = fold(formulas.values(), changing)
    for name, node in formulas.items():
        if found[node]:
            raise InputError(
                f"the parameter {name} depends on {found[node]}, which changes in time. Move it to [define]."
            )


@collector_paused()
def build(
    parameters: Mapping[str, Formula],
    states: Mapping[str, Formula],
    define: Mapping[str, Formula],
    equations: Mapping[str, Formula],
) -> System:
    parser = Parser(dict.fromkeys([*states, *parameters, *define]))
    tables = {"the parameter": parameters, "the initial value of": states, "the definition of": define}
    places = {name: f"{place} {name}" for place, table in tables.items() for name in table}
    texts = {**parameters, **states, **define}
    parsed = {name: _parsed(text, parser, places[name]) for name, text in texts.items()}
    rates = [_parsed(equations[name], parser, f"the equation for {name}") for name in states]
    check_size(len(walk([*parsed.values(), *rates])))
    try:
        uses = {name: [used for used in symbols([node]) if used != "t"] for name, node in parsed.items()}
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        chain = error.args[1][::-1]
        circle = " uses ".join(chain if len(chain) <= LISTED_NAMES else [*chain[:5], "...", *chain[-2:]])
        raise InputError(f"circular definitions: {circle}. Give one of them a value.") from None

    expanded: dict[Node, Node] = {}
    values, formulas = {}, {}
    rebuilt = substitute_in_turn([parsed[name] for name in order], expanded)
    for name, node in zip(order, rebuilt, strict=True):
        if name in define:
            expanded[symbol(name)] = node
        elif node.op != "number":
            formulas[name] = node
        elif math.isfinite(node.value):
            values[name] = node.value
        else:
            raise InputError(f"{places[name]} must be finite, but comes to {node.value}.")
    _check_constant({name: node for name, node in formulas.items() if name in parameters}, parameters)
    definitions = {name: expanded[symbol(name)] for name in define}
    rates = substitute(rates, expanded) if expanded else rates
    return System(tuple(states), tuple(parameters), tuple(rates), definitions, values, formulas)
