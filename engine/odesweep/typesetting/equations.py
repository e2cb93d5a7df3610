"""The part of a page that shows a model."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from markupsafe import Markup

from ..expressions.parser import Formula
from . import mathml
from .room import Room
from .templates import rendered

Tables = Mapping[str, Any]
VALUES = ("parameters", "states")
NOTEBOOK_BYTES = 200_000
MOST_MISFITS = 100
EVENT_OPTIONS = {
    "stop": ("stop the run", None),
    "fire_at_start": ("also if true at the start", None),
    "old_values": ("using the values from before any event of that instant", None),
    "persistent": (None, "unless an earlier event made it false"),
    "from_edge": ("also on leaving the edge at the start", None),
}
DELAYED_OPTIONS = {
    "old_values": ("using the values from before the wait", None),
    "persistent": (None, "unless the condition turned false meanwhile"),
}

render = partial(rendered, str(__package__), "model.html")


def structure(model: Tables) -> dict[str, Any]:
    """What two results must have in common for one display of the model to serve both."""
    kept = {key: table for key, table in model.items() if key not in (*VALUES, "solver")}
    return kept | {key: list(model[key]) for key in VALUES}


def values(model: Tables) -> dict[str, Formula]:
    return {name: value for key in VALUES for name, value in model[key].items()}


def names(model: Tables) -> Collection[str]:
    return {*values(model), *model["define"]}


def _event(event: Tables, declared: Collection[str]) -> Markup:
    remembered = event.get("remember", {})
    typeset = partial(mathml.formula, names={*declared, *remembered} if remembered else declared)
    if "when" in event:
        trigger = "When " + typeset(event["when"])
    else:
        times = event["at"] if isinstance(event["at"], list) else [event["at"]]
        trigger = f"At time{'s' * (len(times) > 1)} " + Markup(", ").join(map(typeset, times))
    if "every" in event:
        trigger += " and then every " + typeset(event["every"])
    actions = ["remember " + mathml.name(name) + " = " + typeset(value) for name, value in remembered.items()]
    if "delay" in event:
        actions.append("wait for " + typeset(event["delay"]))
    actions += [mathml.name(name) + " ← " + typeset(value) for name, value in event.get("set", {}).items()]
    if "priority" in event:
        actions.append("with priority " + typeset(event["priority"]))
    wording = EVENT_OPTIONS | DELAYED_OPTIONS if "delay" in event else EVENT_OPTIONS
    options = [words[not event[key]] for key, words in wording.items() if key in event]
    return render("event", trigger, [*actions, *filter(None, options)])


def model_section(model: Tables, anchor: str, free: int) -> Markup:
    declared = names(model)
    room, typeset = Room(free), partial(mathml.formula, names=declared)

    def rows(table: Tables, left: Callable[[str], Markup] = mathml.name) -> list[Markup]:
        made = []
        for name, text in table.items():
            # Typesetting is slow, and a large model has far more rows than the page has room for.
            is_full = len(room.left_out) >= MOST_MISFITS
            made.append(room.take(name, None if is_full else render("equation", left(name), typeset(text))))
        return list(filter(None, made))

    infection = model.get("infection", {})
    events = (room.take("an event", _event(event, declared)) for event in model.get("events", []))
    return render(
        "model",
        anchor,
        model["name"],
        model["description"],
        equations=rows({name: model["equations"][name] for name in model["states"]}, mathml.derivative),
        definitions=rows(model["define"]),
        parameters=rows(model["parameters"]),
        states=rows(model["states"]),
        events=list(filter(None, events)),
        infections=rows(
            {name: infection["new"].get(name, 0) for name in infection.get("states", [])},
            mathml.new_infections,
        ),
        left_out=len(room.left_out),
    )


def in_notebook(model: Tables) -> str:
    return render("notebook", model_section(model, "", NOTEBOOK_BYTES))
