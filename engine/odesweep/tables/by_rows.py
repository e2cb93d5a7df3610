"""Tables with a row for each name, as papers print their parameters."""

import warnings
from collections.abc import Collection, Iterable
from functools import partial
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from ..errors import InputError
from ..support.files import shown
from . import units
from .headers import Names, unnamed
from .numerals import NumberReader, is_number, is_switch, tidy
from .sheets import HEADER_WITHIN, Grid
from .units import Columns

MOST_ROWS = 20_000
# By their headings: the columns that name, that give the one value, that only explain, and that are no values.
ANNOUNCING = {"parameter", "parameters", "param", "symbol"}
NAMING = {"", "name", "names", "variable", "key", "id", "index", *ANNOUNCING}
VALUES = {"value", "values", "val", "estimate"}
UNITS = {"unit", "units", "dimension", "dimensions"}
NOTES = {"description", "meaning", "definition", "source", "reference", "references", "ref", "note", "notes"}
NOTES |= {"comment", "comments", "year", "#", "no", "no."}
SPREADS = {"min", "max", "minimum", "maximum", "lower", "upper", "lower bound", "upper bound", "lb", "ub"}
SPREADS |= {"range", "from", "to", "step", "count", "sd", "se", "std", "sem", "cv", "rse", "error", "ci"}
SPREADS |= {"variance", "standard deviation", "standard error", "95% ci", "uncertainty"}


class _Line(NamedTuple):
    number: int
    cells: list[Any]
    texts: list[str]


def read_by_rows(grids: Iterable[Grid], known: Names, gaps: Collection[str]) -> Columns | None:
    """None unless the names run down a column. `grids` are the ways to split one table into cells."""
    best: tuple[int, Grid, int] | None = None
    for grid in grids:
        try:
            head = [list(map(_text, cells)) for cells in islice(grid.rows(), HEADER_WITHIN)]
        except InputError:
            continue
        count, column = _names_column(head, known)
        if count and (not best or count > best[0]):
            best = count, grid, column
    return _Table(best[1], best[2], known).read(gaps) if best else None


def _text(cell: object) -> str:
    return "" if isinstance(cell, float) and cell != cell else tidy(cell)


def _is_value(text: str) -> bool:
    return units.is_quantity(text) or is_switch(text)


def _names_column(head: list[list[str]], known: Names) -> tuple[int, int]:
    """How many names the likeliest column has beside values, and its place."""
    valued = [row for row in head if any(map(_is_value, row))]
    explained = {column for row in head for column, text in enumerate(row) if text.casefold() in UNITS}
    counts = [
        0 if column in explained else sum(bool(text and known.matching(text)) for text in texts)
        for column, texts in enumerate(islice(zip_longest(*valued), HEADER_WITHIN))
    ]
    count = max(counts, default=0)
    column = counts.index(count) if count else 0
    # Below a heading that is a name, the names are only labels of an ordinary table.
    unvalued = [row for row in head if row not in valued]
    headings = {text for row in unvalued for text in row[:column] + row[column + 1 :]}
    is_announced = any(text.casefold() in ANNOUNCING for row in unvalued for text in row[column : column + 1])
    is_ordinary = not is_announced and any(
        known.matching(text) for text in headings if text.casefold() not in NAMING | VALUES | UNITS
    )
    return (0, 0) if is_ordinary or 2 * count < len(valued) - 1 else (count, column)


class _Table:
    def __init__(self, grid: Grid, column: int, known: Names) -> None:
        self.grid, self.column, self.known = grid, column, known
        rows = list(islice(grid.rows(), MOST_ROWS + 1))
        if len(rows) > MOST_ROWS:
            raise InputError(f"{grid.source} has a row for each name, and over {MOST_ROWS:,} rows.")
        width = max(map(len, rows))
        padded = ([*cells, *[None] * (width - len(cells))] for cells in rows)
        lines = [
            _Line(row, cells, list(map(_text, cells))) for row, cells in enumerate(padded, grid.first_row)
        ]
        first = next(place for place, line in enumerate(lines) if self._is_entry(line))
        above = [line.texts for line in lines[:first] if any(line.texts[:column] + line.texts[column + 1 :])]
        self.has_header = bool(above)
        self.header = max(reversed(above), key=lambda texts: sum(map(bool, texts)), default=[""] * width)
        self.words = [units.name_and_unit(text)[0].casefold() for text in self.header]
        # A line with no name of the model and no number is a section's title, or a footnote.
        self.lines = [
            line for line in lines[first:] if self._is_entry(line) or any(map(_is_value, line.texts))
        ]
        for line in lines[:first]:
            if line.texts is not self.header and not line.texts[column] and any(map(is_number, line.texts)):
                self.lines.insert(0, line)

    def _is_entry(self, line: _Line) -> bool:
        """A misspelt name above the first known one must not pass for a title or the header."""
        name = line.texts[self.column]
        if name.casefold() in NAMING:
            return bool(self.known.matching(name)) and any(map(_is_value, line.texts))
        has_number = any(map(is_number, line.texts)) or _is_value(name)
        return bool(self.known.matching(name)) or (has_number and name.casefold() != "table")

    def _texts(self, column: int) -> list[str]:
        return [line.texts[column] for line in self.lines]

    def _value_columns(self) -> list[int]:
        source, count = self.grid.source, len(self.lines)
        numberings = [list(map(str, range(first, first + count))) for first in (0, 1)]
        numeric = [
            column
            for column, word in enumerate(self.words)
            if column != self.column
            and word not in UNITS | NOTES
            and (word in VALUES or any(map(_is_value, self._texts(column))))
            and not (column < self.column and word in NAMING and self._texts(column) in numberings)
        ]
        for column in numeric:
            if self.has_header and not self.words[column]:
                raise unnamed(column, source)
        chosen = [column for column in numeric if self.words[column] in VALUES]
        chosen = chosen or [column for column in numeric if self.words[column] not in SPREADS]
        left_out = ", ".join(f"'{shown(self.header[column])}'" for column in numeric if column not in chosen)
        if not chosen:
            raise InputError(
                f"{source} has a row for each name, and no column of values. Add one that is headed 'value'. "
                "For ranges, use a sample."
            )
        if left_out:
            warnings.warn(
                f"{source} has a row for each name, and {left_out} is left out. For several runs, give each a "
                "column with a heading such as 'low' or 'high', and head none 'value'.",
                stacklevel=1,
            )
        return chosen

    def _unit_column(self, values: list[int]) -> int | None:
        if not self.has_header:
            others = (column for column in range(len(self.header)) if column not in (self.column, *values))
            return next((column for column in others if units.are_units(self._texts(column))), None)
        return next((column for column, word in enumerate(self.words) if word in UNITS), None)

    def read(self, gaps: Collection[str]) -> Columns:
        source, columns = self.grid.source, self._value_columns()
        unit_column = self._unit_column(columns)
        numbers = NumberReader(point_is_usual=self.grid.point_is_usual)
        values, own_units, rows = {}, {}, dict[str, int]()
        for line in self.lines:
            text = line.texts[self.column]
            if not text:
                raise InputError(
                    f"{source}, row {line.number} has a value but no name. Name it or remove it."
                )
            name = self.known.only(text, source, "row")
            if rows.setdefault(name, line.number) != line.number:
                raise InputError(
                    f"{source}: rows {rows[name]} and {line.number} both give '{name}'. Keep only one."
                )
            read = numbers.read_with_gaps if name in gaps else numbers.read
            values[name] = read([line.cells[own] for own in columns], partial(self._place, line, columns))
            beside = "" if unit_column is None else units.bare(line.texts[unit_column])
            own_units[name] = units.name_and_unit(text)[1] or beside
        numbers.finish()
        return Columns(values, own_units)

    def _place(self, line: _Line, columns: list[int], position: int) -> str:
        column = columns[position]
        title = f"'{shown(self.header[column])}'" if self.header[column] else column + 1
        return f"{self.grid.source}, row {line.number} ('{shown(line.texts[self.column])}'), column {title}"
