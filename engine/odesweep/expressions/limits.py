"""Derivatives at the edge of a function's domain, where the chain rule gives 0 times infinity but a limit exists.

Each remedy acts only where the plain rule gives NaN, so no other value changes, and no higher derivative either.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce

from .graph import ONE, ZERO, Node, apply, choose, constant, rewrite

NEAR, NEARER = 1e-40, 1e-80  # distances from the edge at which a limit is read off
MOST_EDGES = 3  # that are kept in mind for one node
LINEAR = ("+", "-", "neg", "if", "abs", "min", "max")
FLATTENING = ("exp", "tanh", "atan")  # finite at an infinite operand, as is a quotient at an infinite divisor

Edges = dict[Node, tuple[Node, ...]]


def _is_nan(x: Node) -> Node:
    return apply("!=", x, x)


def _is_finite(x: Node) -> Node:
    return apply("<", apply("abs", x), math.inf)


def _zero_if(condition: Node, term: Node) -> Node:
    return choose(apply("and", _is_nan(term), condition), ZERO, term)


def _root_edge(node: Node) -> Node | None:
    """What is zero where its slope may be infinite and its value is not."""
    if node.op in ("asin", "acos"):
        return 1 - apply("abs", node.args[0])
    is_root = node.op == "^" and not (node.args[1].op == "number" and node.args[1].value.is_integer())
    return node.args[0] if is_root or node.op == "sqrt" else None


def _pole(node: Node) -> Node | None:
    """What is zero where its value is infinite. A sum such as K + x is taken to keep clear of that."""
    is_inverse = node.op == "^" and not (node.args[1].op == "number" and node.args[1].value > 0)
    operand = node.args[1] if node.op == "/" else node.args[0] if is_inverse or node.op == "log" else None
    return None if operand is None or operand.op == "+" else operand


def _gather(found: Edges, node: Node, own: Node | None) -> None:
    if own or not found.keys().isdisjoint(node.args):
        edges = [own] if own else []
        edges += [edge for arg in node.args for edge in found.get(arg, ())]
        found[node] = tuple(dict.fromkeys(edges))[:MOST_EDGES]


def _from_inside(node: Node, change: Node, edges: Sequence[Node]) -> Node:
    """Two looks from ever nearer tell a finite limit from zero and from infinity."""

    def moved(distance: float, part: Node, args: list[Node]) -> Node | None:
        if part not in edges:
            return None
        u = apply(part.op, *args) if args else part
        return u + choose(apply("==", u, 0), constant(distance), ZERO)

    near, nearer = (rewrite([change], partial(moved, distance))[0] for distance in (NEAR, NEARER))
    size, earlier = apply("abs", nearer), apply("abs", near)
    # Only a term that vanishes fast overflows on the way, and its NaN fails both comparisons.
    limit = choose(
        apply(">", size, 2 * earlier), nearer * math.inf, choose(apply(">", 2 * size, earlier), nearer, ZERO)
    )
    is_on_edge = reduce(partial(apply, "or"), [apply("==", u, 0) for u in edges])
    return choose(apply("and", _is_nan(change), apply("and", is_on_edge, _is_finite(node))), limit, change)


class Limits:
    """It sees each node that changes, after its operands."""

    def __init__(self) -> None:
        self.roots: Edges = {}
        self.poles: Edges = {}

    def see(self, node: Node, changes: Callable[[Node], object]) -> bool:
        """Returns whether the node's derivative needs `weighted`."""
        if node.op in ("+", "-", "*") and not self.roots and not self.poles:
            return False
        root, pole = _root_edge(node), _pole(node)
        _gather(self.roots, node, root if root and changes(node.args[0]) else None)
        _gather(self.poles, node, pole if pole and changes(pole) else None)
        return node.op not in LINEAR and (node in self.roots or bool(self._flattened_poles(node)))

    def _flattened_poles(self, node: Node) -> Iterable[Node]:
        if node.op == "/" or node.op in FLATTENING:
            return self.poles.get(node.args[-1], ())
        is_inverse = node.op == "^" and node.args[1].op == "number" and node.args[1].value < 0
        return self.poles.get(node.args[0], ()) if is_inverse else ()

    def weighted(self, node: Node, partials: Sequence[Node], changes: Sequence[Node]) -> Node:
        """The chain rule."""
        terms = [ZERO if own is ZERO else slope * own for slope, own in zip(partials, changes, strict=True)]
        first, last = node.args[0], node.args[-1]
        edges = [*self._flattened_poles(node)]
        if node.op in ("*", "/"):
            # Where a is zero and has a slope, a*b has the slope a'*b, however steep b is.
            for a, b in ((0, 1), (1, 0)) if node.op == "*" else ((0, 1),):
                if node.args[b] in self.roots and terms[b] is not ZERO:
                    vanishes = apply("and", apply("==", node.args[a], 0), _is_finite(changes[a]))
                    terms[b] = _zero_if(vanishes, terms[b])
            if first in self.roots and last in self.roots and node.op == "*":
                edges += self.roots[first] + self.roots[last]
        else:
            edges += self.roots.get(first, ())
            if _root_edge(node) and terms[0] is not ZERO:
                is_still = apply("==", changes[0] * (last if node.op == "^" else ONE), 0)
                terms[0] = terms[0] if is_still is ZERO else _zero_if(is_still, terms[0])
        change = sum(terms, ZERO)
        return _from_inside(node, change, edges) if edges and change is not ZERO else change
