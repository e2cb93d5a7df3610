"""A model as algebra: its rates without time or counters, in the states that conservation laws leave free."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..compiler.slots import Slot, slots
from ..errors import InputError
from ..expressions.graph import (
    ONE,
    TIME,
    ZERO,
    Node,
    apply,
    choose,
    constant,
    evaluate,
    fold,
    simplified,
    substitute_in_turn,
    symbol,
    symbols,
    walk,
)
from ..model.model import with_rates
from ..model.structure import conservation
from ..model.structure.counters import counters_among
from ..model.structure.forms import JUMPS, KINKS
from ..model.structure.terms import gross
from .no_events import without_events
from .problem import Batch, Problem

NO_LIMIT = constant(np.nan)
SWITCHING = JUMPS | KINKS
ROUNDING = 4e-15  # of its terms: what is left of a conserved total is then zero

Law = dict[str, Node]
"""The weight of each state in a conserved sum, as a formula of parameters. The first is 1."""


def slot_values(x: np.ndarray, p: np.ndarray) -> dict[Slot, np.ndarray]:
    """For evaluating expressions without compiling them."""
    return {Slot(array, i): value for array, rows in (("y", x), ("p", p)) for i, value in enumerate(rows)}


class VectorField:
    """The right-hand side f(x, p) of an autonomous model, as expressions.

    Every parameter and initial value has an input slot p. One that follows a formula is the formula plus its slot,
    which holds zero, so that a derivative by a slot is the whole effect of changing that name.
    """

    def __init__(self, problem: Problem, measure: str, free: Collection[str] = ()) -> None:
        """`free` names what the measure itself will change."""
        problem = without_events(problem, measure, free)
        self.system = system = problem.system
        defaults = problem.default_inputs(unset=0.0, free=free)
        self.names = list(defaults)
        self.defaults = np.array(list(defaults.values()))
        self.slots = dict(zip(self.names, slots("p", len(self.names)), strict=True))
        numbers = problem.numbers(free)
        self.fixed = problem.fixed(free)
        self.start = {symbol(name): slot for name, slot in self.slots.items()}
        self.start[TIME] = constant(problem.solver.t_start)
        given = {*numbers, *problem.varied, *free}
        formulas = {name: formula for name, formula in system.formulas.items() if name not in given}
        for name, value in zip(formulas, substitute_in_turn(formulas.values(), self.start), strict=True):
            self.start[symbol(name)] = value + self.slots[name]
        self.usual_values = problem.starting({})
        """Of t and every name, where nothing is varied."""
        self.usual_inputs = {self.slots[name]: value for name, value in problem.default_inputs(0.0).items()}
        found = counters_among(self.without_zeros(system.rates), system.states)
        self.counters = [system.states[i] for i in found] if len(found) < len(system.states) else []
        """The states that act on no other. If none acts, all are taken as they are."""
        rates = simplified(system.rates, self.fixed)
        is_timed = fold(rates, lambda node, below: node is TIME or any(below))
        for name, rate in zip(system.states, rates, strict=True):
            if is_timed[rate] and name not in self.counters:
                raise InputError(
                    f"[{measure}]: the equation for {name} depends on t, so the model has no equilibria. "
                    "Set the parameters that switch this off, such as a forcing's amplitude, to zero."
                )

    def inputs(self, batch: Batch) -> np.ndarray:
        """p, by (input, run)."""
        p = np.repeat(self.defaults[:, None], batch.count, axis=1)
        for name, column in batch.columns.items():
            p[self.names.index(name)] = column
        return p

    def initial(self, name: str) -> Node:
        return self.start[symbol(name)]

    def at(self, roots: Sequence[Node], states: Mapping[str, Node]) -> list[Node]:
        """Expressions of the model's names, on the input slots and these states. Others have their initial values."""
        return simplified(roots, self.start | {symbol(name): node for name, node in states.items()})

    def quantities(self, names: Sequence[str], reduced: "Reduced") -> list[Node]:
        """What can be recorded, at an equilibrium. It is NaN if it needs a counter that has no known limit."""
        nodes = list(map(self.system.quantity, names))
        unknown = set(map(symbol, reduced.open))
        is_open = fold(nodes, lambda node, below: node in unknown or any(below))
        states = reduced.states | reduced.limits
        bound = [name for name, node in reduced.states.items() if node.args]
        for name, size in zip(bound, gross([states[name] for name in bound]), strict=True):
            states[name] = choose(apply("<", apply("abs", states[name]), ROUNDING * size), ZERO, states[name])
        return self.at([NO_LIMIT if is_open[node] else node for node in nodes], states)

    def without_zeros(self, roots: Sequence[Node]) -> list[Node]:
        """Without the terms that are switched off in every run."""
        parts = [node for node in walk(roots) if node in self.fixed or node.op in SWITCHING]
        values = dict(zip(parts, simplified(parts, self.fixed), strict=True))
        zeros = {part: ZERO for part, value in values.items() if value.op == "number" and not value.value}
        return simplified(
            roots, zeros | {part: ONE for part in parts if part.op in JUMPS and values[part] is ONE}
        )

    def _laws(self, rates: Mapping[str, Node]) -> list[Law]:
        """Every counter that can leads a law, and then the earliest of the other states."""
        counters = [name for name in rates if name in self.counters]
        others = [name for name in rates if name not in self.counters]

        def in_order(names: list[str]) -> list[Law]:
            every = list(dict.fromkeys([*names, *self.system.states]))
            found = conservation.laws([rates[name] for name in names], every)
            return [{names[i]: weight for i, weight in law.items()} for law in found]

        laws = in_order([*counters, *others])
        if poles := self._poles(laws):
            reversed_laws = in_order([*counters, *others[::-1]])
            return reversed_laws if self._poles(reversed_laws) < poles else laws
        return laws

    def _poles(self, laws: Sequence[Law]) -> int:
        """How many varying parameters leave a weight undefined where they are zero. Counters can afford that."""
        weights = [weight for law in laws if law.keys().isdisjoint(self.counters) for weight in law.values()]
        varying = [name for name in symbols(weights) if symbol(name) not in self.fixed]
        values = dict.fromkeys(symbols(weights), 0.5)
        return sum(not np.isfinite(evaluate(weights, values | {name: 0.0})).all() for name in varying)

    def reduced(self, start: Mapping[str, Node], held: Mapping[str, Node] | None = None) -> "Reduced":
        """The states in `start`, with the conserved totals that they have there, while the others are `held`."""
        held = dict(held or {})
        absent = {symbol(name): ZERO for name, node in held.items() if node is ZERO}
        every = zip(self.system.states, self.system.rates, strict=True)
        rates = {name: rate for name, rate in every if name in start}
        plain = self.without_zeros(simplified(rates.values(), absent))
        laws = self._laws(dict(zip(rates, plain, strict=True)))
        # Each law fixes its first state, so that the Jacobian in the others is regular.
        led = {next(iter(law)): law for law in laws}
        free = [name for name in rates if name not in led and name not in self.counters]
        values = held | dict(zip(free, slots("y", len(free)), strict=True))
        for name, law in led.items():
            others = list(law)[1:]
            if not set(others).isdisjoint(self.counters):
                continue
            weights = dict(zip(others, self.at([law[other] for other in others], {}), strict=True))
            if name in self.counters:
                limit = sum(
                    ((start[other] - values[other]) * weights[other] for other in others), start[name]
                )
                values[name] = choose(apply("<", apply("abs", limit), np.inf), limit, NO_LIMIT)
            else:
                total = sum((start[other] * weights[other] for other in others), start[name])
                values[name] = total - sum((values[other] * weights[other] for other in others), ZERO)
        states = {name: values[name] for name in self.system.states if name not in self.counters}
        limits = {name: values[name] for name in self.counters if name in values}
        own = self.at([rates[name] for name in free], states)
        unknown = [name for name in self.counters if name not in limits]
        return Reduced(free, own, states, limits, unknown, [start[name] for name in free], laws)

    def whole(self) -> "Reduced":
        return self.reduced({name: self.initial(name) for name in self.system.states})


def without_counting(problem: Problem, counters: Collection[str]) -> Problem:
    """These counters stand still, so that they can neither slow a run nor end it."""
    if not counters:
        return problem
    system = problem.system
    rates = (
        ZERO if name in counters else rate for name, rate in zip(system.states, system.rates, strict=True)
    )
    return replace(problem, model=with_rates(problem.model, tuple(rates)))


class Reduced(NamedTuple):
    """A vector field without its counters, and with one state eliminated for each conservation law."""

    free: list[str]
    """The states that have the slots y."""
    rates: list[Node]
    states: dict[str, Node]
    """Every state but the counters, in terms of the free ones."""
    limits: dict[str, Node]
    """The same for each counter that a conservation law ties to them."""
    open: list[str]
    """The other counters, which depend on the way there."""
    start: list[Node]
    laws: list[Law]
