"""The equations as a recurrence for the terms of their power series in time. See the kernels' taylor.py."""

from collections.abc import Sequence
from typing import NamedTuple

from ..expressions.derivatives import chain, partial_derivatives
from ..expressions.graph import TIME, ZERO, Node, apply, fold, rewrite, symbol, symbols, walk
from ..expressions.operations import Smoothness, names_with
from .rewrites import FUNCTION_SIZE, LONG, without_small_powers
from .slots import Slot

ENTIRE = names_with(Smoothness.ENTIRE)
HIGHEST_PLAIN_DEGREE = 2


class Series(NamedTuple):
    kept: list[Node]
    """What has a series in the kernel: the states, and then parts of the equations."""
    step: list[Node]
    """The next terms of the rates, and then of those parts."""
    carries: list[tuple[int, int, bool]]
    can_mislead: bool
    """Whether the equations can change ahead in a way that their series does not show."""
    step_operations: int
    rate_operations: int


def _degree(node: Node, below: list[float]) -> float:
    """As a polynomial in t and the states, and infinite for anything else that changes."""
    if node.op == "symbol":
        return float(node is TIME or node.value.array == "y")
    if node.op in ("+", "-", "neg") or (node.op == "if" and not below[0]):
        return max(below)
    if node.op == "*" or (node.op == "/" and not below[1]):
        return sum(below)
    return float("inf") if any(below) else 0.0


def degrees(roots: Sequence[Node]) -> dict[Node, float]:
    return fold(roots, _degree)


def _slopes(roots: Sequence[Node]) -> dict[Node, Node]:
    entire = [node for node in walk(roots) if node.op in ENTIRE]
    return {node: partials[0] for node in entire if (partials := partial_derivatives(node))}


def recurrence(rates: Sequence[Node], states: Sequence[Node]) -> Series | None:
    """None for equations with a kink, a jump or a function that has no series somewhere, or one that is unsafe."""
    rates = rewrite(rates, without_small_powers)
    slopes = _slopes(rates)
    slopes |= _slopes(list(slopes.values()))
    roots = [*rates, *slopes.values()]
    degree, pairs = degrees(roots), dict[Node, tuple[Node, Node, bool]]()
    for node in (node for node in walk(roots) if node.args and degree[node]):
        if node.op == "*" and all(degree[arg] for arg in node.args):
            pairs[node] = (node.args[0], node.args[1], False)
        elif node.op == "/" and degree[node.args[1]]:
            pairs[node] = (node.args[1], node, False)
        elif node.op == "exp" and (degree[node.args[0]] > 1 or "t" in symbols(node.args)):
            # It may be a pulse, of which the series shows nothing until it is near.
            return None
        elif node.op in ENTIRE:
            pairs[node] = (node.args[0], slopes[node], True)
        elif node.op not in ("+", "-", "neg", "*", "/") and (node.op != "if" or degree[node.args[0]]):
            return None
    kept = list(dict.fromkeys([*states, *(part for pair in pairs.values() for part in pair[:2])]))
    rows = {node: row for row, node in enumerate(kept)}
    start = {node: symbol(Slot("y", row)) for node, row in rows.items()}
    # The arguments are the first terms of `kept`, the next terms of the states, and the carries.
    given = {node: symbol(Slot("y", len(kept) + row)) for row, node in enumerate([*states, *pairs])}

    def term(node: Node, below: list[Node]) -> Node:
        if not degree[node] or node is TIME:
            return node if node is TIME else ZERO
        if node.op == "symbol":
            return given[node]
        if node not in pairs:
            return chain(node, below)
        a, b = (start[part] for part in pairs[node][:2])
        if node.op == "/":
            return (below[0] - given[node] - b * below[1]) * apply("/", 1, a)
        return given[node] + b * below[0] + (a * below[1] if node.op == "*" else ZERO)

    terms = fold(roots, term)
    step = [terms[node] for node in (*rates, *kept[len(states) :])]
    return Series(
        kept,
        step,
        [(rows[a], rows[b], weighted) for a, b, weighted in pairs.values()],
        any(degree[rate] > HIGHEST_PLAIN_DEGREE for rate in rates),
        _operations(step),
        _operations(rates),
    )


def _operations(roots: Sequence[Node]) -> int:
    """Roughly, with a product and its sum as one."""
    nodes = walk(roots)
    products, sums = (sum(node.op in kinds for node in nodes) for kinds in (("*", "/"), ("+", "-")))
    return max(products, sums) + FUNCTION_SIZE // 2 * sum(node.op in LONG for node in nodes)
