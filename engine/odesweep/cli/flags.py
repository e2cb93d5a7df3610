"""The flag of each option, and how its text becomes the option's keyword."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
import typer

from ..support.options import Form
from . import values


class Spelling(NamedTuple):
    parsed_as: Any
    """The type that Typer makes of it."""
    read: Callable[[Any, str], Any] = lambda parsed, flag: parsed
    example: str = ""


def _named(read: Callable[[str, str], Any], example: str = "") -> Spelling:
    return Spelling(list[str], partial(values.assignments, read=read), example)


SEQUENCES, RANGES = "0.1,0.2,0.5 or 0:1:11 or log:0.001:10:100", "0:1 or log:0.01:1 or normal:0.3:0.01"
SPELLINGS = {
    Form.TEXT: Spelling(str),
    Form.COUNT: Spelling(float),  # so that 1e6 is one
    Form.NAMES: Spelling(list[str], lambda texts, flag: values.names(texts)),
    Form.NUMBER_OR_FORMULA: Spelling(str, values.number_or_formula),
    Form.VALUES: Spelling(str, values.sequence, SEQUENCES),
    Form.INTERVAL: Spelling(str, values.interval),
    Form.TOLERANCE: Spelling(list[str], values.tolerance, "1e-12 or I=0"),
    Form.NAMED_NUMBERS: _named(values.number_or_formula),
    Form.NAMED_VALUES: _named(values.sequence, SEQUENCES),
    Form.NAMED_INTERVALS: _named(values.interval),
    Form.NAMED_RANGES: _named(values.spread, RANGES),
    Form.FACTORS: Spelling(list[str], values.ranges),
    Form.SPREADSHEET: Spelling(Path),
    Form.PATH: Spelling(str),
}


PLAIN_TYPES = {kind.__name__: kind for kind in (bool, int, float, str)}


class Flag(msgspec.Struct, omit_defaults=True):
    keyword: str
    form: str
    """The name of a Form, or else of a plain type."""
    help: str
    panel: str
    within: str = ""
    """The keyword whose table it is a key of, if it is no keyword itself."""
    flags: tuple[str, ...] = ()
    metavar: str | None = None

    @property
    def spelling(self) -> Spelling:
        return Spelling(PLAIN_TYPES[self.form]) if self.form in PLAIN_TYPES else SPELLINGS[Form[self.form]]

    def parameter(self, name: str) -> inspect.Parameter:
        """As Typer reads it from a command's signature."""
        option = typer.Option(
            *self.flags, help=self.help, metavar=self.metavar, rich_help_panel=self.panel, show_default=False
        )
        parsed_as = self.spelling.parsed_as | None
        annotation = Annotated[parsed_as, option]  # type: ignore[valid-type]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def keywords_given(flags: Mapping[str, Flag], parsed: Mapping[str, Any]) -> dict[str, Any]:
    keywords: dict[str, Any] = {}
    for name, flag in flags.items():
        if parsed[name] is not None:
            table = keywords.setdefault(flag.within, {}) if flag.within else keywords
            table[flag.keyword] = flag.spelling.read(parsed[name], f"--{name.replace('_', '-')}")
    return keywords
