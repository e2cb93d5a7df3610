"""A model with its sensitivity equations along one direction, which each run chooses among the factors.

The added names hold marks that no model's name can.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import msgspec

from ..errors import InputError
from ..model.derivatives import along
from ..model.expression import COMPARISONS, TIME, ZERO, Node, fold, symbol, walk
from ..model.forms import JUMPS
from ..model.system import System
from .measure import Problem

CHANGE, WEIGHT, BASE, MINUS, PROBE = "′", "·weight", "·base", "·minus", "·probe"
KINKS = ("abs", "min", "max")
OTHER_ANALYSES = "Choose the analysis morris, sobol or prcc."


@dataclass(frozen=True)
class _Extended(Problem):
    extended: System

    @property
    def system(self) -> System:
        return self.extended


def _extended(problem: Problem, system: System, factors: Sequence[str]) -> _Extended:
    weights = tuple(name + WEIGHT for name in factors)
    system = replace(system, parameters=system.parameters + weights)
    return _Extended(**vars(replace(problem, varied=problem.varied + weights)), extended=system)


def with_changes(problem: Problem, factors: Sequence[str]) -> tuple[Problem, dict[Node, Node]]:
    """A state for the change of each state, recorded after the quantities. Also each name's change."""
    system, given = problem.system, {*problem.values, *problem.varied}
    direction = {symbol(name): symbol(name + CHANGE) for name in system.states}
    initial = {}
    for name in [*system.values, *system.formulas]:
        change = symbol(name + WEIGHT) if name in factors else ZERO
        if name in system.formulas and name not in given:
            change += along([system.formulas[name]], direction)[0]
        if name in system.states:
            initial[name + CHANGE] = change
        else:
            direction[symbol(name)] = change
    quantities = {name: system.quantity(name) for name in problem.record}
    changes = zip(quantities, along(list(quantities.values()), direction), strict=True)
    definitions = {name + CHANGE: change for name, change in changes if name not in system.states}
    definitions |= {name + MINUS: -quantity for name, quantity in quantities.items()}
    system = replace(
        system,
        states=(*system.states, *(name + CHANGE for name in system.states)),
        rates=(*system.rates, *along(system.rates, direction)),
        definitions=system.definitions | definitions,
        values=system.values | {name: 0.0 for name, change in initial.items() if change is ZERO},
        formulas=system.formulas | {name: change for name, change in initial.items() if change is not ZERO},
    )
    atol = problem.solver.atol | {name + CHANGE: value for name, value in problem.solver.atol.items()}
    record = (*problem.record, *(name + CHANGE for name in problem.record))
    problem = replace(problem, record=record, solver=msgspec.structs.replace(problem.solver, atol=atol))
    return _extended(problem, system, factors), direction


def with_probe(problem: Problem, factors: Sequence[str]) -> Problem:
    """A last parameter, equal to 1, that moves each factor by its weight. Their own values go to BASE names."""
    system = problem.system

    def moved(name: str) -> str:
        return name + BASE if name in factors else name

    values, formulas = {moved(name): value for name, value in system.values.items()} | {PROBE: 1.0}, {}
    for name in [*system.values, *system.formulas]:
        if name in system.formulas:
            formulas[moved(name)] = system.formulas[name]
        if name in factors:
            formulas[name] = symbol(name + BASE) + symbol(name + WEIGHT) * (symbol(PROBE) - 1)
    parameters = (*system.parameters, PROBE, *map(moved, factors))
    problem = replace(
        problem,
        values={moved(name): value for name, value in problem.values.items()},
        varied=tuple(map(moved, problem.varied)),
    )
    return _extended(
        problem, replace(system, parameters=parameters, values=values, formulas=formulas), factors
    )


def _spelt(node: Node) -> str:
    return f"the comparison {node.op}" if node.op in COMPARISONS else f"{node.op}(...)"


def _moving(roots: Sequence[Node], system: System) -> dict[Node, bool]:
    moving = {TIME, *map(symbol, system.states)}
    return fold(roots, lambda node, below: node in moving or any(below))


def check_no_shifting_jump(root: Node, where: str, system: System, direction: dict[Node, Node]) -> None:
    """A jump whose time depends on a factor adds a term that these equations lack."""
    moves = _moving([root], system)
    for node in walk([root]):
        deciding = node.args if node.op in JUMPS else node.args[:1] if node.op == "if" else ()
        if any(map(moves.get, deciding)) and any(change is not ZERO for change in along(deciding, direction)):
            raise InputError(
                f"[sensitivity]: {where} jumps at {_spelt(node)}, at a time that depends on a state or a factor, "
                "so local derivatives would not be exact. Leave that factor out, or write the jump with tanh "
                "or a kink with min or max. The analyses morris, sobol and prcc take it as it is."
            )


def check_smooth(root: Node, where: str, system: System) -> None:
    """An extreme on a kink or a jump does not change as the quantity there does."""
    moves = _moving([root], system)
    for node in walk([root]):
        if node.op in (*JUMPS, *KINKS) and moves[node]:
            raise InputError(
                f"[sensitivity]: {where} holds {_spelt(node)}, so its extremes have no exact derivative. "
                f"{OTHER_ANALYSES}"
            )
