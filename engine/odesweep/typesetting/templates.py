"""Jinja's templates, in which users' text is escaped."""

from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from . import mathml
from .words import clipped, counted


@cache
def environment(package: str) -> Environment:
    """For the templates in that package's `assets`, which may use those here."""
    made = Environment(
        loader=ChoiceLoader([PackageLoader(own, "assets") for own in (package, str(__package__))]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters |= {"clipped": clipped, "counted": counted, "typeset": mathml.name}
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return made


def rendered(package: str, file: str, macro: str, /, *arguments: Any, **keywords: Any) -> Markup:
    return getattr(environment(package).get_template(file).module, macro)(*arguments, **keywords)
