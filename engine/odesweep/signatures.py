"""The signature and docstring of a function that runs a study, from its options and variables."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from inspect import Parameter
from typing import Any, TypeVar

from .measures.variables import Variable
from .model.solver import Solver
from .study.keywords import ClusterKeywords, DesignKeywords
from .study.running import Running
from .support.options import Keyword, Option, keywords_of

Function = TypeVar("Function", bound=Callable[..., Any])

WIDTH = 100
SECTION = re.compile(r"^(?=\w[\w ]*\n-{3,}$)", re.MULTILINE)
MODEL = Keyword(
    "model",
    "Model | str | PathLike[str]",
    None,
    Option("A Model, a built-in model's name, or a TOML or SBML file.", is_positional=True),
)
SHARED = tuple(
    keyword for table in (DesignKeywords, Solver, ClusterKeywords, Running) for keyword in keywords_of(table)
)
"""The keywords of every function that runs a study."""


class _Spelt(str):
    """An annotation that `help` shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _type_text(keyword: Keyword) -> str:
    return (
        keyword.option.form.annotation
        if keyword.option.form
        else getattr(keyword.kind, "__name__", keyword.kind)
    )


def _optional(keyword: Keyword, default: Any, is_positional: bool = False) -> Parameter:
    annotation = _type_text(keyword)
    if annotation != "Any":
        annotation += " | None"
    kind = Parameter.POSITIONAL_OR_KEYWORD if is_positional else Parameter.KEYWORD_ONLY
    return Parameter(keyword.name, kind, default=default, annotation=_Spelt(annotation))


def _entry(heading: str, text: str) -> str:
    return f"{heading}\n{textwrap.indent(textwrap.fill(text, WIDTH), '    ')}"


def _described(keyword: Keyword) -> str:
    return _entry(f"{keyword.name} : {_type_text(keyword)}", keyword.help)


def _section(title: str, entries: Iterable[str]) -> str:
    return "\n".join([title, "-" * len(title), *entries])


def _returns(variables: Sequence[Variable]) -> str:
    lines = ["Dataset", "    With the design's dimensions, and each run's `status`."]
    if variables:
        lines.append("")
    for variable in variables:
        dims = f" ({', '.join(variable.dims)})" if variable.dims else ""
        lines.append(f"    - ``{variable.name}``{dims}: {variable.description}")
    return _section("Returns", lines)


def documented(
    required: Sequence[Keyword],
    optional: Sequence[Keyword],
    variables: Sequence[Variable] = (),
    overriding: Sequence[Keyword] = (),
) -> Callable[[Function], Function]:
    """Shows `help` the keywords that a function takes as `**keywords`, and completes its docstring as numpydoc has it.

    The `overriding` keywords and the shared ones default to None, which leaves a study's or a model's own value.
    """

    def decorate(function: Function) -> Function:
        parameters = [
            *(
                Parameter(own.name, Parameter.POSITIONAL_OR_KEYWORD, annotation=_Spelt(_type_text(own)))
                for own in required
            ),
            *(_optional(own, own.default, own.option.is_positional) for own in optional),
            *(_optional(own, None) for own in (*overriding, *SHARED)),
        ]
        function.__signature__ = inspect.Signature(parameters, return_annotation=_Spelt("Dataset"))  # type: ignore[attr-defined]
        summary, *sections = SECTION.split(inspect.getdoc(function) or "")
        parts = [
            summary,
            _section("Parameters", map(_described, (*required, *optional, *overriding))),
            _returns(variables),
            _section("Other Parameters", map(_described, SHARED)),
            *sections,
        ]
        function.__doc__ = "\n\n".join(part.strip() for part in parts)
        return function

    return decorate
