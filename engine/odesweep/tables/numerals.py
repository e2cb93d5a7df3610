"""The cells of a table as exact floats, whichever decimal mark they use."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.checking import SWITCH_WORDS
from ..support.files import shown

Cells = Sequence[Any] | np.ndarray
Place = Callable[[int], str]  # names the row and column of the cell at a position

_TYPESET = str.maketrans(
    "−–－＋．０１２３４５６７８９（）［］", "---+.0123456789()[]", "\u200b\u200e\u200f\ufeff"
)
_NUMBER = re.compile(r"[-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:[eE][-+]?\d++)?", re.ASCII)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}([., '’\xa0\u2009\u202f])\d{3}(?:\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII
)
_NUMERIC_TYPES = {float, int, *(np.dtype(code).type for code in "bhilqBHILQefdg")}
_PLAIN = b"-+0123456789.,eE "
# How spreadsheets, pandas, R, SQL, SAS and people write a missing value.
_GAPS = {"", "#n/a", "nan", "<na>", "na", "null", "\\n", ".", "n/a", "none", "-", "—"}
# Spreadsheets write true and false in their user's language.
_ON = ("yes", "on", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
_OFF = ("no", "off", "falsch", "faux", "falso", "onwaar")
_SWITCHES = SWITCH_WORDS | dict.fromkeys(_ON, True) | dict.fromkeys(_OFF, False)
# In 1,234 and 1.234 the mark may separate thousands. In 0,234 and 1.2345 it cannot.
_THOUSANDS = r" *[-+]?[1-9]\d{{0,2}}[{0}]\d{{3}} *\n"
_DOUBTFUL = {mark: re.compile(r"\n" + _THOUSANDS.format(mark)) for mark in ".,"}
_CERTAIN = {mark: re.compile(rf"\n(?!{_THOUSANDS.format(mark)})[^\n{mark}]*+[{mark}]") for mark in ".,"}


def tidy(cell: object) -> str:
    """A cell's text with plain signs and digits, and without what cannot be seen."""
    return "" if cell is None else str(cell).translate(_TYPESET).strip()


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_gap(text: str) -> bool:
    return text.casefold() in _GAPS


def is_switch(text: str) -> bool:
    """True or false. Other words for those may be headings, so only a whole column of them counts."""
    return text.casefold() in SWITCH_WORDS


def _read_switches(cells: Cells) -> np.ndarray | None:
    if isinstance(cells, np.ndarray) and cells.dtype == bool:
        return cells.astype(np.float64)
    with suppress(KeyError):
        return np.array([_SWITCHES[tidy(cell).casefold()] for cell in cells], np.float64)
    return None


class NumberReader:
    """Reads one table, piece by piece. Only the whole table can show what 1,234 means, so call `finish`."""

    def __init__(self, *, point_is_usual: bool = True) -> None:
        self.point_is_usual = point_is_usual
        self.certain: set[str] = set()
        self.doubtful: dict[str, tuple[str, str]] = {}

    def read(self, cells: Cells, place: Place) -> np.ndarray:
        values = self._read_plain(cells, place)
        if values is None:
            values = _read_switches(cells)
        if values is None:
            # Among switches, a cell that is neither a switch nor a number is the one to blame.
            for row, cell in enumerate(cells if tidy(cells[0]).casefold() in _SWITCHES else ()):
                if tidy(cell).casefold() not in _SWITCHES:
                    _plain(cell, place, row)
            values = self._read_lines([_plain(cell, place, row) for row, cell in enumerate(cells)], place)
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise _not_a_number(cells[row], place(row))
        return values

    def read_with_gaps(self, cells: Cells, place: Place) -> np.ndarray:
        rows = [row for row, cell in enumerate(cells) if not is_gap(tidy(cell))]
        values = np.full(len(cells), np.nan)
        if rows:
            values[rows] = self.read([cells[row] for row in rows], lambda position: place(rows[position]))
        return values

    def finish(self) -> None:
        for mark, (place, text) in self.doubtful.items():
            if self.certain != {mark} and (self.certain or mark != "." or not self.point_is_usual):
                raise InputError(
                    f"{place}: '{text}' is ambiguous, as its '{mark}' may mark decimals or thousands. "
                    f"Write {text.replace(mark, '')} or {text}0."
                )

    def _read_plain(self, cells: Cells, place: Place) -> np.ndarray | None:
        """The quick way, for cells that need no repair."""
        kinds = {cells.dtype.type} if isinstance(cells, np.ndarray) else set(map(type, cells))
        with suppress(ValueError, OverflowError):
            if kinds <= _NUMERIC_TYPES:
                return np.array(cells, dtype=np.float64)
            if kinds == {str} and not "".join(cells).encode("ascii").translate(None, _PLAIN):
                return self._read_lines(cells, place)
        return None

    def _read_lines(self, texts: Cells, place: Place) -> np.ndarray:
        lines = "\n" + "\n".join(texts) + "\n"
        pointed = lines[1:-1].replace(",", ".").split("\n") if "," in lines else texts
        values = np.fromiter(map(float, pointed), np.float64, len(texts))
        for mark in filter(lines.__contains__, ".,"):
            if mark not in self.certain and _CERTAIN[mark].search(lines):
                self.certain.add(mark)
            if mark not in self.doubtful and (found := _DOUBTFUL[mark].search(lines)):
                self.doubtful[mark] = place(lines.count("\n", 0, found.start())), found[0].strip()
        return values


def _plain(cell: object, place: Place, row: int) -> str:
    if isinstance(cell, str):
        text = tidy(cell)
        if is_number(text):
            return text
        if grouped := _GROUPED.fullmatch(text):
            # Thousands set off by one mark show that the other marks decimals.
            digits = text.replace(grouped[1], "")
            return digits if grouped[2] else digits + {".": ",", ",": "."}.get(grouped[1], "")
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool | np.timedelta64):
        try:
            return f"{float(cell):.16e}"
        except (OverflowError, ValueError):
            raise InputError(f"{place(row)}: the number is not finite. Keep it below 1e308.") from None
    raise _not_a_number(cell, place(row))


def _not_a_number(cell: object, place: str) -> InputError:
    text = shown(tidy(cell))
    if not text:
        return InputError(f"{place} is empty. Give it a value, or remove the row.")
    if text.casefold() in _SWITCHES:
        return InputError(
            f"{place}: '{text}' stands among other things than true and false. For a switch, write 1 or 0."
        )
    if text.startswith("="):
        return InputError(f"{place}: the formula '{text}' has no saved value. Give a number in its place.")
    return InputError(
        f"{place}: '{text}' is not a finite number. Write one such as 0.05 or 1e-3, with no unit. "
        "A unit may follow the name, as in k (1/h)."
    )
