"""The flag of each option, and how its text becomes the option's keyword."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ..support.options import Form, Keyword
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


class Flag(NamedTuple):
    keyword: Keyword
    panel: str
    within: str
    """The keyword whose table it is a key of, if it is no keyword itself."""
    helps: dict[str, list[str]]
    """Each meaning that it has, with the measures for which it has it."""

    @property
    def spelling(self) -> Spelling:
        form = self.keyword.option.form
        return SPELLINGS[form] if form else Spelling(self.keyword.kind)

    def parameter(self, name: str) -> inspect.Parameter:
        option, spelling = self.keyword.option, self.spelling
        meanings = [f"{', '.join(owners)}: {text}" if owners else text for text, owners in self.helps.items()]
        if spelling.example:
            meanings.append(f"Write {spelling.example}.")
        metavar = option.metavar or (option.form and option.form.metavar)
        if not metavar and self.keyword.kind is str:
            metavar = Form.TEXT.metavar
        declared = typer.Option(
            *option.flags,
            help=" ".join(meanings),
            metavar=metavar or None,
            rich_help_panel=self.panel,
            show_default=False,
        )
        annotation = Annotated[spelling.parsed_as | None, declared]  # type: ignore[name-defined]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


class Flags(dict[str, Flag]):
    """By the name of the command's parameter. Options of one name share a flag, which is read as the first is."""

    def add(self, keywords: Iterable[Keyword], panel: str, owner: str = "", within: str = "") -> None:
        for keyword in keywords:
            option = keyword.option
            if option.form is None or option.form in SPELLINGS:
                name = option.flags[0].removeprefix("--") if option.flags else keyword.name
                flag = self.setdefault(name, Flag(keyword, panel, within, {}))
                flag.helps.setdefault(keyword.help, []).extend([owner] if owner else [])

    def keywords(self, parsed: Mapping[str, Any]) -> dict[str, Any]:
        """Of the flags that were given."""
        found: dict[str, Any] = {}
        for name, flag in self.items():
            if parsed[name] is not None:
                table = found.setdefault(flag.within, {}) if flag.within else found
                table[flag.keyword.name] = flag.spelling.read(parsed[name], f"--{name.replace('_', '-')}")
        return found
