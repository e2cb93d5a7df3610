"""The [[events]] of a model: what happens at set times, or when a condition turns true."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from ..errors import InputError
from ..expressions.derivatives import along
from ..expressions.graph import ONE, TIME, ZERO, Node, symbol, symbols, walk
from ..expressions.operations import COMPARISONS, LOGIC
from ..expressions.parser import Formula
from ..support import checking
from .system import Event, Reader, System

MOST_EVENTS, MOST_TIMES = 200, 2000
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
        if "every" in table:
            table["every"] = _formula(given.every, f"{where}: every")
    if "set" in table:
        changes = checking.table(given.set, f"{where}: set")
        table["set"] = {name: _formula(value, f"{where}: set.{name}") for name, value in changes.items()}
    if not table.get("set") and not given.stop:
        raise InputError(f'{where} does nothing. Give it set = {{ S = "0.8*S" }}, or stop = true.')
    return table


def _events(table: Mapping[str, Any], system: System, reader: Reader, where: str) -> list[Event]:
    changes = {}
    for name, text in table.get("set", {}).items():
        if name in system.definitions:
            raise InputError(f"{where} cannot set {name}: it is a definition. Set one of its parts.")
        checking.choice(name, system.settable, f"{where} cannot set the unknown name")
        changes[name] = reader(text, f"{where}, set.{name}")
    flags: dict[str, Any] = {key: value for key, value in table.items() if isinstance(value, bool)}
    event = Event(where, changes, **flags)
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
    if any(change is not ZERO for change in along(gaps, flow)):
        raise InputError(
            f"{where}: a quantity that moves is never exactly equal to another. "
            "Use < or >, with an event for each direction, or `at` for a time."
        )
    return node
