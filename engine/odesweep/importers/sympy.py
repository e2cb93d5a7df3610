"""SymPy's symbols and expressions in a model's tables. No text passes through SymPy's parser or printer."""

from collections.abc import Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from ..errors import InputError
from ..expressions.compound import BUILDERS, Builder, translated
from ..expressions.graph import ONE, ZERO, Node, apply, constant, symbol
from ..expressions.operations import OPERATIONS
from ..expressions.parser import is_name
from ..expressions.writing import written
from ..support.checking import shown


def _power(base: Node, exponent: Node) -> Node:
    if exponent.op == "number" and exponent.value < 0:
        return ONE / _power(base, constant(-exponent.value))
    return apply("sqrt", base) if exponent is constant(0.5) else base**exponent


def _product(*factors: Node) -> Node:
    """SymPy holds a quotient as a product with a reciprocal, and a difference as a product with -1."""
    below = [factor.args[1] for factor in factors if factor.op == "/" and factor.args[0] is ONE]
    above = [factor for factor in factors if factor.op != "/" or factor.args[0] is not ONE]
    if above and above[0].op == "number" and above[0].value < 0:
        return -_product(constant(-above[0].value), *above[1:], *(ONE / factor for factor in below))
    return BUILDERS["*"](*above) / BUILDERS["*"](*below)


RECIPROCALS = ("sec", "csc", "cot", "sech", "csch", "coth")
SAME_NAME = (*RECIPROCALS, *(f"a{name}" for name in RECIPROCALS), "asinh", "acosh", "atanh", "factorial")
OUR_NAMES = {
    **{operation.sympy: name for name, operation in OPERATIONS.items() if operation.sympy},
    **{name: name for name in SAME_NAME},
    **{name: name.lower() for name in ("Heaviside", "Xor", "Implies", "Piecewise")},
}
FROM_SYMPY: dict[type, Builder] = {
    **{getattr(sympy, theirs): BUILDERS[ours] for theirs, ours in OUR_NAMES.items()},
    sympy.Mul: _product,
    sympy.Pow: _power,
    type(sympy.true): lambda: ONE,
    type(sympy.false): lambda: ZERO,
}


def _name(part: Any) -> str | None:
    """Of a symbol, or of a state that is written x(t)."""
    if type(part) is sympy.Symbol:
        return part.name
    if isinstance(part, AppliedUndef) and list(map(_name, part.args)) == ["t"]:
        return part.func.__name__
    return None


def _branches(part: Any) -> list[Any]:
    if isinstance(part, sympy.Piecewise):
        return [side for pair in part.args for side in pair.args]
    return list(part.args) if type(part) in FROM_SYMPY else []


def _expression(root: Any, where: str) -> Node:
    def rule(part: Any, operands: list[Node]) -> Node:
        if (name := _name(part)) is not None:
            if not is_name(name):
                raise InputError(
                    f"{where}: the symbol {shown(name)} is not a name. Use letters, digits and _."
                )
            return symbol(name)
        if isinstance(part, sympy.Number | sympy.NumberSymbol):
            return constant(float(part))
        if type(part) not in FROM_SYMPY:
            raise InputError(
                f"{where}: SymPy's {type(part).__name__} is not supported. Rewrite it with elementary functions, "
                "and declare each name, I and E too, with sympy.symbols."
            )
        return FROM_SYMPY[type(part)](*operands)

    return translated(root, _branches, rule)


def without_sympy(tables: Mapping[str, Any]) -> dict[str, Any]:
    def converted(value: Any, where: str) -> Any:
        if isinstance(value, Mapping):
            entries = {_name(key) or key: entry for key, entry in value.items()}
            if len(entries) < len(value):
                raise InputError(f"{where} has two symbols of one name. Keep one.")
            return {key: converted(entry, f"{where}: {key}") for key, entry in entries.items()}
        if isinstance(value, list | tuple):
            return [converted(entry, where) for entry in value]
        return _expression(value, where) if isinstance(value, sympy.Basic) else value

    return written({key: converted(table, f"[{key}]") for key, table in tables.items()})
