"""Spelling an expression with the operations that kernels have."""

from collections.abc import Iterable

from ..expressions.graph import ONE, ZERO, Node, apply, choose, fold
from ..expressions.operations import OPERATIONS

MOST_MULTIPLIED = 16  # the largest exponent that becomes products
FUNCTION_SIZE = 40  # operations in one of the LONG functions, roughly

# A call of a vector function, or a floor with some arithmetic.
LONG = {name for name, operation in OPERATIONS.items() if isinstance(operation.kernel, str)} | {"ceil", "mod"}
POLYNOMIAL = {"number", "symbol", "+", "-", "*", "neg"}
SMOOTH = {"+", "-", "*", "/", "neg"}


def finite_or_zero(entries: Iterable[Node]) -> list[Node]:
    """A slope may be infinite where the function is not, as for sqrt at 0. Error control makes up for it."""
    entries = list(entries)
    is_polynomial = fold(entries, lambda node, below: node.op in POLYNOMIAL and all(below))
    return [
        entry if is_polynomial[entry] else choose(apply("<", apply("abs", entry), float("inf")), entry, ZERO)
        for entry in entries
    ]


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


def with_reciprocals(node: Node, args: list[Node]) -> Node | None:
    """exp(x/18) as exp(x*(1/18)). Elsewhere a quotient stays, since x/K - 1 must be zero at K."""
    if node.op != "exp" or node.args[0].op != "/":
        return None
    numerator, denominator = node.args[0].args
    if denominator.op != "number" or abs(denominator.value) < 1e-300:
        return None
    return apply("exp", numerator * (ONE / denominator))


def with_floors(node: Node, args: list[Node]) -> Node | None:
    if node.op == "ceil":
        return -apply("floor", -args[0])
    if node.op == "mod":
        return args[0] - args[1] * apply("floor", args[0] / args[1])
    return None
