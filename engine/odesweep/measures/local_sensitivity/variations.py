"""A model with its forward sensitivity equations along one direction, which each run chooses among the factors.

For a change dp of the parameters, the change s of the states obeys s' = df/dx s + df/dp dp (Hairer, Nørsett and
Wanner 1993, Solving Ordinary Differential Equations I, section I.14). It is integrated with the states as one system,
under the same error control. The added names hold marks that no model's name can.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import msgspec

from ...expressions.derivatives import along
from ...expressions.graph import ZERO, symbol
from ...expressions.jumps import with_plain_jumps
from ...model.system import Event, System
from ...solvers.problem import Problem
from . import jumps

CHANGE, WEIGHT, BASE, MINUS, PROBE = "′", "·weight", "·base", "·minus", "·probe"


@dataclass(frozen=True)
class _Extended(Problem):
    extended: System

    @property
    def system(self) -> System:
        return self.extended


def _extended(problem: Problem, system: System, factors: Sequence[str]) -> _Extended:
    weights = tuple(name + WEIGHT for name in factors)
    system = replace(
        system, parameters=system.parameters + weights, values=system.values | dict.fromkeys(weights, 0.0)
    )
    return _Extended(**vars(replace(problem, varied=problem.varied + weights)), extended=system)


def with_changes(problem: Problem, factors: Sequence[str], of: str) -> Problem:
    """A state for the change of each state, with the quantities' changes recorded after the quantities."""
    system = problem.system
    given = {*problem.values, *problem.varied}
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
    quantities = {name: system.quantity(name) for name in problem.recorded}
    jumps.check_recorded(problem, quantities, direction, of)
    events = [
        Event(
            "a switch", {name + CHANGE: symbol(name + CHANGE) + kick for name, kick in kicks.items()}, (time,)
        )
        for time, kicks in jumps.kicks(problem, direction, of)
    ]
    changes = zip(quantities, along(list(quantities.values()), direction), strict=True)
    definitions = {name + CHANGE: change for name, change in changes if name not in system.states}
    definitions |= {name + MINUS: -quantity for name, quantity in quantities.items()}
    system = replace(
        system,
        states=(*system.states, *(name + CHANGE for name in system.states)),
        rates=(*system.rates, *along(with_plain_jumps(system.rates), direction)),
        definitions=system.definitions | definitions,
        events=tuple(events),
        values=system.values | {name: 0.0 for name, change in initial.items() if change is ZERO},
        formulas=system.formulas | {name: change for name, change in initial.items() if change is not ZERO},
    )
    atol = problem.solver.atol | {name + CHANGE: value for name, value in problem.solver.atol.items()}
    recorded = (*problem.recorded, *(name + CHANGE for name in problem.recorded))
    if of == "minimum":
        # A summary keeps the time of a maximum only.
        recorded += tuple(name + MINUS for name in problem.recorded)
    problem = replace(problem, recorded=recorded, solver=msgspec.structs.replace(problem.solver, atol=atol))
    return _extended(problem, system, factors)


def with_probe(problem: Problem, factors: Sequence[str]) -> Problem:
    """A last parameter, equal to 1, that moves each factor by its weight. Their own values go to BASE names."""
    system = problem.system

    def moved(name: str) -> str:
        return name + BASE if name in factors else name

    values = {moved(name): value for name, value in system.values.items()} | {PROBE: 1.0}
    formulas = {}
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
