"""Functions that SBML, NumPy or SymPy has, built from the operations of an expression."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any, TypeVar

from .graph import ONE, ZERO, Node, apply, choose, constant
from .operations import COMPARISONS, FUNCTIONS, LOGIC, OPERATIONS

Tree = TypeVar("Tree")
Builder = Callable[..., Node]

NAN = constant(math.nan)
STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
STIRLING_SHIFT = 12  # from here the series is good to the last digit


def translated(
    root: Tree, branches: Callable[[Tree], Sequence[Tree]], rule: Callable[[Tree, list[Any]], Any]
) -> Any:
    """`rule(part, results of its branches)` from the leaves of another library's tree up, without recursing."""
    # Each part is kept beside its result, so that its id is not used again.
    done: dict[int, tuple[Tree, Any]] = {}
    stack: list[tuple[Tree, Sequence[Tree] | None]] = [(root, None)]
    while stack:
        part, below = stack.pop()
        if below is not None:
            done[id(part)] = part, rule(part, [done[id(branch)][1] for branch in below])
        elif id(part) not in done:
            below = branches(part)
            stack += [(part, below), *((branch, None) for branch in reversed(below))]
    return done[id(root)][1]


def is_truth(x: Node) -> bool:
    return x.op in COMPARISONS or x.op in LOGIC or x is ZERO or x is ONE


def truth(x: Node) -> Node:
    return x if is_truth(x) else apply("!=", x, 0)


def _joined(op: str, empty: Node, *conditions: Node) -> Node:
    return truth(reduce(partial(apply, op), conditions)) if conditions else empty


def _xor(*conditions: Node) -> Node:
    def differ(a: Node, b: Node) -> Node:
        return apply("or", apply("and", a, apply("not", b)), apply("and", apply("not", a), b))

    return truth(reduce(differ, conditions)) if conditions else ZERO


def _chained(op: str, first: Node, *others: Node) -> Node:
    return _joined("and", ONE, *(apply(op, a, b) for a, b in pairwise([first, *others])))


def piecewise(*parts: Node) -> Node:
    """Each value followed by its condition, and last the value where none holds, or else NaN."""
    result = parts[-1] if len(parts) % 2 else NAN
    for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
        result = choose(condition, value, result)
    return result


def _log1p(x: Node) -> Node:
    rounded = ONE + x
    return apply("log", rounded) + (x - (rounded - 1)) / apply("max", rounded, 1e-300)


def _asinh(x: Node) -> Node:
    def of_positive(a: Node) -> Node:
        return _log1p(a + a * a / (ONE + apply("sqrt", ONE + a * a)))

    # Unlike a product with sign(x), this has the right slope at zero.
    above = apply("max", x, 0)
    return of_positive(above) - of_positive(above - x)


def _acosh(x: Node) -> Node:
    return _log1p(x - 1 + apply("sqrt", x - 1) * apply("sqrt", x + 1))


def _atanh(x: Node) -> Node:
    return (_log1p(x) - _log1p(-x)) / 2


def _trunc(x: Node) -> Node:
    return choose(apply("<", x, 0), apply("ceil", x), apply("floor", x))


def root(degree: Node, x: Node) -> Node:
    """The real one."""
    if degree is constant(2):
        return apply("sqrt", x)
    if degree.op == "number" and degree.value % 2 == 1:
        return apply("sign", x) * apply("abs", x) ** (ONE / degree)
    return x ** (ONE / degree)


def _log(x: Node, base: Node | None = None) -> Node:
    if base is constant(10):
        return apply("log10", x)
    return apply("log", x) if base is None else apply("log", x) / apply("log", base)


def _factorial(n: Node) -> Node:
    if n.op == "number" and 0 <= n.value <= 170:
        return constant(math.gamma(n.value + 1))
    z = n + (STIRLING_SHIFT + 1)
    series = reduce(lambda rest, term: constant(term) + rest / (z * z), reversed(STIRLING), ZERO) / z
    shifted = apply("exp", (z - 0.5) * apply("log", z) - z + math.log(2 * math.pi) / 2 + series)
    value = shifted / math.prod((n + k for k in range(1, STIRLING_SHIFT + 1)), start=ONE)
    whole = apply("==", n, apply("floor", n))
    return piecewise(choose(whole, apply("floor", value + 0.5), value), apply(">=", n, 0))


def _heaviside(x: Node, at_zero: Node) -> Node:
    return at_zero * apply(">=", x, 0) + (ONE - at_zero) * apply(">", x, 0)


def _reciprocal(name: str) -> Builder:
    return lambda x: ONE / apply(name, x)


def _of_reciprocal(name: str) -> Builder:
    return lambda x: BUILDERS[name](ONE / x)


def _plain(name: str) -> Builder:
    if OPERATIONS[name].arity == 1:
        return lambda x: apply(name, x)
    return lambda a, b: apply(name, a, b)


BUILDERS: dict[str, Builder] = {
    **{name: _plain(name) for name in (*FUNCTIONS, "not")},
    **{op: partial(_chained, op) for op in COMPARISONS},
    "+": lambda *terms: reduce(Node.__add__, terms, ZERO),
    "*": lambda *factors: reduce(Node.__mul__, factors, ONE),
    "-": lambda a, b=None: -a if b is None else a - b,
    "/": lambda a, b: apply("/", a, b) if b is not ONE else a,
    "^": Node.__pow__,
    "and": partial(_joined, "and", ONE),
    "or": partial(_joined, "or", ZERO),
    "xor": _xor,
    "implies": lambda a, b: apply("or", apply("not", a), b),
    "if": choose,
    "piecewise": piecewise,
    "min": lambda first, *others: reduce(partial(apply, "min"), others, first),
    "max": lambda first, *others: reduce(partial(apply, "max"), others, first),
    "trunc": _trunc,
    "quotient": lambda a, b: _trunc(a / b),
    "fmod": lambda a, b: a - b * _trunc(a / b),
    "heaviside": _heaviside,
    "factorial": _factorial,
    "root": root,
    "log": _log,
    "log1p": _log1p,
    "expm1": lambda x: apply("tanh", x / 2) * (apply("exp", x) + 1),
    "asinh": _asinh,
    "acosh": _acosh,
    "atanh": _atanh,
    "sec": _reciprocal("cos"),
    "csc": _reciprocal("sin"),
    "cot": _reciprocal("tan"),
    "sech": _reciprocal("cosh"),
    "csch": _reciprocal("sinh"),
    "coth": _reciprocal("tanh"),
    "asec": _of_reciprocal("acos"),
    "acsc": _of_reciprocal("asin"),
    "acot": _of_reciprocal("atan"),
    "asech": _of_reciprocal("acosh"),
    "acsch": _of_reciprocal("asinh"),
    "acoth": _of_reciprocal("atanh"),
}
