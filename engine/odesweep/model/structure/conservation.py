"""Linear conservation laws: weighted sums of the states that never change, whatever the parameters.

The rates are multiplied out, and Gaussian elimination finds the sums in which every term cancels. Each coefficient is
only ever compared with what is subtracted from it, so units do not matter. A weight may be a formula of parameters,
such as a ratio of volumes. What cancels only by an identity, as sin(x - y) + sin(y - x) does, is left to sampling.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ...expressions.graph import (
    ONE,
    TIME,
    ZERO,
    Node,
    constant,
    evaluate,
    fold,
    rewrite,
    simplified,
    symbol,
    symbols,
    walk,
)
from ...expressions.operations import Smoothness, names_with
from .sampled_laws import sampled_laws
from .terms import Terms, expanded, gross

CANCELLED = 1e-12  # of its terms: a sum this small is zero
MOST_STATES, MOST_OPERATIONS, MOST_TERMS = 500, 50_000, 6000  # a larger model is only sampled
# A sampled law must hold this well, at so many points, with each state up to so many decades from 1.
HOLDS, TRIALS, DECADES = 1e-8, 256, 20
ROUND_DIGITS = 4
RATIONAL = {"number", "symbol", "+", "-", "*", "/", "neg"}
JUMPS = names_with(Smoothness.JUMPS)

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
    rates, variables = _generic(rates, states)
    is_small = len(rates) <= MOST_STATES and len(walk(rates)) <= MOST_OPERATIONS
    terms = expanded(rates, variables) if is_small else None
    if terms is None or sum(map(len, terms)) > MOST_TERMS:
        return _sampled(rates, states)
    random = np.random.RandomState(0)
    point = {name: random.uniform(0.2, 0.8) for name in symbols(rates) if symbol(name) not in variables}
    rows = _rows(terms, point)
    found = _eliminated(rows)
    is_polynomial = all(factor in variables for own in terms for monomial in own for factor, _ in monomial)
    if not is_polynomial and (sampled := _sampled(rates, states)):
        for law in sampled:
            first, *others = law
            rows[first] = {}
            for i in others:
                _subtract(rows[first], rows[i], _Entry(law[i], law[i].value))
        found = max(found, _eliminated(rows), key=len)
    parts = {symbol(name): name for name in point if isinstance(name, Node)}
    return [{i: simplified([_plain(weight, point)], parts)[0] for i, weight in law.items()} for law in found]


def constant_laws(rates: Sequence[Node], states: Sequence[str]) -> list[Law]:
    """Only those with numbers as weights."""
    return _sampled(_generic(rates, states)[0], states)


def _generic(rates: Sequence[Node], states: Sequence[str]) -> tuple[list[Node], set[Node]]:
    """The rates with a new symbol for each jump and each function of no state, and the symbols that change in time.

    At random values such a part may be zero throughout, as step(t - 100) is, and its term would go unseen.
    """
    variables = set(map(symbol, states))
    has_state = fold(rates, lambda node, below: node in variables or any(below))
    has_time = fold(rates, lambda node, below: node is TIME or any(below))

    def stand_in(node: Node) -> Node:
        if has_state[node] or has_time[node]:
            variables.add(symbol(node))
        return symbol(node)

    def rule(node: Node, args: list[Node]) -> Node | None:
        is_whole_power = node.op == "^" and args[1].op == "number" and args[1].value.is_integer()
        if node.op in RATIONAL or is_whole_power:
            return None
        if node.op in JUMPS or not has_state[node]:
            return stand_in(node)
        if node.op == "if":
            return args[2] + stand_in(node.args[0]) * (args[1] - args[2])
        return None

    return rewrite(rates, rule), variables | {TIME}


def _rows(terms: list[Terms], point: dict[Hashable, float]) -> list[_Row]:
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


def _plain(weight: Node, point: dict[Hashable, float]) -> Node:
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


def _sampled(rates: Sequence[Node], states: Sequence[str]) -> list[Law]:
    """In odd units a term can hide where the rates are sampled, so each law is tried far from there too."""
    rows = sampled_laws(rates)
    if not len(rows):
        return []
    random = np.random.RandomState(0)
    points = {name: random.uniform(0.2, 0.8, TRIALS) for name in symbols(rates)}
    for name in states:
        # Half of the points are positive, where more functions are defined.
        signs = np.where(np.arange(TRIALS) % 2, random.choice([-1, 1], TRIALS), 1)
        points[name] = signs * 10 ** random.uniform(-DECADES, DECADES, TRIALS)
    functions = [node for node in walk(rates) if node.op not in RATIONAL]
    if not all((np.abs(values) > 0).any() for values in evaluate(functions, points)):
        return []  # one of them is zero but in a narrow window
    both = np.array([np.broadcast_to(row, TRIALS) for row in evaluate([*rates, *gross(rates)], points)])
    values, sizes = np.split(both, 2)
    found = []
    for row in rows:
        own = np.flatnonzero(row)
        with np.errstate(all="ignore"):
            if not (np.abs(row[own] @ values[own]) > HOLDS * (np.abs(row[own]) @ sizes[own])).any():
                found.append({int(i): constant(row[i]) for i in own})
    return found
