"""The symbols of compiled expressions. A slot is a place in memory, so no user's name reaches a kernel."""

from typing import NamedTuple

from ..expressions.graph import Node, symbol


class Slot(NamedTuple):
    """A row of one of a routine's arguments."""

    array: str
    row: int


def slots(array: str, count: int, first: int = 0) -> list[Node]:
    return [symbol(Slot(array, first + row)) for row in range(count)]
