"""Finding the switches in time within equations, and the break points at which they flip."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..expressions.derivatives import along
from ..expressions.graph import (
    MINUS_ONE,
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
from ..expressions.jumps import with_plain_jumps
from ..expressions.operations import COMPARISONS, Smoothness, names_with
from .rewrites import with_floors
from .slots import Slot

# How a node depends on time between break points. OTHER holds a state.
FLAT, LINEAR, CURVED, OTHER = range(4)
# The jumps whose time can be worked out. ceil and mod are first spelt with floor.
JUMPS = {*COMPARISONS, "step", "sign", "floor"}
KINKS = names_with(Smoothness.KINKS)
ROUNDING = 2.0**-52


class CurvedSwitch(NamedTuple):
    slot: Node
    formula: Node
    """With slots for the switches within it."""
    is_kink: bool
    """Whether it only gives break points, and no expression reads its value."""


class Switches(NamedTuple):
    frozen: list[Node]
    """The expressions, with a slot in place of each switch."""
    values: list[Node]
    next_break: Node
    """The first time after t at which a switch on something linear flips."""
    curved: list[CurvedSwitch]


def _shape(node: Node, below: list[int]) -> int:
    if node.op == "symbol":
        return LINEAR if node is TIME else OTHER if node.value.array == "y" else FLAT
    highest = max(below, default=FLAT)
    if node.op in JUMPS and highest != OTHER:
        return FLAT
    if highest != LINEAR:
        return highest
    linear = (
        node.op in ("+", "-", "neg", "abs", "min", "max")
        or (node.op == "*" and FLAT in below)
        or (node.op == "/" and below[1] == FLAT)
        or (node.op == "if" and below[0] == FLAT)
    )
    return LINEAR if linear else CURVED


def is_piecewise_linear(node: Node) -> bool:
    """In time, and free of the states."""
    return fold(roots := rewrite([node], with_floors), _shape)[roots[0]] <= LINEAR


def with_states(functions: list[Node]) -> list[Node]:
    """The event functions that hold a state. The roots of the others are break points."""
    shapes = fold(functions, _shape)
    return [function for function in functions if shapes[function] == OTHER]


def _side(op: str, args: Sequence[Node]) -> Node:
    """The comparison that flips at a kink."""
    return apply("<=" if op == "min" else ">=", args[0], ZERO if op == "abs" else args[1])


def _with_plain_switches(roots: list[Node]) -> list[Node]:
    shapes = fold(roots, _shape)

    def rule(node: Node, args: list[Node]) -> Node | None:
        if shapes[node] == LINEAR and node.op in KINKS:
            return choose(_side(node.op, args), args[0], -args[0] if node.op == "abs" else args[1])
        if shapes[node] >= CURVED and node.op == "atan2":
            return choose(apply("<", args[0], 0), MINUS_ONE, ONE) * apply("abs", apply("atan2", *args))
        if node.op in ("==", "!=") and max(shapes[arg] for arg in node.args) == CURVED:
            is_equal = apply("and", apply("<=", *args), apply(">=", *args))
            return is_equal if node.op == "==" else apply("not", is_equal)
        return None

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


def _singular_operand(node: Node) -> Node | None:
    """The operand at whose zero the operation has a pole, or leaves its domain."""
    if node.op == "/":
        return node.args[1]
    if node.op == "^" and node.args[1].op == "number" and node.args[1].value.is_integer():
        return node.args[0] if node.args[1].value < 0 else None
    return node.args[0] if node.op in ("sqrt", "^", "log", "log10") else None


def _kept_inside(frozen: list[Node], middle: Node) -> list[Node]:
    """With t moved by its rounding towards the segment's `middle`, where a switch may guard a singular point.

    A break point can round to just past the zero in sqrt(max(0, 1 - t/T)), and if(t > 0, sin(t)/t, 1) starts on one.
    """
    shapes = fold(frozen, _shape)
    is_switched = fold(
        frozen,
        lambda node, below: (
            any(below) or (node.op == "symbol" and node is not TIME and node.value.array == "switch")
        ),
    )

    def risk(node: Node, below: list[int]) -> int:
        """1 if it holds a singular point in time, and 2 if a switch decides on that."""
        own = max(below, default=0)
        if (operand := _singular_operand(node)) and shapes[operand] in (LINEAR, CURVED):
            own = max(own, 1 + is_switched[operand])
        return 2 if own and node.op == "if" and is_switched[node.args[0]] else own

    risks = fold(frozen, risk)
    nudge = (apply("abs", TIME) + apply("abs", middle)) * (64 * ROUNDING)
    later = choose(apply("<", TIME + nudge, middle), TIME + nudge, middle)
    inside = choose(apply(">", TIME - nudge, middle), TIME - nudge, later)
    risky = [root for root in frozen if risks[root] == 2]
    moved = dict(zip(risky, substitute(risky, {TIME: inside}), strict=True))
    return [moved.get(root, root) for root in frozen]


def find(expressions: Sequence[Node], followed: int) -> tuple[list[Node], Switches]:
    """The expressions with each kink and jump in time spelt as a switch, and the switches of the first `followed`.

    A switch is a comparison, step, sign or floor of something that depends on time alone.
    """
    order = walk(expressions)
    roots = with_plain_jumps(expressions, order)
    if not any(node is TIME or node.op in ("ceil", "mod", "atan2") for node in order):
        return roots, Switches(roots[:followed], [], constant(math.inf), [])
    roots = _with_plain_switches(rewrite(roots, with_floors))
    shapes = fold(roots, _shape)
    found: dict[Node, int] = {}
    written = dict.fromkeys(walk(roots[:followed]))
    for node in written:
        shape = max((shapes[arg] for arg in node.args), default=FLAT)
        if node.op in JUMPS and shape in (LINEAR, CURVED):
            found[node] = shape
        elif node.op in KINKS and shape == CURVED:
            # The kink stays as it is, so that max(0, ...) is never below zero. Its switch only gives break points.
            found[_side(node.op, node.args)] = shape
    places = {node: symbol(Slot("switch", row)) for row, node in enumerate(found)}
    next_break = constant(math.inf)
    curved = []
    for switch, shape in found.items():
        if shape == LINEAR:
            next_break = apply("min", _flip_time(switch), next_break)
        else:
            formula = apply(switch.op, *substitute(switch.args, places))
            curved.append(CurvedSwitch(places[switch], formula, switch not in written))
    frozen = substitute(roots[:followed], places)
    values = list(found)
    if values and (inside := _kept_inside(frozen, symbol(Slot("switch", len(values))))) != frozen:
        # Switches take their values in mid-segment.
        frozen, values = inside, [*values, TIME]
    return roots, Switches(frozen, values, next_break, curved)
