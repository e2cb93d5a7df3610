"""Expressions as a graph in which equal subexpressions are one object.

Nothing is reordered or cancelled, so an equation is evaluated as it was written. No walk recurses.
"""

import operator
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeVar
from weakref import ref

import numpy as np

from ..errors import InputError
from .operations import OPERATIONS

Value = TypeVar("Value")

MAX_OPERATIONS = 500_000
MANY_ROOTS = 20

# On Python's floats these never raise, and give NumPy's bits at a tenth of the cost.
_ON_FLOATS: dict[str, Any] = {"+": operator.add, "-": operator.sub, "*": operator.mul, "neg": operator.neg}


class Node:
    """A number, a symbol, or an operation on other nodes. A truth value is 1 or 0.

    Python's operators drop zeros and ones, for building derivatives; `apply` drops nothing.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple["Node", ...]
    value: Any

    def __add__(self, other: "Node | float") -> "Node":
        if not isinstance(other, Node):
            other = constant(other)
        if other.op == "neg":
            return self - other.args[0]
        return other if self is ZERO else self if other is ZERO else applied("+", (self, other))

    def __sub__(self, other: "Node | float") -> "Node":
        if not isinstance(other, Node):
            other = constant(other)
        if other.op == "neg":
            return self + other.args[0]
        return self if other is ZERO else -other if self is ZERO else applied("-", (self, other))

    def __mul__(self, other: "Node | float") -> "Node":
        if not isinstance(other, Node):
            other = constant(other)
        if self is ZERO or other is ONE:
            return self
        if other is MINUS_ONE:
            return -self
        if other is ZERO or self is ONE:
            return other
        return -other if self is MINUS_ONE else applied("*", (self, other))

    def __truediv__(self, other: "Node | float") -> "Node":
        other = as_node(other)
        return self if self is ZERO or other is ONE else applied("/", (self, other))

    def __pow__(self, other: "Node | float") -> "Node":
        other = as_node(other)
        return ONE if other is ZERO else self if other is ONE else applied("^", (self, other))

    def __neg__(self) -> "Node":
        return self if self is ZERO else self.args[0] if self.op == "neg" else applied("neg", (self,))

    def __radd__(self, other: float) -> "Node":
        return constant(other) + self

    def __rsub__(self, other: float) -> "Node":
        return constant(other) - self

    def __rmul__(self, other: float) -> "Node":
        return constant(other) * self

    def __rtruediv__(self, other: float) -> "Node":
        return constant(other) / self

    def apply(self, op: str, *others: "Node | float") -> "Node":
        return apply(op, self, *others)

    def choose(self, then: "Node | float", otherwise: "Node | float") -> "Node":
        return choose(self, as_node(then), as_node(otherwise))


class _Entry(ref[Node]):
    """A node's place among the living ones. With a WeakValueDictionary a node takes twice as long to make."""

    __slots__ = ("key", "table")
    key: Any
    table: dict[Any, "_Entry"]
    # Entries are only ever added to a vacant place, so only removing one needs a lock.
    removing = threading.RLock()

    def remove(self) -> None:
        with self.removing:
            if self.table.get(self.key) is self:
                del self.table[self.key]


_living: dict[str, dict[Any, _Entry]] = {op: {} for op in ("number", "symbol", *OPERATIONS)}


def _node(op: str, key: Any, args: tuple[Node, ...], value: Any) -> Node:
    table = _living[op]
    entry = table.get(key)
    if entry is None:
        new = Node()
        new.op, new.args, new.value = op, args, value
        entry = _Entry(new, _Entry.remove)
        entry.key, entry.table = key, table
        entry = table.setdefault(key, entry)
    node = entry()
    if node is None:
        # It has just died, and the garbage collector has yet to say so.
        entry.remove()
        return _node(op, key, args, value)
    return node


def constant(value: float) -> Node:
    value = float(value)
    return _node("number", value.hex(), (), value)


def symbol(name: Any) -> Node:
    return _node("symbol", name, (), name)


def as_node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else constant(value)


def apply(op: str, *operands: Node | float) -> Node:
    """The operation, worked out at once if its operands are numbers."""
    for operand in operands:
        if not isinstance(operand, Node):
            return applied(op, tuple(map(as_node, operands)))
    return applied(op, operands)  # type: ignore[arg-type]


def applied(op: str, args: tuple[Node, ...]) -> Node:
    """`apply`, for operands that are nodes already."""
    if args[0].op == "number":
        if op == "if":
            return args[1] if args[0].value else args[2]
        if args[-1].op == "number":
            if op in _ON_FLOATS:
                return constant(_ON_FLOATS[op](*[arg.value for arg in args]))
            with np.errstate(all="ignore"):
                return constant(OPERATIONS[op].numpy(*[np.float64(arg.value) for arg in args]))
    return _node(op, args, args, None)


def choose(condition: Node, then: Node, otherwise: Node) -> Node:
    return then if then is otherwise else applied("if", (condition, then, otherwise))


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
    roots = tuple(roots)
    return list(_remembered_walk(roots)) if len(roots) >= MANY_ROOTS else _walk(roots)


def _walk(roots: tuple[Node, ...]) -> list[Node]:
    done: dict[Node, None] = {}
    above: list[Node] = []
    for node in roots:
        while True:
            for arg in node.args:
                if arg not in done:
                    if arg.args:
                        above.append(node)
                        node = arg
                        break
                    done[arg] = None
            else:
                done[node] = None
                if not above:
                    break
                node = above.pop()
    return list(done)


# A large model's equations are walked many times in a row.
_remembered_walk = lru_cache(maxsize=2)(_walk)


def fold(roots: Iterable[Node], rule: Callable[[Node, list[Value]], Value]) -> dict[Node, Value]:
    """`rule(node, results of its operands)` for every node."""
    results: dict[Node, Value] = {}
    for node in walk(roots):
        args = node.args
        # Most operations have two operands, and a comprehension costs as much as the rule.
        if len(args) == 2:
            results[node] = rule(node, [results[args[0]], results[args[1]]])
        else:
            results[node] = rule(node, [results[arg] for arg in args] if args else [])
    return results


def rewrite(roots: Iterable[Node], rule: Callable[[Node, list[Node]], Node | None]) -> list[Node]:
    """Rebuild from the leaves up. `rule(node, rebuilt operands)` gives a replacement, or None."""
    roots = list(roots)
    results: dict[Node, Node] = {}
    for node in walk(roots):
        args = _rebuilt(node.args, results)
        results[node] = rule(node, [*args]) or (node if args == node.args else applied(node.op, args))
    return [results[root] for root in roots]


def _rebuilt(args: tuple[Node, ...], results: Mapping[Node, Node]) -> tuple[Node, ...]:
    if len(args) == 2:
        return results[args[0]], results[args[1]]
    return args and tuple([results[arg] for arg in args])


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    return list(substitute_in_turn(roots, replacements))


def substitute_in_turn(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> Iterator[Node]:
    """Between two roots, the caller may change the replacement of a symbol that no earlier root holds.

    That writes out formulas which use each other, with one visit to the parts that they share.
    """
    roots = list(roots)
    results: dict[Node, Node] = {}
    order = iter(walk(roots))
    for root in roots:
        for node in () if root in results else order:
            if node in replacements:
                results[node] = replacements[node]
            else:
                args = _rebuilt(node.args, results)
                results[node] = node if args == node.args else applied(node.op, args)
            if node is root:
                break
        yield results[root]


def simplified(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """Substitute, and drop the terms that a zero removes."""

    def rule(node: Node, args: list[Node]) -> Node | None:
        if node.op in DROPPING:
            return DROPPING[node.op](*args)
        return replacements.get(node)

    return rewrite(roots, rule)


def symbols(roots: Iterable[Node]) -> list[Any]:
    return [node.value for node in walk(roots) if node.op == "symbol"]


def evaluate(
    roots: Sequence[Node], values: Mapping[Any, Any], formulas: Mapping[Any, Node] | None = None
) -> list[np.ndarray]:
    """With NumPy, given a number or an array for the name of each symbol.

    A name in `formulas` takes the value of that node instead, which must be an earlier root.
    """
    order, formulas = walk(roots), formulas or {}
    # An array is dropped after its last use, or a large model would hold one for every node.
    last_user: dict[Node, Node | None] = {arg: node for node in order for arg in node.args}
    last_user |= dict.fromkeys(roots)
    results: dict[Node, np.ndarray] = {}
    with np.errstate(all="ignore"):
        for node in order:
            if node.args:
                value = OPERATIONS[node.op].numpy(*[results[arg] for arg in node.args])
            elif node.op == "number":
                value = node.value
            else:
                value = results[formulas[node.value]] if node.value in formulas else values[node.value]
            results[node] = np.asarray(value, float)
            for arg in node.args:
                if last_user[arg] is node:
                    results.pop(arg, None)
    return [results[root] for root in roots]
