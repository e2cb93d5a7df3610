"""Plain text that fits the terminal. Nothing is ever cut short, and nothing is read as markup."""

import re
import shutil
from collections.abc import Iterator, Mapping, Sequence

from rich.cells import cell_len

INDENT, GAP = "  ", "   "


def _width() -> int:
    return min(shutil.get_terminal_size().columns, 120)


def _padded(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))


def _aligned(column: Sequence[str]) -> list[str]:
    width = max(map(cell_len, column), default=0)
    return [_padded(cell, width) for cell in column]


def wrapped(text: str, lead: str = INDENT) -> Iterator[str]:
    """Broken at spaces, and within a long product after an operator. Later lines start under the first."""
    room, line = _width() - cell_len(lead), ""
    for word in "".join(letter if letter.isprintable() else " " for letter in text).split():
        for piece in re.split(r"(?<=[*/])(?![*)])", f" {word}") if cell_len(word) > room else [f" {word}"]:
            if line and cell_len(line + piece) > room:
                yield lead + line
                lead, line = " " * cell_len(lead), ""
            line = (line + piece).lstrip()
    yield lead + line


def equalities(sides: Mapping[str, str]) -> Iterator[str]:
    width = max(map(cell_len, sides), default=0)
    for left, right in sides.items():
        yield from wrapped(right, f"{INDENT}{_padded(left, width)} = ")


def table(labels: Sequence[str], columns: Sequence[Sequence[str]]) -> Iterator[str]:
    """Columns that do not fit go into further tables below, each with the labels."""
    first, *others = map(_aligned, (labels, *columns))
    rows = first
    for column in others:
        if rows is not first and cell_len(INDENT + rows[0] + GAP + column[0]) > _width():
            yield from (*((INDENT + row).rstrip() for row in rows), "")
            rows = first
        rows = [row + GAP + cell for row, cell in zip(rows, column, strict=True)]
    yield from ((INDENT + row).rstrip() for row in rows)
