"""Linear conservation laws: weighted sums of the states that never change, whatever the parameters.

The rates are multiplied out, and Gaussian elimination finds the sums in which every term cancels. Each coefficient is
only ever compared with what is subtracted from it, so units do not matter. A weight may be a formula of parameters,
such as a ratio of volumes. What cancels only by an identity, as sin(x - y) + sin(y - x) does, is left to sampling.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ...expressions.graph import ONE, TIME, ZERO, Node, constant, evaluate, simplified, symbol, symbols, walk
from .sampled_laws import sampled_laws
from .terms import Terms, expanded, gross

CANCELLED = 1e-12  # of its terms: a sum this small is zero
MOST_STATES, MOST_OPERATIONS, MOST_TERMS = 500, 50_000, 6000  # a larger model is only sampled
# A sampled law must hold this well, at so many points, with each state up to so many decades from 1.
HOLDS, TRIALS, DECADES = 1e-8, 256, 20
ROUND_DIGITS = 4

Law = dict[int, Node]
"""The weight of each state that has one, by position. The first is 1, and its state is in no other law."""


class _Entry(NamedTuple):
    """A formula of parameters, with its value at random ones, which tells whether it is zero."""

    node: Node
    value: float


_Row = dict[Hashable, _Entry]
"""A rate's coefficient for each monomial. Under its position, each rate's weight in a sum of them."""


def laws(rates: Sequence[Node], states: Sequence[str]) -> list[Law]:
    """A law is led by the earliest state that can. `states` starts with those of the rates, and may hold more."""
    variables = {TIME, *map(symbol, states)}
    is_small = len(rates) <= MOST_STATES and len(walk(rates)) <= MOST_OPERATIONS
    terms = expanded(rates, variables) if is_small else None
    if terms is None or sum(map(len, terms)) > MOST_TERMS:
        return constant_laws(rates, states)
    random = np.random.RandomState(0)
    point = {name: random.uniform(0.2, 0.8) for name in symbols(rates) if symbol(name) not in variables}
    rows = _rows(terms, point)
    found = _eliminated(rows)
    is_polynomial = all(factor in variables for own in terms for monomial in own for factor, _ in monomial)
    if not is_polynomial and (sampled := constant_laws(rates, states)):
        for law in sampled:
            first, *others = law
            rows[first] = {}
            for i in others:
                _subtract(rows[first], rows[i], _Entry(law[i], law[i].value))
        found = max(found, _eliminated(rows), key=len)
    return [{i: _plain(weight, point) for i, weight in law.items()} for law in found]


def _rows(terms: list[Terms], point: dict[str, float]) -> list[_Row]:
    nodes = [node for own in terms for node in own.values()]
    values = evaluate([*nodes, *gross(nodes)], point)
    entries = {
        node: _Entry(node, float(value))
        for node, value, size in zip(nodes, values, values[len(nodes) :], strict=False)
        if not abs(value) <= CANCELLED * size
    }
    return [{key: entries[node] for key, node in own.items() if node in entries} for own in terms]


def _subtract(row: _Row, other: _Row, factor: _Entry) -> None:
    for key, entry in other.items():
        old = row.get(key, _Entry(ZERO, 0.0))
        value = old.value - factor.value * entry.value
        if abs(value) <= CANCELLED * abs(old.value):
            row.pop(key, None)
        else:
            row[key] = _Entry(old.node - factor.node * entry.node, value)


def _eliminated(rows: list[_Row]) -> list[Law]:
    """From the last row up. One of which nothing is left is a sum of later ones, and leads a law."""
    pivots: dict[Hashable, _Row] = {}
    found = []
    for i in reversed(range(len(rows))):
        row = rows[i] | {i: _Entry(ONE, 1.0)}
        for key, other in pivots.items():
            if key in row:
                own, pivot = row[key], other[key]
                _subtract(row, other, _Entry(own.node / pivot.node, own.value / pivot.value))
                row.pop(key, None)
        left = [key for key in row if not isinstance(key, int)]
        if not left:
            found.append({j: row[j].node for j in range(i, len(rows)) if j in row})
        # A coefficient that is not defined at the random parameters cancels nothing.
        elif all(np.isfinite(row[key].value) for key in left):
            pivots[left[0]] = row
    return found[::-1]


def _plain(weight: Node, point: dict[str, float]) -> Node:
    """Without the parameters that cancel from it: k/k would have no value where k is 0."""
    names = symbols([weight])
    # In column j, parameter j - 1 has another value.
    moved = {
        name: np.where(np.arange(-1, len(names)) == j, 0.9, 1) * point[name] for j, name in enumerate(names)
    }
    usual, *others = np.broadcast_to(evaluate([weight], moved)[0], len(names) + 1)
    idle = [name for name, other in zip(names, others, strict=True) if _agree(other, usual)]
    if len(idle) == len(names):
        # Weights are round numbers as a rule, and these are wanted exactly.
        rounded = float(f"{usual:.{ROUND_DIGITS}g}")
        return constant(rounded if _agree(rounded, usual) else usual)
    [short] = simplified([weight], {symbol(name): ONE for name in idle})
    if _agree(evaluate([short], point)[0], usual):
        return short
    return simplified([weight], {symbol(name): constant(point[name]) for name in idle})[0]


def _agree(a: float | np.ndarray, b: float) -> bool:
    return bool(abs(a - b) <= CANCELLED * abs(b))


def constant_laws(rates: Sequence[Node], states: Sequence[str]) -> list[Law]:
    """Those with numbers as weights, by sampling. In odd units a term can hide there, so each is tried far away too."""
    rows = sampled_laws(rates)
    if not len(rows):
        return []
    random = np.random.RandomState(0)
    points = {name: random.uniform(0.2, 0.8, TRIALS) for name in symbols(rates)}
    points |= {name: 10 ** random.uniform(-DECADES, DECADES, TRIALS) for name in states}
    both = np.array([np.broadcast_to(row, TRIALS) for row in evaluate([*rates, *gross(rates)], points)])
    values, sizes = np.split(both, 2)
    found = []
    for row in rows:
        own = np.flatnonzero(row)
        with np.errstate(all="ignore"):
            if not (np.abs(row[own] @ values[own]) > HOLDS * (np.abs(row[own]) @ sizes[own])).any():
                found.append({int(i): constant(row[i]) for i in own})
    return found
