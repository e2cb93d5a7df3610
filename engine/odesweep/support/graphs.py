"""Algorithms on plain graphs and sets, which know nothing of expressions."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def bits(members: int) -> Iterator[int]:
    """The positions of the ones in an integer, from the highest down."""
    while members:
        highest = members.bit_length() - 1
        yield highest
        members ^= 1 << highest


def strong_components(links: Mapping[Vertex, Iterable[Vertex]]) -> list[list[Vertex]]:
    """The groups whose vertices all reach each other, each after those that it reaches.

    It is Tarjan's depth-first search, without recursing.
    """
    components: list[list[Vertex]] = []
    unplaced: list[Vertex] = []
    # The earliest of the unplaced that a vertex is known to reach. Once it is placed, one past them all.
    earliest: dict[Vertex, int] = {}
    path: list[tuple[Vertex, int, Iterator[Vertex]]] = []

    def enter(vertex: Vertex) -> None:
        earliest[vertex] = len(unplaced)
        path.append((vertex, len(unplaced), iter(links[vertex])))
        unplaced.append(vertex)

    for start in links:
        if start not in earliest:
            enter(start)
        while path:
            vertex, place, targets = path[-1]
            for target in targets:
                if target not in earliest:
                    enter(target)
                    break
                earliest[vertex] = min(earliest[vertex], earliest[target])
            else:
                path.pop()
                if earliest[vertex] == place:
                    components.append(unplaced[place:])
                    del unplaced[place:]
                    for member in components[-1]:
                        earliest[member] = len(links)
                else:
                    earliest[path[-1][0]] = min(earliest[path[-1][0]], earliest[vertex])
    return components
