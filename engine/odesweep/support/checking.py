"""Turning tables from files, flags and Python into typed options, with one style of message."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from numbers import Real
from typing import Any, TypeVar

import msgspec
import numpy as np

from ..errors import InputError, suggest
from .options import bare_type

Options = TypeVar("Options", bound=msgspec.Struct)

LARGEST_SEED = 2**63 - 1
SWITCH_WORDS = {"true": True, "false": False}
TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


def shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def table(value: object, where: str, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """A table with text keys, all among `keys` if those are given. None is the empty table."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a table of names and values, got {shown(value)}.")
    valid = None if keys is None else dict.fromkeys(keys)
    for key in value:
        if not isinstance(key, str):
            raise InputError(f"{where}: names must be text, got {shown(key)}.")
        if valid is not None and key not in valid:
            choice(key, valid, f"{where}: unknown key")
    return dict(value)


def choice(value: object, valid: Iterable[str], complaint: str) -> str:
    """To check many values against many names, give those as a dict."""
    names = valid if isinstance(valid, Collection) else list(valid)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"{complaint} {shown(value)}. {suggest(value, names)}")
    return value


def number(value: object, what: str) -> float:
    """A finite float."""
    if type(value) is float and math.isfinite(value):
        return value
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        remedy = " For a switch, write 1 or 0." if isinstance(value, bool) else ""
        raise InputError(f"{what} must be a number, got {shown(value)}.{remedy}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{what} must be finite, got {result}.")
    return result


def is_switch(value: object) -> bool:
    return isinstance(plain(value), bool)


def switch_as_number(value: Any, declared: Collection[str] | None = None) -> Any:
    """True and false as 1 and 0, alone or as all the entries of a list or an array. Anything else stays.

    Given a model's `declared` names, so are the words, unless they are among those.
    """
    if isinstance(value, str) and declared is not None and value.strip() not in declared:
        value = SWITCH_WORDS.get(value.strip().casefold(), value)
    if is_switch(value):
        return float(value)
    if isinstance(value, list | tuple) or (getattr(value, "ndim", 0) == 1 and not np.ma.is_masked(value)):
        return list(map(float, value)) if len(value) and all(map(is_switch, value)) else value
    return value


def count(value: object, what: str, most: int, least: int = 1) -> int:
    size = number(value, what)
    if not size.is_integer() or not least <= size <= most:
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, got {shown(value)}.")
    return int(size)


def numbers(values: object, what: str) -> np.ndarray:
    """A new array of one or more finite floats, from a number or any flat sequence of them."""
    try:
        array = np.atleast_1d(values)  # type: ignore[call-overload]
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1 or not len(array):
        raise InputError(f"{what} must be a flat list of one or more numbers, got {shown(values)}.")
    listed = values if isinstance(values, list | tuple) else ()
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all() or bool in map(type, listed):
        items = listed or array.tolist()
        return np.array([number(item, f"{what}, entry {index + 1},") for index, item in enumerate(items)])
    if np.ma.is_masked(array):
        raise InputError(f"{what} has masked entries. Fill them, or leave them out.")
    return np.array(array, float)


def plain(value: Any) -> Any:
    """A NumPy or xarray scalar as a Python one."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


@cache
def _field_types(kind: type) -> dict[str, Any]:
    return {field.encode_name: bare_type(field.type) for field in msgspec.structs.fields(kind)}


def options(kind: type[Options], value: object, where: str) -> Options:
    """A table as the struct `kind`. Its `__post_init__` may raise InputError."""
    fields = _field_types(kind)
    given = {key: plain(item) for key, item in table(value, where, fields).items() if item is not None}
    for key, item in given.items():
        whole = type(item) in (float, int) and number(item, f"{where}: {key}").is_integer()
        if whole and fields[key] is int:
            given[key] = int(item)
    try:
        return msgspec.convert(given, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{where}: {_reworded(str(error), given)}") from None


def _reworded(message: str, given: dict[str, Any]) -> str:
    if missing := re.fullmatch(r"Object missing required field `(\w+)`", message):
        return f"{missing[1]} is missing."
    wrong = re.fullmatch(r"Expected `([^`]+)`(.*?)(, got `\w+`)? - at `\$\.(\w+).*`", message)
    if not wrong:
        return message
    kinds = " or ".join(TYPE_WORDS.get(kind, kind) for kind in wrong[1].split(" | ") if kind != "null")
    return f"{wrong[4]} must be {kinds}{wrong[2]}, got {shown(given[wrong[4]])}."
