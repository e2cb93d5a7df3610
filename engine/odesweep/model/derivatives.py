"""Exact derivatives. At a kink one side is taken, and a jump counts as flat."""

import math
from collections.abc import Callable, Mapping, Sequence

from .expression import MINUS_ONE, ONE, ZERO, Node, apply, choose, fold

# The partial derivatives of an operation, given its result and its operands.
PARTIALS: dict[str, Callable[..., tuple[Node, ...]]] = {
    "+": lambda f, a, b: (ONE, ONE),
    "-": lambda f, a, b: (ONE, MINUS_ONE),
    "neg": lambda f, a: (MINUS_ONE,),
    "*": lambda f, a, b: (b, a),
    "/": lambda f, a, b: (ONE / b, -(f * (ONE / b))),
    "^": lambda f, a, b: (b * a ** (b - 1), choose(apply("==", f, 0), ZERO, f * apply("log", a))),
    "exp": lambda f, a: (f,),
    "log": lambda f, a: (ONE / a,),
    "log10": lambda f, a: (ONE / (a * math.log(10)),),
    "sqrt": lambda f, a: (ONE / (f * 2),),
    "sin": lambda f, a: (apply("cos", a),),
    "cos": lambda f, a: (-apply("sin", a),),
    "tan": lambda f, a: (ONE + f * f,),
    "asin": lambda f, a: (ONE / apply("sqrt", (ONE - a) * (ONE + a)),),
    "acos": lambda f, a: (MINUS_ONE / apply("sqrt", (ONE - a) * (ONE + a)),),
    "atan": lambda f, a: (ONE / (ONE + a * a),),
    "atan2": lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "sinh": lambda f, a: (apply("cosh", a),),
    "cosh": lambda f, a: (apply("sinh", a),),
    "tanh": lambda f, a: (ONE - f * f,),
    "mod": lambda f, a, b: (ONE, -apply("floor", a / b)),
}


def chain(node: Node, changes: list[Node]) -> Node:
    """The change of a node, given those of its operands."""
    args = node.args
    if all(change is ZERO for change in changes):
        return ZERO
    # Selecting, where multiplying by zero would let a NaN in from the branch that is not taken.
    if node.op == "if":
        return choose(args[0], changes[1], changes[2])
    if node.op in ("min", "max"):
        return choose(apply("<=" if node.op == "min" else ">=", *args), *changes)
    if node.op == "abs":
        return choose(apply(">=", args[0], 0), changes[0], -changes[0])
    total = ZERO
    if node.op in PARTIALS:
        for partial, change in zip(PARTIALS[node.op](node, *args), changes, strict=True):
            total += partial * change
    return total


def along(roots: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """The derivative of each root when each symbol in `direction` changes at the rate given there."""
    changes = fold(roots, lambda node, below: chain(node, below) if below else direction.get(node, ZERO))
    return [changes[root] for root in roots]


def jacobian(roots: Sequence[Node], variables: Sequence[Node]) -> dict[tuple[int, int], Node]:
    """The entries that are not zero by their form, by (root, variable), in row order."""
    columns = {variable: j for j, variable in enumerate(variables)}

    def gradient(node: Node, below: list[dict[int, Node]]) -> dict[int, Node]:
        if not below:
            return {columns[node]: ONE} if node in columns else {}
        involved = sorted(set().union(*below))
        entries = {j: chain(node, [operand.get(j, ZERO) for operand in below]) for j in involved}
        return {j: entry for j, entry in entries.items() if entry is not ZERO}

    gradients = fold(roots, gradient)
    return {(i, j): entry for i, root in enumerate(roots) for j, entry in gradients[root].items()}
