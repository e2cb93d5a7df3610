"""Expressions as a graph in which equal subexpressions are one object.

Nothing is reordered or cancelled, so an equation is evaluated as it was written. No walk recurses.
"""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from ..errors import InputError

Value = TypeVar("Value")

MAX_OPERATIONS = 50_000

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "mod": lambda a, b: a - b * np.floor(a / b),
    "min": np.minimum,
    "max": np.maximum,
    "step": lambda x: np.heaviside(x, 1.0),
    "if": np.where,
}
ARITY = {"atan2": 2, "mod": 2, "min": 2, "max": 2, "if": 3}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
LOGIC = {"and": np.logical_and, "or": np.logical_or, "not": np.logical_not}
ARITHMETIC = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
}
OPERATIONS: dict[str, Any] = {**FUNCTIONS, **COMPARISONS, **LOGIC, **ARITHMETIC}


class Node:
    """A number, a symbol, or an operation on other nodes. A truth value is 1 or 0.

    Python's operators drop zeros and ones, for building derivatives; `apply` drops nothing.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple["Node", ...]
    value: Any

    def __add__(self, other: "Node | float") -> "Node":
        other = as_node(other)
        if other.op == "neg":
            return self - other.args[0]
        return other if self is ZERO else self if other is ZERO else apply("+", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        other = as_node(other)
        if other.op == "neg":
            return self + other.args[0]
        return self if other is ZERO else -other if self is ZERO else apply("-", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        other = as_node(other)
        for a, b in ((self, other), (other, self)):
            if a is ZERO or b is ONE:
                return a
            if b is MINUS_ONE:
                return -a
        return apply("*", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        other = as_node(other)
        return self if self is ZERO or other is ONE else apply("/", self, other)

    def __pow__(self, other: "Node | float") -> "Node":
        other = as_node(other)
        return ONE if other is ZERO else self if other is ONE else apply("^", self, other)

    def __neg__(self) -> "Node":
        return self if self is ZERO else self.args[0] if self.op == "neg" else apply("neg", self)


_known: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()
_known_lock = threading.Lock()


def _node(op: str, args: tuple[Node, ...], value: Any, label: Any) -> Node:
    key = (op, label, *map(id, args))
    with _known_lock:
        node = _known.get(key)
        if node is None:
            node = _known[key] = Node()
            node.op, node.args, node.value = op, args, value
    return node


def constant(value: float) -> Node:
    return _node("number", (), float(value), float(value).hex())


def symbol(name: Any) -> Node:
    return _node("symbol", (), name, name)


def as_node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else constant(value)


def apply(op: str, *operands: Node | float) -> Node:
    """The operation, worked out at once if its operands are numbers."""
    args = tuple(map(as_node, operands))
    if op == "if" and args[0].op == "number":
        return args[1] if args[0].value else args[2]
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[op](*(np.float64(arg.value) for arg in args)))
    return _node(op, args, None, None)


def choose(condition: Node, then: Node, otherwise: Node) -> Node:
    return then if then is otherwise else apply("if", condition, then, otherwise)


ZERO, ONE, MINUS_ONE, TIME = constant(0), constant(1), constant(-1), symbol("t")
DROPPING: dict[str, Callable[..., Node]] = {
    "+": Node.__add__,
    "-": Node.__sub__,
    "*": Node.__mul__,
    "/": Node.__truediv__,
    "neg": Node.__neg__,
    "if": choose,
    "and": lambda a, b: ZERO if ZERO in (a, b) else apply("and", a, b),
}


def check_size(operations: int) -> None:
    if operations > MAX_OPERATIONS:
        raise InputError(f"the model has more than {MAX_OPERATIONS:,} operations, which is the limit.")


def walk(roots: Iterable[Node]) -> list[Node]:
    """Every node once, after its operands."""
    done: dict[Node, None] = {}
    stack = list(roots)[::-1]
    while stack:
        waiting = [] if stack[-1] in done else [arg for arg in stack[-1].args if arg not in done]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def fold(roots: Iterable[Node], rule: Callable[[Node, list[Value]], Value]) -> dict[Node, Value]:
    """`rule(node, results of its operands)` for every node."""
    results: dict[Node, Value] = {}
    for node in walk(roots):
        results[node] = rule(node, [results[arg] for arg in node.args])
    return results


def rewrite(roots: Iterable[Node], rule: Callable[[Node, list[Node]], Node | None]) -> list[Node]:
    """Rebuild from the leaves up. `rule(node, rebuilt operands)` gives a replacement, or None."""

    def rebuild(node: Node, args: list[Node]) -> Node:
        return rule(node, args) or (apply(node.op, *args) if args else node)

    roots = list(roots)
    results = fold(roots, rebuild)
    return [results[root] for root in roots]


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    return rewrite(roots, lambda node, args: replacements.get(node))


def simplified(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """Substitute, and drop the terms that a zero removes."""

    def rule(node: Node, args: list[Node]) -> Node | None:
        if node.op in DROPPING:
            return DROPPING[node.op](*args)
        return replacements.get(node)

    return rewrite(roots, rule)


def symbols(roots: Iterable[Node]) -> list[Any]:
    return [node.value for node in walk(roots) if node.op == "symbol"]


def evaluate(roots: Sequence[Node], values: Mapping[Any, Any]) -> list[np.ndarray]:
    """With NumPy, given a number or an array for the name of each symbol."""

    def rule(node: Node, below: list[np.ndarray]) -> np.ndarray:
        if not below:
            return np.asarray(values[node.value] if node.op == "symbol" else node.value, float)
        return np.asarray(OPERATIONS[node.op](*below), float)

    with np.errstate(all="ignore"):
        results = fold(roots, rule)
    return [results[root] for root in roots]
