"""The [[events]] of a model: what happens at set times, or when a condition turns true."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from ..errors import InputError
from ..expressions.derivatives import along
from ..expressions.graph import ONE, TIME, ZERO, Node, symbol, symbols, walk
from ..expressions.operations import COMPARISONS, LOGIC
from ..expressions.parser import RESERVED, Formula, is_name
from ..support import checking
from .pending import queue_of
from .system import Event, Reader, System

MOST_EVENTS, MOST_TIMES = 200, 2000
MOST_PENDING = 100_000
MOST_QUEUE_ROWS = 1_000_000
NEEDS_A_CONDITION = ("fire_at_start", "from_edge", "persistent")


class EventOptions(msgspec.Struct):
    at: Any = None
    every: Any = None
    when: Any = None
    set: Any = None
    stop: bool = False
    fire_at_start: bool = False
    from_edge: bool = False
    old_values: bool = False
    persistent: bool = True
    delay: Any = None
    priority: Any = None
    remember: Any = None
    max_pending: Any = None


def read(given: object, system: System) -> tuple[list[dict[str, Any]], tuple[Event, ...]]:
    """The tables as they are stored, and the events. Times that could coincide are events of their own."""
    if given is None:
        return [], ()
    if not isinstance(given, list | tuple):
        raise InputError("events must be a list of tables. In a file, head each with [[events]].")
    tables, events = [], []
    reader = system.reader()
    for number, entry in enumerate(given[: MOST_EVENTS + 1], 1):
        tables.append(_checked(entry, f"event {number}"))
        events += _events(tables[-1], system, reader, f"event {number}")
    if len(events) > MOST_EVENTS or sum(len(event.times) for event in events) > MOST_TIMES:
        raise InputError(
            f"the limit is {MOST_EVENTS} events and {MOST_TIMES:,} listed times, where a listed formula counts "
            "as an event. Repeat an event with `every`."
        )
    if (rows := queue_of(events).rows) > MOST_QUEUE_ROWS:
        raise InputError(
            f"the events' pending executions would take {rows:,} numbers in each run, and the limit is "
            f"{MOST_QUEUE_ROWS:,}. Give the events a lower max_pending."
        )
    return tables, tuple(events)


def _formula(value: object, what: str) -> Formula:
    return str(value) if isinstance(value, str) else checking.number(value, what)


def _checked(entry: object, where: str) -> dict[str, Any]:
    given, usual = checking.options(EventOptions, entry, where), EventOptions()
    table = {
        key: value for key, value in msgspec.structs.asdict(given).items() if value is not getattr(usual, key)
    }
    if ("at" in table) == ("when" in table):
        raise InputError(f'{where} needs either a time, as in at = 30, or a condition, as in when = "I < 1".')
    if "when" in table:
        if not isinstance(given.when, str):
            raise InputError(f'{where}: when must be a condition such as "I < 1". For a time, use `at`.')
        if "every" in table:
            raise InputError(f"{where}: `every` repeats a time, and goes with `at`.")
    else:
        if stray := [key for key in NEEDS_A_CONDITION if key in table]:
            raise InputError(
                f"{where}: {stray[0]} goes with `when`. An event at the start time always fires."
            )
        if isinstance(given.at, str) or not (isinstance(given.at, Sequence) or np.ndim(given.at)):
            table["at"] = _formula(given.at, f"{where}: at")
        else:
            table["at"] = [_formula(time, f"{where}: at") for time in given.at[: MOST_TIMES + 1]]
    for key in ("every", "delay", "priority"):
        if key in table:
            table[key] = _formula(table[key], f"{where}: {key}")
    for key in ("set", "remember"):
        if key in table:
            entries = checking.table(table[key], f"{where}: {key}").items()
            table[key] = {name: _formula(value, f"{where}: {key}.{name}") for name, value in entries}
    if "max_pending" in table:
        table["max_pending"] = checking.count(given.max_pending, f"{where}: max_pending", MOST_PENDING)
    if not table.get("set") and not given.stop:
        raise InputError(f'{where} does nothing. Give it set = {{ S = "0.8*S" }}, or stop = true.')
    return table


def _action(table: Mapping[str, Any], system: System, reader: Reader, where: str) -> Event:
    """The event, but for what triggers it."""
    remember = {}
    for name, text in table.get("remember", {}).items():
        if not is_name(name) or name in RESERVED or name in system.declared:
            raise InputError(
                f"{where} cannot remember a value as {checking.shown(name)}. Choose a name that is not in use."
            )
        remember[name] = reader(text, f"{where}, remember.{name}")
    change_reader = system.reader(remember) if remember else reader
    changes = {}
    for name, text in table.get("set", {}).items():
        if name in system.definitions:
            raise InputError(f"{where} cannot set {name}: it is a definition. Set one of its parts.")
        checking.choice(name, system.settable, f"{where} cannot set the unknown name")
        changes[name] = change_reader(text, f"{where}, set.{name}")
    keys: dict[str, Any] = {key: value for key, value in table.items() if isinstance(value, bool)}
    keys |= {key: reader(table[key], f"{where}, {key}") for key in ("delay", "priority") if key in table}
    event = Event(
        where, changes, remember=tuple(remember.items()), max_pending=table.get("max_pending"), **keys
    )
    if event.delay and event.delay.op == "number" and not event.delay.value >= 0:
        raise InputError(f"{where}: delay must be zero or more, got {event.delay.value:g}.")
    return event


def _events(table: Mapping[str, Any], system: System, reader: Reader, where: str) -> list[Event]:
    event = _action(table, system, reader, where)
    if "when" in table:
        return [event._replace(condition=_condition(table["when"], system, reader, where))]
    listed = table["at"] if isinstance(table["at"], list) else [table["at"]]
    times = [_of_parameters(time, system, reader, f"{where}, at") for time in listed]
    if "every" in table:
        every = _of_parameters(table["every"], system, reader, f"{where}, every")
        if every.op == "number" and not every.value > 0:
            raise InputError(f"{where}: every must be above zero, got {every.value:g}.")
        return [event._replace(times=(time,), every=every) for time in times]
    distinct, others = dict[Node, None](), []
    for time in times:
        if time.op == "number" and time not in distinct:
            distinct[time] = None
        else:
            others.append((time,))
    return [event._replace(times=group) for group in (tuple(distinct), *others) if group]


def _of_parameters(text: Formula, system: System, reader: Reader, where: str) -> Node:
    node = reader(text, where)
    names = symbols([node])
    changing = {"t", *system.states} if names else ()
    for name in names:
        if name in changing:
            raise InputError(
                f"{where} depends on {name}, which changes in time. Write a condition in `when`."
            )
    return node


def _condition(text: str, system: System, reader: Reader, where: str) -> Node:
    node = reader(text, f"{where}, when")
    if node.op not in (*COMPARISONS, *LOGIC) and node is not ZERO and node is not ONE:
        raise InputError(
            f'{where}: when must be a condition, such as "{text[:40]} < 0". For a time, use `at`.'
        )
    gaps = [part.args[0] - part.args[1] for part in walk([node]) if part.op in ("==", "!=")]
    if not gaps:
        return node
    flow = dict(zip(map(symbol, system.states), system.rates, strict=True)) | {TIME: ONE}
    for gap, change in zip(gaps, along(gaps, flow), strict=True):
        if change is not ZERO and not _is_linear_in_time(gap, system):
            raise InputError(
                f"{where}: a quantity that moves is never exactly equal to another, unless both are linear in t "
                "and hold no state. Use < or >, with an event for each direction, or `at` for a time."
            )
    return node


def _is_linear_in_time(node: Node, system: System) -> bool:
    """Piece by piece, as mod(t, 24) is, so that the times of its roots can be worked out."""
    rates = along(walk([node]), {TIME: ONE})
    is_straight = all(curvature is ZERO for curvature in along(rates, {TIME: ONE}))
    return is_straight and set(symbols([node])).isdisjoint(system.states)
