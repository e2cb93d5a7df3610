"""Jumps that are written as quotients, such as abs(x)/x, spelt with `sign` or `step`.

As a quotient the jump is hidden from whatever looks for one, and is 0/0 at the very place to which a solver steps.
"""

from collections.abc import Iterator, Sequence

from .graph import MINUS_ONE, ONE, ZERO, Node, apply, constant, rewrite, walk

DEEPEST = 6  # levels of a product or a sum in which a factor is looked for
TWO, HALF = constant(2), constant(0.5)


def _root_of_square(node: Node, args: list[Node]) -> Node | None:
    if node.op != "sqrt" and not (node.op == "^" and args[1] is HALF):
        return None
    square = args[0]
    is_square = (square.op == "^" and square.args[1] is TWO) or (
        square.op == "*" and square.args[0] is square.args[1]
    )
    return apply("abs", square.args[0]) if is_square else None


def _orientation(a: Node, b: Node) -> Node | None:
    """a/b, if that is 1 or -1 by their form."""
    if a is b:
        return ONE
    return MINUS_ONE if a is -b or (a.op == b.op == "-" and a.args == b.args[::-1]) else None


def _over(node: Node, u: Node, depth: int = DEEPEST) -> Node | None:
    """node/u, if u cancels."""
    if node is ZERO:
        return ZERO
    if ratio := _orientation(node, u):
        return ratio
    if not depth or not node.args:
        return None
    first, last = node.args[0], node.args[-1]
    if node.op == "abs" and _orientation(first, u):
        return apply("sign", u)
    if node.op in ("min", "max") and ZERO in node.args:
        other = last if first is ZERO else first
        ratio = _orientation(other, u)
        return ratio and ratio * apply("step", other if node.op == "max" else -other)
    if node.op not in ("+", "-", "*", "/", "neg") or not (left := _over(first, u, depth - 1)):
        right = _over(last, u, depth - 1) if node.op == "*" else None
        return right and first * right
    if node.op in ("+", "-"):
        right = _over(last, u, depth - 1)
        return right and apply(node.op, left, right)
    return -left if node.op == "neg" else left * last if node.op == "*" else left / last


def _factors(node: Node, rest: Node = ONE, depth: int = DEEPEST) -> Iterator[tuple[Node, Node]]:
    """Each factor, with the product of the others."""
    yield node, rest
    if depth and node.op == "*":
        for factor, other in (node.args, node.args[::-1]):
            yield from _factors(factor, rest * other, depth - 1)


def _quotient(numerator: Node, divisor: Node) -> Node | None:
    for factor, rest in _factors(divisor):
        if factor.op == "abs" and (ratio := _over(numerator, factor.args[0])):
            return ratio * apply("sign", factor.args[0]) / rest
        ratio = _over(numerator, factor) if factor.op != "number" else None
        # Without a kink, as in x*y/x, there is no jump, and the formula stays as it is written.
        if ratio and any(node.op in ("sign", "step") for node in set(walk([ratio])) - set(walk([numerator]))):
            return ratio / rest
    return None


def _plain(node: Node, args: list[Node]) -> Node | None:
    if node.op == "/":
        return _quotient(*args)
    if node.op != "*":
        return _root_of_square(node, args)
    for a, b in (args, args[::-1]):
        if b.op == "/" and (ratio := _quotient(a, b.args[1])):
            return ratio * b.args[0]
        if b.op == "^" and b.args[1] is MINUS_ONE and (ratio := _quotient(a, b.args[0])):
            return ratio
    return None


def with_plain_jumps(roots: Sequence[Node], order: Sequence[Node] = ()) -> list[Node]:
    """`order` is their walk, if the caller has it."""
    suspects = [node for node in order or walk(roots) if node.op in ("abs", "min", "max", "sqrt", "^")]
    if not any(node.op in ("abs", "min", "max") or _root_of_square(node, [*node.args]) for node in suspects):
        return list(roots)
    return rewrite(roots, _plain)
