"""Rendering the parts of a page, and keeping count of their bytes."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from . import mathml
from .words import clipped, counted


@cache
def environment() -> Environment:
    made = Environment(
        loader=PackageLoader("odesweep", "report/assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters |= {"clipped": clipped, "counted": counted, "typeset": mathml.name}
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return made


def render(macro: str, *arguments: Any, **keywords: Any) -> Markup:
    return getattr(environment().get_template("parts.html").module, macro)(*arguments, **keywords)


def size(markup: str) -> int:
    return len(markup.encode(errors="replace"))


class Room:
    """A number of bytes to spend, and the names of the parts that did not fit."""

    def __init__(self, free: int) -> None:
        self.free = free
        self.left_out: list[str] = []

    def take(self, what: str, part: Markup | None) -> Markup:
        """The part, or nothing if it is too large. None is a part that could not be made small enough."""
        if part is None or size(part) > self.free:
            self.left_out.append(what)
            return Markup()
        self.free -= size(part)
        return part
