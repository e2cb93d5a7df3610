"""libSBML's formulas as expressions, with function definitions written out."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from ...errors import InputError, suggest
from ...files import shown
from ..compound import BUILDERS, Builder, translated
from ..expression import ONE, TIME, ZERO, Node, check_size, constant
from .document import has_math, label, unsupported

MOST_CALL_DEPTH = 50
READS_PER_OPERATION = 5  # a formula repeats its names and parts, which the model then holds once

CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: constant(6.02214179e23),  # as Level 3 fixes it
    libsbml.AST_CONSTANT_E: constant(math.e),
    libsbml.AST_CONSTANT_PI: constant(math.pi),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
}
CIRCULAR = [f"{name}{kind}" for name in ("sin", "cos", "tan", "sec", "csc", "cot") for kind in ("", "h")]
SAME_NAME = (*CIRCULAR, "abs", "exp", "factorial", "floor", "max", "min", "piecewise", "quotient", "root")
OUR_NAMES = {
    "PLUS": "+",
    "MINUS": "-",
    "TIMES": "*",
    "DIVIDE": "/",
    "POWER": "^",
    "FUNCTION_POWER": "^",
    "FUNCTION_CEILING": "ceil",
    "FUNCTION_LN": "log",
    "FUNCTION_REM": "fmod",
    "RELATIONAL_EQ": "==",
    "RELATIONAL_NEQ": "!=",
    "RELATIONAL_LT": "<",
    "RELATIONAL_LEQ": "<=",
    "RELATIONAL_GT": ">",
    "RELATIONAL_GEQ": ">=",
    **{f"LOGICAL_{name.upper()}": name for name in ("and", "or", "xor", "not", "implies")},
    **{f"FUNCTION_{name.upper()}": name for name in SAME_NAME},
    **{f"FUNCTION_ARC{name.upper()}": f"a{name}" for name in CIRCULAR},
}
OPERATIONS: dict[int, Builder] = {
    **{getattr(libsbml, f"AST_{theirs}"): BUILDERS[ours] for theirs, ours in OUR_NAMES.items()},
    libsbml.AST_FUNCTION_LOG: lambda base, x: BUILDERS["log"](x, base),
}


def _branches(tree: Any) -> list[Any]:
    return list(map(tree.getChild, range(tree.getNumChildren())))


def _number(tree: Any) -> float:
    if tree.getType() == libsbml.AST_REAL_E and "e" not in repr(tree.getMantissa()):
        # libSBML multiplies by a power of ten, which rounds twice.
        return float(f"{tree.getMantissa()!r}e{tree.getExponent()}")
    return float(tree.getValue())


class Formulas:
    """`rate_of` gives the rate of change of what an id stands for."""

    def __init__(self, model: Any, rate_of: Callable[[Node, str], Node]) -> None:
        self.functions = {entry.getId(): entry for entry in model.getListOfFunctionDefinitions()}
        self.rate_of, self.parts_read = rate_of, 0
        self.calls: dict[tuple[Any, ...], Node] = {}

    def read(self, element: Any, scope: Mapping[str, Node], owner: Any = None) -> Node:
        """An element's math. Messages name its `owner`, if it has one."""
        return self._translated(element.getMath(), scope, label(element if owner is None else owner), 0)

    def _translated(self, tree: Any, scope: Mapping[str, Node], where: str, depth: int) -> Node:
        def rule(part: Any, operands: list[Node]) -> Node:
            self.parts_read += 1
            check_size(self.parts_read // READS_PER_OPERATION)
            kind, name = part.getType(), part.getName()
            if part.isNumber():
                return constant(_number(part))
            if kind in CONSTANTS:
                return CONSTANTS[kind]
            if kind == libsbml.AST_NAME:
                if name not in scope:
                    raise InputError(f"{where} uses the unknown id {shown(name)}. {suggest(name, scope)}")
                return scope[name]
            if kind == libsbml.AST_FUNCTION:
                return self._call(name, operands, where, depth + 1)
            if kind == libsbml.AST_FUNCTION_DELAY:
                unsupported("delays", f"{where} uses delay", "Replace it with a chain of states.")
            if kind == libsbml.AST_FUNCTION_RATE_OF and len(operands) == 1:
                return self.rate_of(operands[0], where)
            name = shown(name or part.getOperatorName() or "an operation")
            if kind not in OPERATIONS and kind != libsbml.AST_FUNCTION_RATE_OF:
                raise InputError(f"{where} uses {name}, which is not supported. Write it in core MathML.")
            if not part.hasCorrectNumberArguments() or (not operands and name in ("min", "max")):
                raise InputError(f"{where} gives {name} the wrong number of arguments, {len(operands)}.")
            return OPERATIONS[kind](*operands)

        return translated(tree, _branches, rule)

    def _call(self, name: str, operands: list[Node], where: str, depth: int) -> Node:
        function: Any = self.functions.get(name)
        if not has_math(function) or function.getBody() is None:
            raise InputError(f"{where} calls {shown(name)}, which has no function definition with a body.")
        if depth > MOST_CALL_DEPTH:
            raise InputError(f"function definitions call {name} in a circle, or over {MOST_CALL_DEPTH} deep.")
        names = [function.getArgument(index).getName() for index in range(function.getNumArguments())]
        if len(names) != len(operands):
            raise InputError(f"{where} gives {name} {len(operands)} arguments, and it takes {len(names)}.")
        key = (name, *operands)
        if key not in self.calls:
            scope = dict(zip(names, operands, strict=True))
            self.calls[key] = self._translated(function.getBody(), scope, label(function), depth)
        return self.calls[key]
