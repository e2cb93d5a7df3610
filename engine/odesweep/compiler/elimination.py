"""Planning the LU of a sparse matrix from its pattern. The kernels' `algebra.sparse` follows the plan."""

import heapq
import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from odesweep_kernels.interface import Elimination

from ..errors import InputError

MOST_ENTRIES = 3_000_000  # with the fill-in; each takes a vector of memory in every thread


class Pivot(NamedTuple):
    row: int
    below: list[int]
    """The later rows with an entry in its column."""
    beside: list[int]
    """The later columns with an entry in its row."""


def _markowitz_order(n: int, pattern: Collection[tuple[int, int]]) -> Iterator[Pivot]:
    """Each time the diagonal pivot that can fill least, and of equals the first (Markowitz, 1957)."""
    below: dict[int, set[int]] = {i: set() for i in range(n)}
    beside: dict[int, set[int]] = {i: set() for i in range(n)}
    for i, j in pattern:
        if i != j:
            beside[i].add(j)
            below[j].add(i)
    heap = sorted((len(below[c]) * len(beside[c]), c) for c in range(n))
    while below:
        cost, c = heapq.heappop(heap)
        if c not in below or cost != len(below[c]) * len(beside[c]):
            continue
        column, row = below.pop(c), beside.pop(c)
        yield Pivot(c, sorted(column), sorted(row))
        if len(column) == len(row) == len(below):
            # What is left is dense, and the sets would take most of the time to say so.
            rest = list(below)
            yield from (Pivot(c, rest[turn + 1 :], rest[turn + 1 :]) for turn, c in enumerate(rest))
            return
        for i in column:
            beside[i] |= row
            beside[i] -= {i, c}
        for j in row:
            below[j] |= column
            below[j] -= {j, c}
        for other in column | row:
            heapq.heappush(heap, (len(below[other]) * len(beside[other]), other))


def _flattened(order: np.ndarray, lists: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    """Each item of each pivot's list, beside that pivot."""
    items = np.fromiter(itertools.chain.from_iterable(lists), np.int64)
    return items, np.repeat(order, [len(own) for own in lists])


def plan(n: int, pattern: Collection[tuple[int, int]]) -> tuple[Elimination, list[int]]:
    """The plan, and which of its entries holds each (row, column) of the pattern."""
    pivots, size = [], n
    for pivot in _markowitz_order(n, pattern):
        pivots.append(pivot)
        size += len(pivot.below) + len(pivot.beside)
        if size > MOST_ENTRIES:
            raise InputError(f"its LU has more than {MOST_ENTRIES:,} entries, which is the limit.")
    order, indices = np.array([pivot.row for pivot in pivots], np.int64), np.arange(n)
    turn = np.argsort(order)
    lower_rows, lower_columns = _flattened(order, [pivot.below for pivot in pivots])
    upper_columns, upper_rows = _flattened(order, [pivot.beside for pivot in pivots])
    rows, columns = (
        np.concatenate([indices, lower_rows, upper_rows]),
        np.concatenate([indices, lower_columns, upper_columns]),
    )
    places = np.sort(turn[rows] * n + turn[columns])

    def entries(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.searchsorted(places, turn[rows] * n + turn[columns])

    def side_by_side(*columns: np.ndarray) -> np.ndarray:
        return np.column_stack(columns).astype(np.int32)

    given = entries(*np.array(list(pattern), np.int64).reshape(-1, 2).T)
    is_fill = np.ones(size, bool)
    is_fill[given] = False
    starts = np.searchsorted(places, np.arange(n + 1) * n)
    elimination = Elimination(
        pivots=side_by_side(starts[:-1], entries(order, order), starts[1:]),
        columns=(places % max(n, 1)).astype(np.int32),
        fill=np.flatnonzero(is_fill).astype(np.int32),
        diagonal=entries(indices, indices).astype(np.int32),
        lower=side_by_side(lower_rows, entries(lower_rows, lower_columns), lower_columns),
        upper=side_by_side(upper_rows, entries(upper_rows, upper_columns), upper_columns)[::-1].copy(),
        updates=sum(len(pivot.below) * len(pivot.beside) for pivot in pivots),
    )
    return elimination, given.tolist()
