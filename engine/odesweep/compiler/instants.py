"""Conditions that hold for an instant, such as t == 5 or mod(t, 24) == 0.

A step ends at the instant, since it is a break point, but only to within rounding. So in such a condition, whatever
is linear in time and within rounding of its threshold counts as exactly on it.
"""

from odesweep_kernels.records import SAME_TIME

from ..expressions.derivatives import along
from ..expressions.graph import ONE, TIME, ZERO, Node, apply, choose, rewrite, walk
from ..expressions.operations import COMPARISONS
from . import switches
from .rewrites import with_floors

EQUALITIES = ("==", "!=")
CLEAR = 1000  # times the rounding: an instant is over by then


def _gap(node: Node) -> Node:
    return node.args[0] - node.args[1] if node.op in COMPARISONS else node.args[0]


def _rate(gap: Node) -> Node:
    return along([gap], {TIME: ONE})[0]


def _flips_in_time(node: Node) -> bool:
    if node.op not in switches.JUMPS:
        return False
    gap = _gap(node)
    return _rate(gap) is not ZERO and switches.is_piecewise_linear(gap)


def _rounding(gap: Node) -> Node:
    """How far from zero rounding may leave it at its root, where the terms in t are as large as the others."""
    return switches.size_of_terms(gap) * SAME_TIME


def _equalities(condition: Node) -> list[Node]:
    return [node for node in walk([condition]) if node.op in EQUALITIES and _flips_in_time(node)]


def snapped(condition: Node) -> Node:
    """The condition as it is evaluated. One that tests no time for equality stays as it is."""
    if not _equalities(condition):
        return condition

    def rule(node: Node, args: list[Node]) -> Node | None:
        if not _flips_in_time(node):
            return None
        gap = _gap(apply(node.op, *args))
        if node.op == "floor":
            return apply("floor", gap + (_rounding(gap) + apply("abs", gap) * SAME_TIME))
        gap = choose(apply("<=", apply("abs", gap), _rounding(gap)), ZERO, gap)
        return apply(node.op, gap, *[ZERO] * (node.op in COMPARISONS))

    return rewrite(rewrite([condition], with_floors), rule)[0]


def ends(condition: Node) -> list[Node]:
    """Switches that flip soon after each instant, so that no step goes from one instant straight to the next."""
    gaps = rewrite(map(_gap, _equalities(condition)), with_floors)
    return [apply(">", gap * apply("sign", _rate(gap)), _rounding(gap) * CLEAR) for gap in gaps]
