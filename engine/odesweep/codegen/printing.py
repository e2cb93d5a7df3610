"""Expressions as the source of a Numba function. Only numbers and slots are printed, never a user's name."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..model.expression import (
    COMPARISONS,
    FUNCTIONS,
    LOGIC,
    ONE,
    ZERO,
    Node,
    apply,
    choose,
    rewrite,
    symbol,
    walk,
)

MOST_INLINED = 120  # operations; a longer function is called, to keep compiling quick
FUNCTION_SIZE = 40  # operations in one of the LONG functions, roughly
MOST_MULTIPLIED = 16  # the largest exponent that becomes products

KERNEL_NAMES = {"^": "power", "abs": "absolute", "min": "minimum", "max": "maximum"}
TRUTHS = {*COMPARISONS, *LOGIC}
LONG = {"^", *FUNCTIONS} - {"sqrt", "abs", "sign", "floor", "min", "max", "step", "if"}
POLYNOMIAL = {"number", "symbol", "+", "-", "*", "neg"}
SMOOTH = {"+", "-", "*", "/", "neg"}


class Slot(NamedTuple):
    """A row of one of a function's arguments."""

    array: str
    row: int


def slots(array: str, count: int, first: int = 0) -> list[Node]:
    return [symbol(Slot(array, first + row)) for row in range(count)]


def finite_or_zero(entry: Node) -> Node:
    """A slope may be infinite where the function is not, as for sqrt at 0. Error control makes up for it."""
    if all(node.op in POLYNOMIAL for node in walk([entry])):
        return entry
    return choose(apply("<", apply("abs", entry), float("inf")), entry, ZERO)


def _multiplied(base: Node, exponent: int) -> Node:
    if exponent < 2:
        return base if exponent else ONE
    half = _multiplied(base, exponent // 2)
    return half * half * _multiplied(base, exponent % 2)


def without_small_powers(node: Node, args: list[Node]) -> Node | None:
    if node.op != "^" or args[1].op != "number":
        return None
    base, size = args[0], abs(args[1].value)
    if not (size <= MOST_MULTIPLIED and (2 * size).is_integer()):
        return None
    power = _multiplied(base, int(size)) * (ONE if size.is_integer() else apply("sqrt", base))
    return ONE / power if args[1].value < 0 else power


def _with_reciprocals(node: Node, args: list[Node]) -> Node | None:
    """exp(x/18) as exp(x*(1/18)). Elsewhere a quotient stays, since x/K - 1 must be zero at K."""
    inner = args[0] if node.op == "exp" else node
    if (
        node.op != "exp"
        or inner.op != "/"
        or inner.args[1].op != "number"
        or abs(inner.args[1].value) < 1e-300
    ):
        return None
    return apply("exp", inner.args[0] * (ONE / inner.args[1]))


def with_floors(node: Node, args: list[Node]) -> Node | None:
    if node.op == "ceil":
        return -apply("floor", -args[0])
    if node.op == "mod":
        return args[0] - args[1] * apply("floor", args[0] / args[1])
    return None


def _fusable(order: list[Node], roots: list[Node]) -> set[Node]:
    """The products that may be fused into the sum that uses them.

    Fused, a*b - a*b is not zero. So nothing is fused on its way into a root, a floor or a comparison.
    """
    uses = Counter([*roots, *(arg for node in order for arg in node.args)])
    delicate: set[Node] = set()
    for node in reversed(order):
        if node in delicate or node.op not in SMOOTH:
            delicate.update(node.args)
    return {node for node in order if node.op == "*" and uses[node] == 1 and node not in delicate}


def _literal(value: float) -> str:
    return (
        repr(value)
        if math.isfinite(value)
        else "NAN"
        if math.isnan(value)
        else "INF"
        if value > 0
        else "-INF"
    )


class _Body:
    def __init__(
        self, roots: list[Node], places: Mapping[str, tuple[str, int]], once: bool, fuses: bool
    ) -> None:
        order = walk(roots)
        self.places, self.once = places, once
        self.names: dict[Node, str] = {}
        fusable = _fusable(order, roots) if fuses else set()
        sums = [node for node in order if node.op in ("+", "-")]
        # In a chain of terms the new one is on the right.
        self.fused = {node: arg for node in sums for arg in node.args if arg in fusable}
        skipped = set(self.fused.values())
        self.lines: list[str] = []
        for node in order:
            if node.op == "number":
                self.names[node] = _literal(node.value)
            elif node.value == "t":
                self.names[node] = "t"
            elif node not in skipped:
                self.names[node] = f"v{len(self.lines)}"
                self.lines.append(f"{self.names[node]} = {self.value(node)}")
        self.lines += [f"out[{row}] = {self.number(root)}" for row, root in enumerate(roots)]

    def number(self, node: Node) -> str:
        return f"where({self.names[node]}, 1.0, 0.0)" if node.op in TRUTHS else self.names[node]

    def truth(self, node: Node) -> str:
        if node.op == "number":
            return f"(like({self.names[node]}, t) != 0.0)"
        return self.names[node] if node.op in TRUTHS else f"({self.names[node]} != 0.0)"

    def value(self, node: Node) -> str:
        op, args = node.op, node.args
        if op == "symbol":
            array, first = self.places.get(node.value.array, (node.value.array, 0))
            return f"{array}[{first + node.value.row}]"
        if op == "if":
            return f"where({self.truth(args[0])}, {self.number(args[1])}, {self.number(args[2])})"
        if op == "not":
            return f"~{self.truth(args[0])}"
        if op in LOGIC:
            return f" {'&' if op == 'and' else '|'} ".join(map(self.truth, args))
        if node in self.fused:
            (a, b), minus = map(self.number, self.fused[node].args), "-" * (op == "-")
            if self.fused[node] is args[1]:
                return f"fma({minus}{a}, {b}, {self.number(args[0])})"
            return f"fma({a}, {b}, {minus}{self.number(args[1])})"
        operands = list(map(self.number, args))
        if op == "neg":
            return f"-{operands[0]}"
        if op in SMOOTH or op in COMPARISONS:
            return f" {op} ".join(operands)
        if op == "^" and self.once:
            return f"library_power({', '.join(operands)})"
        if len(args) > 1:
            operands = [
                f"like({text}, t)" if arg.op == "number" else text
                for text, arg in zip(operands, args, strict=True)
            ]
        return f"{KERNEL_NAMES.get(op, op)}({', '.join(operands)})"


def function(
    name: str,
    results: Sequence[Node],
    places: Mapping[str, tuple[str, int]],
    once: bool = False,
    fuses: bool = True,
) -> str:
    """The source of `name(t, y, p, out)`. `places` maps a kind of slot to its argument and first row.

    A function that runs `once` for each run rounds as Python would, so that 10^3 is exactly 1000.
    """
    roots = rewrite(rewrite(results, with_floors), without_small_powers)
    roots = roots if once else rewrite(roots, _with_reciprocals)
    lines = _Body(roots, places, once, fuses and not once).lines or ["pass"]
    size = len(lines) + FUNCTION_SIZE * sum(node.op in LONG for node in walk(roots))
    decorator = "inline" if size <= MOST_INLINED else "outline"
    return f"@{decorator}\ndef {name}(t, y, p, out):\n" + "".join(f"    {line}\n" for line in lines)
