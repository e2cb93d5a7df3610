"""For the measures that cannot treat events: refusing them, unless they are switched off."""

from collections.abc import Collection
from dataclasses import replace

from ..errors import InputError
from ..expressions.graph import ZERO, Node, simplified, symbol
from ..model.model import eventless
from ..model.system import Event
from .problem import Problem


def _does_nothing(event: Event, fixed: dict[Node, Node]) -> bool:
    if event.condition and simplified([event.condition], fixed) == [ZERO]:
        return True
    if event.stop:
        return False
    if event.delay and event.old_values:
        return False  # even x = x then puts an earlier value back
    remembered = {symbol(name): simplified([node], fixed)[0] for name, node in event.remember}
    known = fixed | {name: node for name, node in remembered.items() if node.op == "number"}
    return simplified(event.changes.values(), known) == simplified(map(symbol, event.changes), fixed)


def without_events(problem: Problem, measure: str, free: Collection[str] = ()) -> Problem:
    """`free` names what the measure itself will change."""
    system = problem.system
    if not system.events:
        return problem
    fixed = problem.fixed(free)
    for event in system.events:
        if not _does_nothing(event, fixed):
            raise InputError(
                f"[{measure}] cannot treat events, and the model's {event.name} would change the result. Set "
                "its parameters so that it changes nothing, or leave the events out with events=False "
                "(events = false in a study, or --no-events)."
            )
    return replace(problem, model=eventless(problem.model))
