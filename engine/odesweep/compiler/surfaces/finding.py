"""Finding the switching surfaces of equations, and the equations on each side of one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...expressions.graph import DROPPING, Node, applied, apply, fold, walk

INEQUALITIES = ("<", "<=", ">", ">=")
JUMPS = {*INEQUALITIES, "step", "sign", "floor"}


class Surface(NamedTuple):
    gap: Node
    """It is zero on the surface."""
    side: Node
    """It changes only across the surface."""
    below: dict[Node, Node]
    """Each operation that jumps there, and its value where the gap is negative."""
    above: dict[Node, Node]


def _opposite(gap: Node) -> Node:
    return gap.args[1] - gap.args[0] if gap.op == "-" else -gap


def find(rates: Sequence[Node], states: Sequence[Node]) -> list[Surface]:
    """x > a, a >= x and step(x - a) share one surface. That of a floor is its nearest step."""
    jumps = [node for node in walk(rates) if node.op in JUMPS]
    own = set(states)
    has_states = fold(jumps, lambda node, below: node in own or any(below))
    found: dict[Node, Surface] = {}
    for node in filter(has_states.get, jumps):
        if node.op == "floor":
            level = apply("floor", node.args[0] + 0.5)
            gap = node.args[0] - level
            found[gap] = Surface(gap, node, {node: level - 1}, {node: level})
            continue
        gap = node.args[0] - node.args[1] if node.op in INEQUALITIES else node.args[0]
        sign = -1 if _opposite(gap) in found else 1
        gap = gap if sign > 0 else _opposite(gap)
        surface = found.setdefault(gap, Surface(gap, apply("sign", gap), {}, {}))
        for values, side in ((surface.below, -sign), (surface.above, sign)):
            values[node] = apply(node.op, side, 0) if node.op in INEQUALITIES else apply(node.op, side)
    return list(found.values())


def on_side(order: Sequence[Node], values: Mapping[Node, Node]) -> dict[Node, Node]:
    """Each node of a walk that holds one of these jumps, with their values in their place."""
    found: dict[Node, Node] = {}
    for node in order:
        if node in values:
            found[node] = values[node]
        elif not found.keys().isdisjoint(node.args):
            args = tuple(found.get(arg, arg) for arg in node.args)
            found[node] = DROPPING[node.op](*args) if node.op in DROPPING else applied(node.op, args)
    return found
