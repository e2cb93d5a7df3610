"""Expressions to SymPy and back to text. Model text never reaches SymPy's own parser."""

import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy
from sympy import Expr

from ..expressions.graph import Node, fold
from ..expressions.operations import COMPARISONS, FUNCTIONS, OPERATIONS

# Inert, since SymPy would split a root into one for each factor, and try to order the maxima.
ROOT, LARGEST = sympy.Function("sqrt"), sympy.Function("max")


def _truth(test: Callable[..., Any]) -> Callable[..., Expr]:
    return lambda *operands: sympy.Piecewise((1, test(*operands)), (0, True))


TO_SYMPY: dict[str, Callable[..., Expr]] = {
    **{name: getattr(sympy, operation.sympy) for name, operation in OPERATIONS.items() if operation.sympy},
    **{name: _truth(getattr(sympy, operation.sympy)) for name, operation in COMPARISONS.items()},
    "-": operator.sub,
    "/": operator.truediv,
    "neg": operator.neg,
    "log10": lambda a: sympy.log(a, 10),
    "mod": lambda a, b: a - b * sympy.floor(a / b),
    "step": _truth(lambda a: a >= 0),
    "if": lambda condition, a, b: sympy.Piecewise((a, sympy.Ne(condition, 0)), (b, True)),
    "and": _truth(lambda a, b: sympy.Ne(a, 0) & sympy.Ne(b, 0)),
    "or": _truth(lambda a, b: sympy.Ne(a, 0) | sympy.Ne(b, 0)),
    "not": _truth(lambda a: sympy.Eq(a, 0)),
}
SPELLINGS = {"**": "^"} | {f"{own.sympy}(": f"{name}(" for name, own in FUNCTIONS.items() if own.sympy}


def number(value: float) -> Expr:
    """A simple fraction where there is one, so that terms cancel exactly."""
    simple = Fraction(value).limit_denominator(10**6)
    if abs(simple - value) <= 1e-15 * abs(value):
        return sympy.Rational(simple.numerator, simple.denominator)
    return sympy.Float(value)


def converted(roots: Sequence[Node], known: Mapping[Node, Expr]) -> list[Expr]:
    """`known` holds every symbol, and any larger expression that is to stand as one."""

    def rule(node: Node, below: list[Expr]) -> Expr:
        if node in known:
            return known[node]
        return number(node.value) if node.op == "number" else TO_SYMPY[node.op](*below)

    results = fold(roots, rule)
    return [results[root] for root in roots]


def value_of(formula: Expr, values: Mapping[Expr, float]) -> complex:
    """NaN where it has none."""
    filled = formula.xreplace({name: sympy.Float(value, 30) for name, value in values.items()})
    try:
        return complex(filled.replace(ROOT, sympy.sqrt).replace(LARGEST, sympy.Max))
    except (TypeError, ValueError):
        return complex("nan")


def text_of(formula: Expr) -> str:
    """Spelt as in a model file."""
    text = sympy.sstr(formula, full_prec=False)
    for theirs, ours in SPELLINGS.items():
        text = text.replace(theirs, ours)
    return text
