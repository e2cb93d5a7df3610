"""A model as algebra: its rates without time, in the states that conservation laws leave free."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..compiler.slots import slots
from ..errors import InputError
from ..expressions.graph import TIME, ZERO, Node, constant, fold, simplified, substitute_in_turn, symbol
from ..model.structure import conservation
from .no_events import without_events
from .problem import Batch, Problem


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
        rates = simplified(system.rates, self.fixed)
        is_timed = fold(rates, lambda node, below: node is TIME or any(below))
        for name, rate in zip(system.states, rates, strict=True):
            if is_timed[rate]:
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
        """Expressions of the model's names, on the input slots and these states."""
        return simplified(roots, self.start | {symbol(name): node for name, node in states.items()})

    def laws(self, rates: Sequence[Node]) -> np.ndarray:
        """By (law, state): the linear conservation laws of some rates, given the parameters that are zero."""
        return conservation.laws(
            simplified(rates, {name: ZERO for name, node in self.fixed.items() if not node.value})
        )

    def reduced(self, start: Mapping[str, Node], held: Mapping[str, Node] | None = None) -> "Reduced":
        """The states in `start`, with the conserved totals that they have there, while the others are `held`."""
        held = dict(held or {})
        names = list(start)
        rates = [
            rate for name, rate in zip(self.system.states, self.system.rates, strict=True) if name in start
        ]
        laws = self.laws(
            simplified(rates, {symbol(name): ZERO for name, node in held.items() if node is ZERO})
        )
        # Each law fixes its first state, so that the Jacobian in the others is regular.
        dependent = [names[np.flatnonzero(law)[0]] for law in laws]
        free_rates = dict(zip(names, rates, strict=True))
        for name in dependent:
            free_rates.pop(name, None)
        free = list(free_rates)
        states = held | dict(zip(free, slots("y", len(free)), strict=True))
        for name, law in zip(dependent, laws, strict=True):
            weights = {names[i]: float(law[i]) for i in np.flatnonzero(law)}
            total = sum((start[other] * weight for other, weight in weights.items()), ZERO)
            others = (states[other] * weight for other, weight in weights.items() if other in free_rates)
            states[name] = total - sum(others, ZERO)
        states = {name: states[name] for name in self.system.states}
        own = self.at(list(free_rates.values()), states)
        return Reduced(free, own, states, [start[name] for name in free], laws)

    def whole(self) -> "Reduced":
        return self.reduced({name: self.initial(name) for name in self.system.states})


class Reduced(NamedTuple):
    """A vector field with one state eliminated for each conservation law."""

    free: list[str]
    """The states that have the slots y."""
    rates: list[Node]
    states: dict[str, Node]
    """Every state, in terms of the free ones."""
    start: list[Node]
    laws: np.ndarray
