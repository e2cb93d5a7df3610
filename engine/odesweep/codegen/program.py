"""A model's functions as kernels call them: on slots, forward in time, with constants worked out once."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from odesweep_kernels import events as kernel_events
from odesweep_kernels import records

from ..model.derivatives import along, jacobian
from ..model.expression import (
    ONE,
    TIME,
    ZERO,
    Node,
    apply,
    choose,
    fold,
    rewrite,
    simplified,
    substitute,
    symbol,
    walk,
)
from ..model.extinction import self_sustained
from ..model.system import System
from . import events, printing, series, switches
from .printing import Slot, finite_or_zero, slots
from .series import Series

FELT_FROM_AFAR = {"symbol", *printing.SMOOTH, "sin", "cos", "sqrt", "log", "if"}


def _values(system: System, homes: Mapping[str, Node], time: Node) -> dict[Node, Node]:
    """Each parameter and initial value in terms of their slots, where NaN asks for the model's formula."""
    values = {symbol(name): home for name, home in homes.items()} | {TIME: time}
    for name, formula in system.formulas.items():
        given = values[symbol(name)]
        values[symbol(name)] = choose(apply("==", given, given), given, substitute([formula], values)[0])
    return values


def _hoisted(roots: list[Node]) -> tuple[list[Node], list[Node]]:
    """The roots with a slot for each largest expression of inputs alone, and those expressions."""

    def changes(node: Node, below: list[bool]) -> bool:
        return any(below) or node is TIME or (node.op == "symbol" and node.value.array != "input")

    changing = fold(roots, changes)
    used = [*(arg for node in walk(roots) if changing[node] for arg in node.args), *roots]
    constants = list(dict.fromkeys(node for node in used if not changing[node] and node.op != "number"))
    return substitute(roots, dict(zip(constants, slots("constant", len(constants)), strict=True))), constants


def _regrouped(nodes: Sequence[Node], like: Mapping[str, Sequence[Node]]) -> dict[str, list[Node]]:
    rest = iter(nodes)
    return {name: [next(rest) for _ in group] for name, group in like.items()}


class Program:
    """`recorded` is evaluated at single times, and `watched` is followed through each step.

    To run backward, t is replaced by -t throughout: kernels only know forward time.
    With `tangents`, one more state integrates the divergence, and that many vectors follow the states.
    """

    def __init__(
        self,
        system: System,
        recorded: Sequence[Node],
        watched: Sequence[Node],
        memory: int,
        backward: bool,
        tangents: int,
    ) -> None:
        n, time = len(system.states), -TIME if backward else TIME
        self.y = slots("y", n)
        names = [*system.parameters, *system.states]
        inputs = dict(zip(names, slots("input", len(names)), strict=True))
        starting = _values(system, inputs, time)
        self.initial = [starting[symbol(name)] for name in system.states]
        changed = [
            name for name in system.parameters if any(name in event.changes for event in system.events)
        ]
        held = dict(zip(changed, slots("held", len(changed)), strict=True))
        states = dict(zip(system.states, self.y, strict=True))
        values = _values(system, inputs | held, time) | {symbol(name): y for name, y in states.items()}
        self.held, self.events = [inputs[name] for name in held], system.events
        rates = [-rate for rate in system.rates] if backward else system.rates
        own = {"rhs": rates, "watched": watched, "recorded": recorded}
        parts = {name: substitute(nodes, values) for name, nodes in own.items()}
        parts |= events.expressions(system.events, values, states | held, n)
        roots, self.constants = _hoisted([node for nodes in parts.values() for node in nodes])
        parts = _regrouped(roots, parts)
        self.checked = {name: starting[symbol(name)] for name in system.formulas if name in system.parameters}
        """The parameters with formulas, which come last among the constants."""
        self.constants += self.checked.values()
        # Conditions are evaluated as they are written. They are followed for their break points.
        followed = {name: parts[name] for name in ("rhs", "watched", "edges", "conditions")}
        roots = [node for nodes in followed.values() for node in nodes]
        roots, self.switches = switches.find([*roots, *parts["recorded"]], len(roots))
        frozen = _regrouped(self.switches.frozen, followed)
        self.rates, self.watched, self.edges = frozen["rhs"], frozen["watched"], frozen["edges"]
        self.recorded = roots[len(self.switches.frozen) :]
        self.event_functions = {name: nodes for name, nodes in parts.items() if name not in (*own, "edges")}
        self.groups = self_sustained(self.rates, self.y)
        self.dimension, self.tangents = n, tangents
        if tangents:
            diagonal = [entry for (i, j), entry in jacobian(self.rates, self.y).items() if i == j]
            self.y, self.rates = slots("y", n + 1), [*self.rates, sum(diagonal, ZERO)]
        self.layout = records.layout(
            states=len(self.y) + tangents * n,
            memory=memory,
            groups=len(self.groups),
            events=kernel_events.memory(len(self.events)),
            switches=len(self.switches.values),
            held=len(held),
            constants=len(self.constants),
            inputs=len(system.parameters) + n,
            outputs=len(recorded),
        )
        self._differing_rows: dict[frozenset[int], np.ndarray] = {}

    @cached_property
    def may_hide_pulses(self) -> bool:
        """Whether t enters the rates in a way that can be flat, rise, and be flat again within one step."""
        rates = rewrite(self.rates, printing.without_small_powers)
        is_timed = fold(rates, lambda node, below: node is TIME or any(below))
        return any(is_timed[node] and node.op not in FELT_FROM_AFAR for node in walk(rates))

    def differing_rows(self, varied: frozenset[int]) -> np.ndarray:
        """Which of the constants, and then of the inputs, differ between runs if the inputs `varied` do."""
        if varied not in self._differing_rows:
            inputs = slots("input", self.layout.outputs - self.layout.inputs)
            rows, sources = [*self.constants, *inputs], {inputs[row] for row in varied}
            differs = fold(rows, lambda node, below: node in sources or any(below))
            self._differing_rows[varied] = np.array([differs[node] for node in rows], float)
        return self._differing_rows[varied]

    def _function(self, name: str, results: Sequence[Node], once: bool = False, fuses: bool = True) -> str:
        held, constants = (row - self.layout.switches for row in (self.layout.held, self.layout.constants))
        places = {"input": ("p", 0), "switch": ("p", 0), "held": ("p", held), "constant": ("p", constants)}
        return printing.function(name, results, places, once, fuses)

    def _part(self, facts: dict[str, Any], functions: Mapping[str, Sequence[Node]]) -> str:
        lines = "".join(f"{name} = {value!r}\n" for name, value in facts.items())
        return "\n".join([lines, *(self._function(name, results) for name, results in functions.items())])

    @cached_property
    def _common(self) -> str:
        jacobian = self._tangent_jacobian
        sizes = {"states": len(self.y), "dimension": self.dimension, "tangents": self.tangents}
        sizes |= {"events": len(self.events), "has_conditions": any(event.condition for event in self.events)}
        return self._part(
            {**sizes, "layout": self.layout, "tangent_pattern": list(jacobian)},
            {
                "tangent_jacobian": list(jacobian.values()),
                "rhs": self.rates,
                "recorded": self.recorded,
                "freeze": self.switches.values,
                "next_break": [self.switches.next_break],
                **self.event_functions,
            },
        )

    @cached_property
    def _jacobian(self) -> dict[tuple[int, int], Node]:
        return jacobian(self.rates, self.y)

    @cached_property
    def _tangent_jacobian(self) -> dict[tuple[int, int], Node]:
        entries = self._jacobian.items() if self.tangents else ()
        return {(i, j): entry for (i, j), entry in entries if i < self.dimension}

    @cached_property
    def starting_source(self) -> str:
        prepare, initial = (
            self._function("prepare", [*self.held, *self.constants], True),
            self._function("initial", self.initial, True),
        )
        return "\n".join([self._common, prepare, initial])

    @cached_property
    def stepping_source(self) -> str:
        return "\n".join([self._common, self._watching(), self._crossing(), self._growth()])

    @cached_property
    def stiff_source(self) -> str:
        return "\n".join([self.stepping_source, self._linear(), self._bending()])

    @cached_property
    def series(self) -> Series | None:
        return series.recurrence(self.rates, self.y) if self.y else None

    @cached_property
    def taylor_source(self) -> str:
        assert self.series
        kept, step, carries, can_mislead, *_ = self.series
        # After a switch the step may be long while the terms that choose it are still zero.
        can_mislead |= bool(self.switches.values or self.events)
        facts = {"series": len(kept), "carries": carries, "series_can_mislead": can_mislead}
        return "\n".join(
            [self.stepping_source, self._part(facts, {"series_start": kept, "series_step": step})]
        )

    def _linear(self) -> str:
        drift = along(self.rates, {TIME: ONE})
        return self._part(
            {"pattern": list(self._jacobian), "forced": any(rate is not ZERO for rate in drift)},
            {
                "minus_jacobian": [finite_or_zero(-entry) for entry in self._jacobian.values()],
                "drift": list(map(finite_or_zero, drift)),
            },
        )

    def _bending(self) -> str:
        """How the Jacobian, and df/dt, change along the vector that follows the states in y."""
        vector = dict(zip(self.y, slots("y", self.dimension, len(self.y)), strict=False))
        changes = zip(
            self._tangent_jacobian, along(list(self._tangent_jacobian.values()), vector), strict=True
        )
        bend = {entry: finite_or_zero(change) for entry, change in changes if change is not ZERO}
        drift = along(along(self.rates[: self.dimension], {TIME: ONE}), vector) if self.tangents else []
        functions = {"bend": list(bend.values()), "tangent_drift": list(map(finite_or_zero, drift))}
        return self._part({"bend_pattern": list(bend)}, functions)

    def _spread(self, quantities: list[Node]) -> list[Node]:
        """How far each quantity moves with the tolerances, which follow the states in y."""
        spread = [ZERO] * len(quantities)
        for (i, j), entry in jacobian(quantities, self.y).items():
            spread[i] += apply("abs", finite_or_zero(entry)) * symbol(Slot("y", len(self.y) + j))
        return spread

    def _crossing(self) -> str:
        """`edge_changes` takes changes of t and y in place of their values."""
        facts = {
            "edge_count": len(self.edges),
            "edges_are_affine": max(series.degrees(self.edges).values(), default=0) <= 1,
        }
        # An edge must round as its condition does, or a step could pass the one and not the other.
        edges = self._function("edges", self.edges, fuses=False)
        if facts["edges_are_affine"]:
            changes = along(self.edges, {node: node for node in (TIME, *self.y)})
            return edges + self._part(facts, {"edge_changes": changes})
        return edges + self._part(facts, {"edge_spread": self._spread(self.edges)})

    def _watching(self) -> str:
        plain = all(node in self.y for node in self.watched)
        positions = [self.y.index(node) for node in self.watched] if plain else None
        facts = {"watched_count": len(self.watched), "watched_states": positions}
        return self._part(facts, {"watched": self.watched, "spread": self._spread(self.watched)})

    def _growth(self) -> str:
        """Minus each group's Jacobian at zero, or the identity while one member holds another back.

        Only without such terms does a negative pivot prove growth.
        """
        entries, first = {}, 0
        for group in self.groups:
            members = [self.y[i] for i in group]
            block = jacobian([self.rates[i] for i in group], members)
            block = dict(zip(block, simplified(block.values(), dict.fromkeys(members, ZERO)), strict=True))
            signs = [apply(">=", entry, 0) for (i, j), entry in block.items() if i != j]
            cooperative = reduce(lambda a, b: apply("and", a, b), signs) if signs else ONE
            for (i, j), entry in block.items():
                entries[first + i, first + j] = choose(cooperative, -entry, ONE if i == j else ZERO)
            first += len(group)
        facts = {"groups": self.groups, "growth_pattern": list(entries)}
        return self._part(facts, {"minus_growth": list(entries.values())})
