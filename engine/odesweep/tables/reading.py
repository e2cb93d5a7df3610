"""A parameter table, from a file or from Python, as a column of floats for each name."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, compress, islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..model.model import Model
from ..support.files import shown
from . import units
from .by_rows import read_by_rows
from .headers import Names, unnamed
from .numerals import Cells, NumberReader, tidy
from .sheets import Grid, Sheet, read_grids, read_sheet
from .units import Columns

ROWS_PER_BLOCK = 256  # larger blocks leave the cache and wake the garbage collector
MOST_COLUMNS = 20_000
IN_MEMORY = "The table"


class Block(NamedTuple):
    rows: Sequence[int]  # as the user numbers them
    columns: Sequence[Cells]


def read_runs(source: object, model: Model) -> Columns:
    return read_table(source, [*model.parameters, *model.states], others=model.define)


def read_table(
    source: object,
    names: Sequence[str],
    meaning: str = "a parameter or a state",
    gaps: Collection[str] = (),
    others: Collection[str] = (),
) -> Columns:
    """A contiguous, finite float64 array for each of `names` that has a column, or else a row.

    `source` is the path of a text table or an .xlsx workbook, a DataFrame, a structured array, a mapping of
    names to columns, or a list of rows that are mappings. `meaning` says what the names are. The columns in
    `gaps` may lack values, which become NaN. `others` are the model's names that no column may have.
    """
    known = Names(names, meaning, others)
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        by_columns, grids = partial(_from_sheet, path), partial(read_grids, path, known)
    else:
        columns = [(heading, _column(cells, heading)) for heading, cells in _named_columns(source)]
        by_columns = partial(_from_columns, columns)
        grids = partial(_grids, source, columns)
    try:
        return by_columns(known, gaps)
    except InputError:
        if by_rows := read_by_rows(grids(), known, gaps):
            return by_rows
        raise


def _from_columns(columns: Sequence[tuple[object, Cells]], known: Names, gaps: Collection[str]) -> Columns:
    return _values(
        [heading for heading, _ in columns], _whole(columns), known, NumberReader(), IN_MEMORY, gaps
    )


def _from_sheet(path: Path, known: Names, gaps: Collection[str]) -> Columns:
    sheet = read_sheet(path, known)
    below = next(sheet.rows, None)
    texts = list(map(tidy, below or ()))
    if len(texts) <= len(sheet.header) and units.are_units(texts):
        headings = zip_longest(map(tidy, sheet.header), map(units.bare, texts))
        header = [f"{name} ({unit})" if unit and known.matching(name) else name for name, unit in headings]
        sheet = sheet._replace(header=header, first_row=sheet.first_row + 1)
    elif below is not None:
        sheet = sheet._replace(rows=chain([below], sheet.rows))
    numbers = NumberReader(point_is_usual=sheet.point_is_usual)
    return _values(sheet.header, _blocks(sheet), known, numbers, sheet.source, gaps)


def _grids(source: Any, columns: Sequence[tuple[object, Cells]]) -> list[Grid]:
    """With the header as row -1. A DataFrame's index may hold the names, though it has no name itself."""
    index = getattr(source, "index", None)
    if getattr(index, "names", None) == [None] and index.dtype.kind == "O":  # type: ignore[union-attr]
        columns = [("", list(index)), *columns]  # type: ignore[arg-type]
    header = [heading for heading, _ in columns]
    return [Grid(IN_MEMORY, lambda: chain([header], zip_longest(*(cells for _, cells in columns))), -1)]


def _values(
    header: Sequence[object],
    blocks: Iterable[Block],
    known: Names,
    numbers: NumberReader,
    source: str,
    gaps: Collection[str],
) -> Columns:
    positions = known.columns(header, source)
    named = set(positions.values())
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in positions}
    labels: list[list[str]] = [[] for _ in range(min(named))]
    for rows, columns in blocks:
        for position, cells in enumerate(columns):
            if position < len(labels):
                labels[position] += filter(None, _labels(cells))
            elif position not in named:
                for row in compress(rows, _labels(cells)):
                    raise unnamed(position, f"{source}, row {row}")
        for name, position in positions.items():
            cells = columns[position] if position < len(columns) else [None] * len(rows)
            read = numbers.read_with_gaps if name in gaps else numbers.read
            pieces[name].append(read(cells, partial(_place, source, rows, name)))
    if not any(pieces.values()):
        raise InputError(f"{source} has no rows of values. Give one for each {'time' if gaps else 'run'}.")
    numbers.finish()
    for position, texts in enumerate(labels):
        known.check_index(header[position], texts, position, source)
    values = {name: np.concatenate(pieces.pop(name)) for name in positions}
    # R calls an index that it has read back X, which must not pass for a state x.
    if "x" in values and tidy(header[positions["x"]]) == "X" and labels and labels[0] == _labels(values["x"]):
        raise InputError(f"{source}: the column 'X' may be row numbers. Remove it, or rename it 'x'.")
    return Columns(
        values, {name: units.name_and_unit(tidy(header[own]))[1] for name, own in positions.items()}
    )


def _label(cell: object) -> str:
    return "" if isinstance(cell, float) and np.isnan(cell) else tidy(cell).removesuffix(".0")


def _labels(cells: Cells) -> list[str]:
    try:
        return list(map(str.strip, cells))
    except TypeError:
        return list(map(_label, cells))


def _place(source: str, rows: Sequence[int], name: str, position: int) -> str:
    counted = " (counting from 0)" if source is IN_MEMORY else ""
    return f"{source}, row {rows[position]}{counted}, column '{name}'"


def _blocks(sheet: Sheet) -> Iterator[Block]:
    """The rows that are not blank, a few at a time, because cells take ten times the memory of floats."""
    # In a file of one column, "" is how pandas writes a missing value.
    gap = [""] if len(sheet.header) == 1 else None
    first = sheet.first_row
    while records := list(islice(sheet.rows, ROWS_PER_BLOCK)):
        if max(map(len, records)) > MOST_COLUMNS:
            raise InputError(f"{sheet.source} has over {MOST_COLUMNS:,} columns. Give each run its own row.")
        block = Block(range(first, first + len(records)), list(zip_longest(*records)))
        if not any(all(_labels(cells)) for cells in block.columns):
            filled = {
                row: cells for row, cells in enumerate(records, first) if any(_labels(cells)) or cells == gap
            }
            block = Block(list(filled), list(zip_longest(*filled.values())))
        if block.rows:
            yield block
        first += len(records)


def _whole(columns: Sequence[tuple[object, Cells]]) -> Iterator[Block]:
    first, size = columns[0][0], len(columns[0][1])
    for heading, cells in columns:
        if len(cells) != size:
            raise InputError(
                f"{IN_MEMORY}: the column '{first}' has {size} values and '{heading}' has {len(cells)}. "
                "Give each one value for each run."
            )
    if size:
        yield Block(range(size), [cells for _, cells in columns])


def _named_columns(source: Any) -> list[tuple[object, object]]:
    if isinstance(source, Columns):
        return [(units.heading(name, source.units), cells) for name, cells in source.items()]
    if isinstance(source, Mapping):
        return list(source.items())
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, np.atleast_1d(source[name])) for name in source.dtype.names]
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        headings = dict.fromkeys(heading for row in source for heading in row)
        return [(heading, [row.get(heading) for row in source]) for heading in headings]
    import pandas as pd

    if isinstance(source, pd.Series) and source.index.dtype.kind == "O":
        source = source.to_frame("value")
    if isinstance(source, pd.DataFrame):
        # An index with a name may be a parameter, as after set_index.
        levels = [(name, level) for level, name in enumerate(source.index.names) if name is not None]
        return [(name, source.index.get_level_values(level)) for name, level in levels] + list(source.items())
    raise InputError(
        "A table is a path, a DataFrame, a structured array, a dict of columns or a list of dicts, "
        f"got {type(source).__name__}. Name its columns, as in {{'beta': [0.1, 0.2]}}."
    )


def _column(cells: Any, heading: object) -> Cells:
    if isinstance(cells, list | tuple | range):
        return cells
    if not hasattr(cells, "__array__") or np.ndim(cells) != 1:
        raise InputError(
            f"{IN_MEMORY}: the column '{shown(str(heading))}' must be a flat list with a value for each run. "
            "For one value in every run, use set."
        )
    # A masked entry becomes None, where asarray would show the value beneath it.
    return cells.tolist() if np.ma.is_masked(cells) else np.asarray(cells)
