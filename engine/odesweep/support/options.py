"""An option is one annotated field of a struct. Its keyword, its flag and its help all follow from that field."""

from dataclasses import dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

import msgspec


class Form(Enum):
    """What an option takes, where its field's type does not say. Each has its type in Python, and a name for
    its flag's value. One with no such name has no flag.
    """

    TEXT = "str", "NAME"
    COUNT = "int", "COUNT"
    NAMES = "str | Sequence[str]", "NAMES"
    NUMBER_OR_FORMULA = "float | str", "FORMULA"
    VALUES = "ArrayLike | Mapping[str, Any]", "VALUES"
    INTERVAL = "Sequence[float]", "LOW:HIGH"
    TOLERANCE = "float | Mapping[str, float]", "VALUE"
    NAMED_NUMBERS = "Mapping[str, float | str]", "NAME=VALUE"
    NAMED_VALUES = "Mapping[str, Any]", "NAME=VALUES"
    NAMED_INTERVALS = "Mapping[str, Sequence[float]]", "NAME=LOW:HIGH"
    NAMED_RANGES = "Mapping[str, Any]", "NAME=RANGE"
    FACTORS = "Mapping[str, Any] | Sequence[str]", "NAME=RANGE"
    SPREADSHEET = "str | PathLike[str] | DataFrame | Mapping[str, Any]", "FILE"
    PATH = "str | PathLike[str]", "FILE"
    TABLE = "Mapping[str, Any]", ""
    NAME_OR_TABLE = "str | Mapping[str, Any]", ""
    OBJECT = "Any", ""

    def __init__(self, annotation: str, metavar: str) -> None:
        self.annotation, self.metavar = annotation, metavar


@dataclass(frozen=True)
class Option:
    help: str
    form: Form | None = None
    default: str = ""
    """In words, where the field's own default does not say it."""
    flags: tuple[str, ...] = ()
    """Where they do not follow from the name."""
    metavar: str = ""
    is_positional: bool = False
    """In its Python function, where it then follows the model."""


class Keyword(NamedTuple):
    name: str
    kind: Any
    """The field's type, without None."""
    default: Any
    option: Option

    @property
    def help(self) -> str:
        """With the default."""
        default = self.option.default or self.default
        if type(default) is float:
            default = f"{default:g}".replace("e-0", "e-")
        return self.option.help if default is None else f"{self.option.help} Default: {default}."


def bare_type(annotation: Any) -> Any:
    """Without its metadata and None. Several other types stay a union."""
    if get_origin(annotation) is Annotated:
        return bare_type(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        kinds = [kind for kind in get_args(annotation) if kind is not NoneType]
        return bare_type(kinds[0]) if len(kinds) == 1 else annotation
    return annotation


@cache
def keywords_of(table: type[msgspec.Struct]) -> tuple[Keyword, ...]:
    """Of the fields that carry an Option. The others are only for a file."""
    return tuple(
        Keyword(field.name, bare_type(field.type), None if field.required else field.default, note)
        for field in msgspec.structs.fields(table)
        for note in getattr(field.type, "__metadata__", ())
        if isinstance(note, Option)
    )


def one_of(names: tuple[str, ...]) -> str:
    return f"{', '.join(names[:-1])} or {names[-1]}"
