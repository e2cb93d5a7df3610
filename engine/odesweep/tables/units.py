"""Units in a table's headings. They are kept as text, and never converted."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ..support.files import readings
from .numerals import is_gap, is_number

LONGEST_HEADING, LONGEST_UNIT = 300, 100  # characters
_ROUND, _SQUARE = r"\(((?:[^()]|\([^()]*\))*)\)", r"\[([^\[\]]*)\]"
_WITH_UNIT = re.compile(rf"([^\s()\[\]]+)(?:\s*{_ROUND}|\s*{_SQUARE}|\s+(?:/|in)\s+([^\s,;|]+))")
_BRACKETED = re.compile(f"{_ROUND}|{_SQUARE}")
# 1/h is a unit, and 1/2 or 5 mg is a value that cannot be read.
_QUANTITY = re.compile(r"(?!1\s*/\s*[^\d\s])[-+=<>~#]?\s*[.,]?\d|[=#].")
_PER = re.compile(r"[^\W\d]\s*/|/\s*[^\W\d]|^per |⁻|\^-")
USUAL = {
    *("s", "sec", "min", "h", "hr", "hours", "d", "day", "days", "week", "weeks", "yr", "year", "years"),
    *("g", "mg", "kg", "L", "mL", "m", "cm", "mol", "mM", "µM", "μM", "nM", "mV", "°C", "%"),
}


class Columns(dict[str, np.ndarray]):
    """A table's values by name, with the units of those that have one."""

    def __init__(self, values: Mapping[str, np.ndarray], units: Mapping[str, str]) -> None:
        super().__init__(values)
        self.units = {name: text for name in values if (text := _as_text(units.get(name, "")))}

    def without(self, names: Collection[str]) -> "Columns":
        return Columns({name: column for name, column in self.items() if name not in names}, self.units)


def _as_text(unit: str) -> str:
    """One that a heading can hold. In an unknown code page, µ and ° are as in Windows-1252."""
    text = readings(unit)[0]
    text = " ".join((text if re.fullmatch(_ROUND, f"({text})") else re.sub("[()]", " ", text)).split())
    return "" if is_gap(text) or (is_number(text) and text != "1") else text


def heading(name: str, units: Mapping[str, str]) -> str:
    """It is read back as the same name and unit."""
    return f"{name} ({units[name]})" if name in units else name


def name_and_unit(text: str) -> tuple[str, str]:
    """Of `k (1/h)`, `k [1/h]`, `k / h` or `k in h`. In `x(0)` and `x(t)` the brackets hold no unit."""
    found = _WITH_UNIT.fullmatch(text) if len(text) <= LONGEST_HEADING else None
    if not found:
        return text, ""
    name, unit = found[1], (found[2] or found[3] or found[4] or "").strip()
    if text in (f"{name}(0)", f"{name}(t)"):
        return name, ""
    # S[1] and S(2) are entries of an array. A ratio has the unit 1.
    is_subscript = is_number(unit) and text != f"{name} (1)"
    return (text, "") if is_subscript else (name, unit)


def is_bracketed(text: str) -> bool:
    return len(text) <= LONGEST_HEADING and _BRACKETED.fullmatch(text) is not None


def is_quantity(text: str) -> bool:
    return _QUANTITY.match(text) is not None


def bare(text: str) -> str:
    """The unit in a cell of its own."""
    text = text[1:-1].strip() if is_bracketed(text) else text
    return "" if is_gap(text) else text[:LONGEST_UNIT]


def are_units(cells: Iterable[str]) -> bool:
    """Whether they must be units, and cannot be mistyped values."""
    texts = [text for text in cells if not is_gap(text)]
    has_unit = any(is_bracketed(text) or text in USUAL or _PER.search(text) for text in texts)
    return has_unit and not any(is_quantity(bare(text)) for text in texts)
