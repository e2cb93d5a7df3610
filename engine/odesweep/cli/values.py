"""The short forms in which flags spell a study's values."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import InputError, suggest

SEQUENCE_FORMS = "Write a list as 0.1,0.2,0.5, or a range as FROM:TO:COUNT or log:FROM:TO:COUNT."
RANGE_FORMS = "Write LOW:HIGH, log:LOW:HIGH or normal:MEAN:DEVIATION."


def number(text: str, flag: str, forms: str = "") -> float:
    """True and false stay so, since only a switch may take them."""
    if text.strip().casefold() in ("true", "false"):
        return text.strip().casefold() == "true"
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number. {forms}".strip()) from None


def number_or_formula(text: str, flag: str) -> float | str:
    try:
        value = number(text, flag)
    except InputError:
        return text
    # The model may have declared a name such as `true`.
    return text if isinstance(value, bool) else value


def _parts(text: str, flag: str, count: int, prefixes: Sequence[str], forms: str) -> tuple[str, list[float]]:
    parts, prefix = [part.strip() for part in text.split(":")], "linear"
    if parts[0].isalpha() and parts[0].lower() not in ("inf", "nan"):
        prefix = parts.pop(0)
        if prefix not in prefixes:
            raise InputError(f"{flag}: unknown form {prefix!r}. {suggest(prefix, prefixes)} {forms}")
    if len(parts) != count:
        raise InputError(f"{flag}: cannot read {text!r}. {forms}")
    return prefix, [number(part, flag, forms) for part in parts]


def _listed(text: str, flag: str) -> list[str]:
    if re.search(r"\d,0\d", text):
        raise InputError(
            f"{flag}: commas separate the values in {text!r}. Write 0.05 and 1000, not 0,05 and 1,000."
        )
    return text.split(",")


def sequence(text: str, flag: str) -> Any:
    if ":" not in text:
        return [number(part, flag, SEQUENCE_FORMS) for part in _listed(text, flag)]
    scale, (start, stop, count) = _parts(text, flag, 3, ("linear", "log"), SEQUENCE_FORMS)
    return {"from": start, "to": stop, "count": count, "scale": scale}


def spread(text: str, flag: str) -> dict[str, Any]:
    form, (first, second) = _parts(text, flag, 2, ("linear", "log", "normal"), RANGE_FORMS)
    return {"normal": [first, second]} if form == "normal" else {"from": first, "to": second, "scale": form}


def interval(text: str, flag: str) -> list[float]:
    return _parts(":".join(_listed(text, flag)), flag, 2, ("linear",), "Write LOW:HIGH.")[1]


def assignments(
    texts: Sequence[str] | None, flag: str, read: Callable[[str, str], Any]
) -> dict[str, Any] | None:
    """Repeated NAME=VALUE flags as a table."""
    table: dict[str, Any] = {}
    for text in texts or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise InputError(f"{flag} takes NAME=VALUE, with no spaces, got {text!r}.")
        if re.search(r",\s*\w+\s*=(?!=)", value):
            raise InputError(f"{flag} takes one NAME=VALUE, got {text!r}. Repeat {flag} for each name.")
        if name in table:
            raise InputError(f"{flag} names {name} twice. Keep one.")
        table[name] = read(value, f"{flag} {name}")
    return table or None


def names(texts: Sequence[str] | None) -> list[str] | None:
    """A flag that may be repeated, or hold several names with commas between."""
    return [name.strip() for text in texts for name in text.split(",")] if texts else None


def ranges(texts: Sequence[str] | None, flag: str) -> Any:
    """NAME=RANGE for each, or the bare names that local derivatives need."""
    return assignments(texts, flag, spread) if any("=" in text for text in texts or ()) else names(texts)


def tolerance(texts: Sequence[str] | None, flag: str) -> Any:
    """A number for every state, then STATE=VALUE for the exceptions."""
    from ..model.solver import Layers

    parts = names(texts) or []
    common = [number(part, flag) for part in parts if "=" not in part]
    if len(common) > 1:
        raise InputError(f"{flag} takes one number, and STATE=VALUE for the states that differ.")
    return (
        Layers((*common, assignments([part for part in parts if "=" in part], flag, number) or {}))
        if parts
        else None
    )
