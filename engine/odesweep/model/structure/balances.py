"""Dimensional analysis: what the equations say about the sizes of the states.

Terms that are added to each other are of like size, and the argument of a function such as exp is near 1. Each such
statement is linear in the logarithms of the sizes, and reads the same in any units.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...expressions.graph import ONE, ZERO, Node, walk
from ...expressions.operations import COMPARISONS, LOGIC

# How far each kind of statement is trusted. The weak ones only decide what the others leave open.
TERM, ARGUMENT, INITIAL, PACE = 1.0, 0.3, 0.05, 0.01
SUMS = {"+", "-"}
ALIKE = {"min", "max", "if", "mod", *SUMS}
"""The result is of the size of the last two operands."""
COMPARING = {"atan2", *COMPARISONS}
ANY_ARGUMENT = {"log", "log10", "sign", "step", *LOGIC}


class Size(NamedTuple):
    """A coefficient, which holds no state, times powers of the unknown sizes."""

    coefficient: Node
    exponents: dict[int, float]

    def times(self, other: "Size", power: float = 1) -> "Size":
        exponents = dict(self.exponents)
        for unknown, exponent in other.exponents.items():
            exponents[unknown] = exponents.get(unknown, 0) + power * exponent
        factor = other.coefficient
        if factor is ONE or power == -1:
            return Size(self.coefficient / factor, exponents)
        return Size(self.coefficient * (factor if power == 1 else factor.apply("abs") ** power), exponents)


class Balance(NamedTuple):
    """A size that should be near 1."""

    size: Size
    weight: float


UNIT = Size(ONE, {})


def _unknown(index: int) -> Size:
    return Size(ONE, {index: 1})


def initial_balances(initial: Sequence[Node]) -> list[Balance]:
    return [Balance(Size(value, {i: -1}), INITIAL) for i, value in enumerate(initial)]


def balances(rates: Sequence[Node], states: Sequence[Node]) -> tuple[list[Balance], int]:
    """Also the number of unknown sizes: those of the states, the time, and then one for each sum."""
    order = walk(rates)
    uses = Counter([*rates, *[arg for node in order for arg in node.args]])
    inner = {arg for node in order if node.op in SUMS for arg in node.args if uses[arg] == 1}
    sizes = {state: _unknown(i) for i, state in enumerate(states)}
    unfinished: dict[Node, list[Size]] = {}
    found: list[Balance] = []
    count = len(states) + 1

    def size_of(node: Node) -> Size:
        return sizes.get(node) or Size(node, {})

    def common(terms: list[Size]) -> Size:
        nonlocal count
        own, count = _unknown(count), count + 1
        found.extend(Balance(term.times(own, -1), TERM) for term in terms)
        return own

    for node in order:
        if not any(arg in sizes or arg in unfinished for arg in node.args):
            continue
        if node.op in ALIKE or node.op in COMPARING:
            terms, others = (unfinished.pop(arg, []) or [size_of(arg)] for arg in node.args[-2:])
            terms += others
            if node.op in SUMS and node in inner:
                unfinished[node] = terms
            else:
                own = common(terms)
                sizes[node] = own if node.op in ALIKE else UNIT
            continue
        first, last = size_of(node.args[0]), size_of(node.args[-1])
        if node.op in ("*", "/"):
            sizes[node] = first.times(last, 1 if node.op == "*" else -1)
        elif node.op in ("neg", "abs"):
            sizes[node] = first
        elif node.op == "sqrt" or (node.op == "^" and node.args[1].op == "number"):
            sizes[node] = UNIT.times(first, 0.5 if node.op == "sqrt" else node.args[1].value)
        else:
            sizes[node] = UNIT
            if node.op not in ANY_ARGUMENT:
                found.append(Balance(last, ARGUMENT))
    time = _unknown(len(states))
    for i, rate in enumerate(rates):
        if rate is not ZERO:
            found.append(Balance(size_of(rate).times(time).times(_unknown(i), -1), PACE))
    return found, count
