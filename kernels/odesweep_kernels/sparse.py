"""LU of a matrix whose pattern is known ahead: planned once in Python, replayed on lanes from tables.

Tables keep the compile time flat, where straight-line code for twenty states takes a minute.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .jit import Part, inline, outline, repeated
from .lanes import Lanes, absolute, fma, larger, like
from .rows import Rows

UNROLLED_UPDATES = 120

Triple = tuple[int, int, int]


class Plan(NamedTuple):
    """An elimination, as positions in the list of entries. A triple (a, b, c) means a -= b*c."""

    size: int  # entries, with the fill-in
    diagonal: list[int]  # by row
    pivots: list[tuple[int, int, int]]  # the entry, and how many `scaled` and `updates` are done after it
    scaled: list[int]  # the entries of the pivot's row
    updates: list[Triple]
    forward: list[Triple]  # (row of b, entry, row of b), where an entry is still to be divided by its pivot
    backward: list[Triple]


def plan(n: int, pattern: Sequence[tuple[int, int]]) -> Plan:
    """Diagonal pivots in the order that fills least (Markowitz)."""
    position = {entry: index for index, entry in enumerate(pattern)}
    diagonal = [position.setdefault((i, i), len(position)) for i in range(n)]
    below: dict[int, set[int]] = {i: set() for i in range(n)}
    beside: dict[int, set[int]] = {i: set() for i in range(n)}
    for i, j in pattern:
        if i != j:
            beside[i].add(j)
            below[j].add(i)
    steps = Plan(0, diagonal, [], [], [], [], [])
    while below:
        c = min(below, key=lambda c: len(below[c]) * len(beside[c]))
        column, row = sorted(below.pop(c)), sorted(beside.pop(c))
        for i in column:
            beside[i] = (beside[i] | set(row)) - {i, c}
        for j in row:
            below[j] = (below[j] | set(column)) - {j, c}
        steps.scaled.extend(position[c, j] for j in row)
        steps.updates.extend(
            (position.setdefault((i, j), len(position)), position[i, c], position[c, j])
            for i in column
            for j in row
        )
        steps.pivots.append((diagonal[c], len(steps.scaled), len(steps.updates)))
        steps.forward.extend((i, position[i, c], c) for i in column)
        steps.backward.extend((c, position[c, j], j) for j in row)
    steps.backward.reverse()
    return steps._replace(size=len(position))


class Solver(NamedTuple):
    size: int
    diagonal: np.ndarray
    factor: Part
    """factor(w, shift) turns the entries w of A into the LU of shift*I + A, with inverse pivots on the
    diagonal. It returns the size of the largest of those."""
    solve: Part
    """solve(w, b) overwrites b."""


def _table(items: Sequence[Triple]) -> np.ndarray:
    return np.array(items, np.int32).reshape(-1, 3)


def solver(n: int, pattern: Sequence[tuple[int, int]], owner: str) -> Solver:
    steps = plan(n, pattern)
    given, size, small = len(pattern), steps.size, len(steps.updates) + n <= UNROLLED_UPDATES
    pivots, updates = _table([(0, 0, 0), *steps.pivots]), _table(steps.updates)
    scaled, diagonal = np.array(steps.scaled, np.int32), np.array(steps.diagonal, np.int32)
    lower = np.array([(entry, steps.diagonal[c]) for _, entry, c in steps.forward], np.int32).reshape(-1, 2)

    @inline
    def eliminate(c: int, w: Rows, shift: Lanes) -> None:
        inverse = 1.0 / (w[pivots[c + 1, 0]] + shift)
        w[pivots[c + 1, 0]] = inverse
        for e in range(pivots[c, 1], pivots[c + 1, 1]):
            w[scaled[e]] *= inverse
        for e in range(pivots[c, 2], pivots[c + 1, 2]):
            w[updates[e, 0]] = fma(-w[updates[e, 1]], w[updates[e, 2]], w[updates[e, 0]])

    eliminate_all = repeated(eliminate, n, small)

    @inline
    def factor(w: Rows, shift: Lanes) -> Lanes:
        for e in range(given, size):
            w[e] = 0.0
        eliminate_all(w, shift)
        for e in range(len(lower)):
            w[lower[e, 0]] *= w[lower[e, 1]]
        largest = like(0.0, shift)
        for i in range(n):
            largest = larger(absolute(w[diagonal[i]]), largest)
        return largest

    def sweep(items: list[Triple]) -> Part:
        table = _table(items)

        @inline
        def substitute(e: int, w: Rows, b: Rows) -> None:
            b[table[e, 0]] = fma(-w[table[e, 1]], b[table[e, 2]], b[table[e, 0]])

        return repeated(substitute, len(table), len(table) <= UNROLLED_UPDATES)

    forward, backward = sweep(steps.forward), sweep(steps.backward)

    def solve(w: Rows, b: Rows) -> None:
        forward(w, b)
        for i in range(n):
            b[i] *= w[diagonal[i]]
        backward(w, b)

    return Solver(size, diagonal, factor, inline(solve) if small else outline(solve, owner))
