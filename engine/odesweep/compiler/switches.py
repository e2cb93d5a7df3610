"""Finding the switches in time within equations, and the break points at which they flip."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..expressions.derivatives import along
from ..expressions.graph import (
    ONE,
    TIME,
    ZERO,
    Node,
    apply,
    choose,
    constant,
    fold,
    rewrite,
    substitute,
    symbol,
    walk,
)
from ..expressions.operations import COMPARISONS
from .rewrites import with_floors
from .slots import Slot

# How a node depends on time between break points.
FLAT, LINEAR, OTHER = range(3)
# The jumps whose time can be worked out. ceil and mod are first spelt with floor.
JUMPS = {*COMPARISONS, "step", "sign", "floor"}
ROUNDING = 2.0**-52


class Switches(NamedTuple):
    frozen: list[Node]
    """The expressions, with a slot in place of each switch."""
    values: list[Node]
    next_break: Node
    """The first time after t at which a switch flips."""


def _shape(node: Node, below: list[int]) -> int:
    if node.op == "symbol":
        return LINEAR if node is TIME else OTHER if node.value.array == "y" else FLAT
    highest = max(below, default=FLAT)
    if highest != LINEAR:
        return highest
    if node.op in JUMPS:
        return FLAT
    linear = (
        node.op in ("+", "-", "neg", "abs", "min", "max")
        or (node.op == "*" and FLAT in below)
        or (node.op == "/" and below[1] == FLAT)
        or (node.op == "if" and below[0] == FLAT)
    )
    return LINEAR if linear else OTHER


def is_piecewise_linear(node: Node) -> bool:
    """In time, and free of the states."""
    return fold(roots := rewrite([node], with_floors), _shape)[roots[0]] != OTHER


def _with_kinks_as_choices(roots: list[Node]) -> list[Node]:
    shapes = fold(roots, _shape)

    def rule(node: Node, args: list[Node]) -> Node | None:
        if shapes[node] != LINEAR or node.op not in ("abs", "min", "max"):
            return None
        a, b = (args[0], -args[0]) if node.op == "abs" else args
        return choose(apply("<=" if node.op == "min" else ">=", a, b), a, b)

    return rewrite(roots, rule)


def size_of_terms(gap: Node) -> Node:
    """Of something linear in time: the sum of the sizes of its terms at t = 0, which is the scale of its rounding."""
    order = walk([gap])
    rates = dict(zip(order, along(order, {TIME: ONE}), strict=True))

    def size(node: Node, below: list[Node]) -> Node:
        if rates[node] is ZERO:
            return ZERO if node is ZERO else apply("abs", node)
        if node.op == "if":
            return choose(node.args[0], *below[1:])
        if node.op == "*":
            return below[0] * below[1]
        return below[0] / below[1] if node.op == "/" else sum(below, ZERO)

    return fold([gap], size)[gap]


def _flip_time(switch: Node) -> Node:
    side = switch.args[0]
    gap = side - switch.args[1] if switch.op in COMPARISONS else side
    [rate] = along([gap], {TIME: ONE})
    # From the line's value at t = 0, the time rounds alike however far away it is.
    inner = {node: node for node in walk([gap]) if node.op in JUMPS}
    [at_zero] = substitute([gap], inner | {TIME: ZERO})
    size = apply("max", apply("abs", side), size_of_terms(gap))
    if switch.op == "floor":
        gap = gap - switch - apply(">", rate, 0)
        at_zero = at_zero - (switch + apply(">", rate, 0))
    # Waiting at least until the gap changes gets past a flip that rounding has not yet shown.
    soonest = apply("abs", size * ROUNDING / rate)
    time = apply("max", -at_zero / rate, TIME + soonest)
    return choose(apply(">=", -gap / rate, 0), time, constant(math.inf))


def _with_roots_guarded(frozen: list[Node]) -> list[Node]:
    """A break point may round to just past the zero of a root's argument, as in sqrt(max(0, 1 - t/T))."""
    shapes = fold(frozen, _shape)

    def rule(node: Node, args: list[Node]) -> Node | None:
        whole = node.op == "^" and args[1].op == "number" and args[1].value.is_integer()
        if node.op not in ("sqrt", "^") or whole or shapes[node.args[0]] != LINEAR:
            return None
        rounding = apply("abs", TIME * along(args[:1], {TIME: ONE})[0]) * (64 * ROUNDING)
        stray = apply("and", apply("<", args[0], 0), apply(">", args[0], -rounding))
        return apply(node.op, choose(stray, ZERO, args[0]), *args[1:])

    return rewrite(frozen, rule)


def find(expressions: Sequence[Node], followed: int) -> tuple[list[Node], Switches]:
    """The expressions with each kink and jump in time spelt as a switch, and the switches of the first `followed`.

    A switch is a comparison, step, sign or floor of something piecewise linear in time.
    """
    if not any(node is TIME or node.op in ("ceil", "mod") for node in walk(expressions)):
        return list(expressions), Switches(list(expressions[:followed]), [], constant(math.inf))
    roots = _with_kinks_as_choices(rewrite(expressions, with_floors))
    shapes = fold(roots, _shape)
    values = [
        n for n in walk(roots[:followed]) if n.op in JUMPS and max(shapes[arg] for arg in n.args) == LINEAR
    ]
    places = {node: symbol(Slot("switch", row)) for row, node in enumerate(values)}
    next_break = constant(math.inf)
    for switch in values:
        next_break = apply("min", _flip_time(switch), next_break)
    frozen = substitute(roots[:followed], places)
    return roots, Switches(_with_roots_guarded(frozen) if values else frozen, values, next_break)
