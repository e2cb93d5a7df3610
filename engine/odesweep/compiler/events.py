"""A model's events as the expressions that kernels evaluate."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

from ..expressions.graph import ONE, TIME, ZERO, Node, apply, choose, constant, substitute, symbol, walk
from ..expressions.operations import COMPARISONS
from ..model.pending import queue_of
from ..model.system import Event
from . import instants, switches
from .slots import slots

NEVER = constant(math.inf)


def _any(truths: Sequence[Node]) -> Node:
    return reduce(lambda a, b: apply("or", a, b), truths) if truths else ZERO


def _upcoming(event: Event) -> Node:
    """The event's first time after t, or NaN if it has no proper times."""
    if event.every is None:
        later = [choose(apply("<=", time, TIME), NEVER, time) for time in event.times]
        return reduce(lambda a, b: apply("min", a, b), later, NEVER)
    [first], every = event.times, event.every
    passed = apply("max", apply("floor", (TIME - first) / every), 0)
    # Rounding may put the count off by one either way.
    time = first + (passed + 2) * every
    for candidate in (first + (passed + 1) * every, first + passed * every, first):
        time = choose(apply(">", candidate, TIME), candidate, time)
    return choose(apply(">", every, 0), time, constant(math.nan))


def _event_functions(condition: Node) -> list[Node]:
    """The condition only changes where one of these turns negative or stops being so, or at a break point."""
    found = []
    for node in walk([condition]):
        if node.op in (*COMPARISONS, "step", "sign"):
            a, b = node.args if node.op in COMPARISONS else (node.args[0], ZERO)
            found += [a - b] * (node.op not in (">", "<=")) + [b - a] * (node.op not in ("<", ">=", "step"))
    return [function for function in found if not switches.is_piecewise_linear(function)]


def _round(
    events: Sequence[Event], values: Mapping[Node, Node], homes: Mapping[str, Node], y: int
) -> list[Node]:
    """What is in each of the `homes` after the events that fire, whether to stop, and whether a value is unusable.

    A flag for each event follows the `y` states.
    """
    now, stops, faults = {home: home for home in homes.values()}, [], []
    for event, flag in zip(events, slots("y", len(events), y), strict=True):
        if not event.persistent and event.condition:
            condition = instants.snapped(substitute([event.condition], values)[0])
            flag = apply("and", flag, substitute([condition], now)[0])
        results = substitute(event.changes.values(), values)
        for name, result in zip(
            event.changes, results if event.old_values else substitute(results, now), strict=True
        ):
            home = homes[name]
            now[home] = choose(flag, result, now[home])
            usable = apply("<" if home.value.array == "y" else "<=", apply("abs", result), math.inf)
            faults.append(apply("and", flag, apply("not", usable)))
        stops += [flag] * event.stop
    return [*now.values(), _any(stops), _any(faults)]


def _split(event: Event, kept: Sequence[Node]) -> tuple[list[Node], Event]:
    """What a queued event works out when it is triggered, and its execution, which finds those values in `kept`."""
    remembered = {symbol(name): node for name, node in event.remember}
    if event.old_values:
        early, changes = substitute(event.changes.values(), remembered), kept
    else:
        early = list(remembered.values())
        changes = substitute(event.changes.values(), dict(zip(remembered, kept, strict=False)))
    # It is alone in its round, so all values are old ones. And the queue sees to its persistence.
    execution = Event(
        event.name, dict(zip(event.changes, changes, strict=False)), stop=event.stop, old_values=True
    )
    return [*early, *[ZERO] * (len(kept) - len(early))], execution


def _actions(
    events: Sequence[Event], values: Mapping[Node, Node], homes: Mapping[str, Node], y: int
) -> dict[str, list[Node]]:
    queue = queue_of(events)
    if not queue.room:
        return {"act": _round(events, values, homes, y) if events else []}
    kept = slots("y", queue.remembered, y + len(events))
    early, executions = zip(*(_split(event, kept) for event in events), strict=True)
    return {
        "act": _round(executions, values, homes, y),
        "remember": substitute([node for nodes in early for node in nodes], values),
        "delays": substitute([event.delay or ZERO for event in events], values),
        "priorities": substitute([event.priority or ZERO for event in events], values),
    }


def expressions(
    events: Sequence[Event], values: Mapping[Node, Node], homes: Mapping[str, Node], y: int
) -> dict[str, list[Node]]:
    """The results of each function. `values` gives the model's names, and `homes` the slot that an event writes."""
    conditions = substitute([event.condition or ZERO for event in events], values)
    functions = [_event_functions(condition) for condition in conditions]
    starts_on_root = [
        ZERO if event.fire_at_start or event.from_edge else _any([apply("==", g, 0) for g in own])
        for event, own in zip(events, functions, strict=True)
    ]
    return {
        "functions": list(dict.fromkeys(function for own in functions for function in own)),
        "switching": [*conditions, *(end for condition in conditions for end in instants.ends(condition))],
        "conditions": list(map(instants.snapped, conditions)),
        "starts_on_root": starts_on_root,
        "armed_at_start": [ONE if event.fire_at_start else ZERO for event in events],
        "upcoming": substitute(map(_upcoming, events), values),
        **_actions(events, values, homes, y),
    }
