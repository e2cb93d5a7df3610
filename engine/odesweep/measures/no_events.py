"""For the measures that cannot treat events: refusing them, unless they are switched off."""

from collections.abc import Collection
from dataclasses import replace

from ..errors import InputError
from ..model.expression import ZERO, Node, constant, simplified, symbol
from ..model.model import from_tables, tables_of
from ..model.system import Event
from .measure import Problem


def _does_nothing(event: Event, fixed: dict[Node, Node]) -> bool:
    if event.condition and simplified([event.condition], fixed) == [ZERO]:
        return True
    return not event.stop and simplified(event.changes.values(), fixed) == simplified(
        map(symbol, event.changes), fixed
    )


def without_events(problem: Problem, measure: str, free: Collection[str] = ()) -> Problem:
    """`free` names what the measure itself will change."""
    system = problem.system
    if not system.events:
        return problem
    known = system.values | dict(problem.values)
    constants = [name for name in system.parameters if name not in (*problem.varied, *free)]
    fixed = {symbol(name): constant(known[name]) for name in constants if name in known}
    for name, formula in system.formulas.items():
        if name in constants and name not in known:
            [fixed[symbol(name)]] = simplified([formula], fixed)
    for event in system.events:
        if not _does_nothing(event, fixed):
            raise InputError(
                f"[{measure}] cannot treat events, and the model's {event.name} would change the result. Set "
                "its parameters so that it changes nothing, or leave the events out with events=False "
                "(events = false in a study, or --no-events)."
            )
    return replace(problem, model=from_tables(tables_of(problem.model) | {"events": None}))
