"""A model's functions as kernels call them: on slots, forward in time, with constants worked out once."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from odesweep_kernels import records

from ..expressions.derivatives import jacobian_diagonal
from ..expressions.graph import TIME, ZERO, Node, apply, choose, fold, substitute, symbol, walk
from ..model.pending import queue_of
from ..model.structure.extinction import self_sustained
from ..model.structure.regrowth import fed_groups
from ..model.system import System
from ..support.garbage import collector_paused
from . import events, lengths, series, switches
from .series import Series
from .slots import slots
from .surfaces.sliding import Sliding, with_sliding


def _values(system: System, homes: Mapping[str, Node], time: Node) -> dict[Node, Node]:
    """Each parameter and initial value in terms of their slots, where NaN asks for the model's formula."""
    values = {symbol(name): home for name, home in homes.items()} | {TIME: time}
    for name, formula in system.formulas.items():
        given = values[symbol(name)]
        values[symbol(name)] = choose(apply("==", given, given), given, substitute([formula], values)[0])
    return values


def _hoisted(roots: list[Node]) -> tuple[list[Node], list[Node]]:
    """The roots with a slot for each largest expression of inputs alone, and those expressions."""

    changing: set[Node] = set()
    used: list[Node] = []
    for node in walk(roots):
        is_variable = node.op == "symbol" and (node is TIME or node.value.array != "input")
        if is_variable or not changing.isdisjoint(node.args):
            changing.add(node)
            used += node.args
    used += roots
    constants = list(dict.fromkeys(node for node in used if node not in changing and node.op != "number"))
    return substitute(roots, dict(zip(constants, slots("constant", len(constants)), strict=True))), constants


def _regrouped(nodes: Sequence[Node], like: Mapping[str, Sequence[Node]]) -> dict[str, list[Node]]:
    rest = iter(nodes)
    return {name: [next(rest) for _ in group] for name, group in like.items()}


class Program:
    """`recorded` is evaluated at single times, and `watched` is followed through each step.

    To run backward, t is replaced by -t throughout: kernels only know forward time.
    With `tangents`, one more state integrates the divergence, and that many vectors follow the states.
    A kernel that `saves_times` evaluates `recorded` at several times of one run, and not for several runs.
    One that `has_scales` works out absolute tolerances of its own.
    """

    @collector_paused()
    def __init__(
        self,
        system: System,
        recorded: Sequence[Node],
        watched: Sequence[Node],
        memory: int,
        backward: bool,
        tangents: int,
        saves_times: bool,
        has_scales: bool,
    ) -> None:
        self.saves_times = saves_times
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
        parts["functions"] = switches.with_states(parts["functions"])
        # Conditions are evaluated without slots for their switches, and are only followed for their break points.
        followed = {name: parts[name] for name in ("rhs", "watched", "functions", "switching")}
        roots = [node for nodes in followed.values() for node in nodes]
        order = walk([*roots, *parts["recorded"]])
        self.phases = lengths.turns(order, self.y)
        self.bends = lengths.bends(order, self.y) if has_scales else {}
        roots, self.switches = switches.find([*roots, *parts["recorded"]], len(roots))
        frozen = _regrouped(self.switches.frozen, followed)
        self.rates, self.watched, self.event_functions = frozen["rhs"], frozen["watched"], frozen["functions"]
        self.recorded = roots[len(self.switches.frozen) :]
        self.event_parts = {name: nodes for name, nodes in parts.items() if name not in (*own, *followed)}
        self.groups = self_sustained(self.rates, self.y)
        self.watched_groups = list(self.groups)
        if has_scales:
            formulas = dict(zip(slots("constant", len(self.constants)), self.constants, strict=True))
            self.watched_groups += fed_groups(self.rates, self.y, self.groups, formulas, set(held.values()))
        self.sliding = None if tangents else self._let_slide()
        self.dimension, self.tangents = n, tangents
        if tangents:
            diagonal = jacobian_diagonal(self.rates, self.y)
            self.y, self.rates = slots("y", n + 1), [*self.rates, sum(diagonal, ZERO)]
        self.layout = records.layout(
            states=len(self.y) + tangents * n,
            own_states=n,
            has_scales=has_scales,
            memory=memory,
            groups=len(self.watched_groups),
            events=len(self.events),
            pending=queue_of(self.events).rows,
            switches=len(self.switches.values),
            held=len(held),
            constants=len(self.constants),
            inputs=len(system.parameters) + n,
            outputs=len(recorded),
        )
        self._differing_rows: dict[frozenset[int], np.ndarray] = {}

    def _let_slide(self) -> Sliding | None:
        """Rewrite the expressions for the surfaces on which the rates jump with a state, if there are any."""
        parts = {"rates": self.rates, "watched": self.watched, "recorded": self.recorded}
        roots = [node for nodes in parts.values() for node in nodes]
        if sliding := with_sliding(roots, self.y, len(self.switches.values)):
            self.rates, self.watched, self.recorded = _regrouped(sliding.expressions, parts).values()
            # A switch whose value is its own slot keeps that across a break point.
            self.switches = self.switches._replace(values=self.switches.values + sliding.memory)
        return sliding

    def differing_rows(self, varied: frozenset[int]) -> np.ndarray:
        """Which of the constants, and then of the inputs, differ between runs if the inputs `varied` do."""
        if varied not in self._differing_rows:
            inputs = slots("input", self.layout.outputs - self.layout.inputs)
            rows, sources = [*self.constants, *inputs], {inputs[row] for row in varied}
            differs = fold(rows, lambda node, below: node in sources or any(below))
            self._differing_rows[varied] = np.array([differs[node] for node in rows], float)
        return self._differing_rows[varied]

    @cached_property
    def series(self) -> Series | None:
        return series.recurrence(self.rates, self.y) if self.y else None
