"""libSBML's formulas as expressions, with function definitions written out."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import libsbml

from ...errors import InputError, suggest
from ...expressions.compound import BUILDERS, Builder
from ...expressions.graph import ONE, TIME, ZERO, Node, check_size, constant
from ...support.files import shown
from .document import has_math, label, unsupported

MOST_CALL_DEPTH = 50
READS_PER_OPERATION = 2  # a formula repeats its names and parts, which the model then holds once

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
NUMBERS = {libsbml.AST_INTEGER, libsbml.AST_REAL, libsbml.AST_REAL_E, libsbml.AST_RATIONAL}
ARITHMETIC = {libsbml.AST_PLUS, libsbml.AST_MINUS, libsbml.AST_TIMES, libsbml.AST_DIVIDE}


class _Part(NamedTuple):
    kind: int
    operands: int
    content: Any
    """The id of a name, the node of a number, or else libSBML's own part."""


def _parts(tree: Any) -> list[_Part]:
    """Each after its operands. Calls into libSBML are slow, so each part is asked as little as can be."""
    parts, waiting = [], [tree]
    while waiting:
        part = waiting.pop()
        kind = part.getType()
        if kind == libsbml.AST_NAME:
            parts.append(_Part(kind, 0, part.getName()))
        elif kind in NUMBERS:
            parts.append(_Part(kind, 0, constant(_number(part))))
        else:
            parts.append(_Part(kind, count := part.getNumChildren(), part))
            waiting += map(part.getChild, range(count))
    return parts[::-1]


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
        self.bodies: dict[str, tuple[list[str], list[_Part], str]] = {}
        """Of each function that was called: its arguments, its formula and its label."""

    def read(self, element: Any, scope: Mapping[str, Node], owner: Any = None) -> Node:
        """An element's math. Messages name its `owner`, if it has one."""
        where = label(element if owner is None else owner)
        return self._translated(_parts(element.getMath()), scope, where, 0)

    def _translated(self, parts: list[_Part], scope: Mapping[str, Node], where: str, depth: int) -> Node:
        self.parts_read += len(parts)
        check_size(self.parts_read // READS_PER_OPERATION)
        results: list[Node] = []
        for kind, count, content in parts:
            if kind == libsbml.AST_NAME:
                try:
                    results.append(scope[content])
                except KeyError:
                    raise InputError(
                        f"{where} uses the unknown id {shown(content)}. {suggest(content, scope)}"
                    ) from None
            elif kind in NUMBERS:
                results.append(content)
            elif kind in ARITHMETIC and count == 2:
                results[-2:] = [OPERATIONS[kind](*results[-2:])]
            else:
                first = len(results) - count
                results[first:] = [self._operation(kind, content, results[first:], where, depth)]
        return results[0]

    def _operation(self, kind: int, part: Any, operands: list[Node], where: str, depth: int) -> Node:
        if kind in CONSTANTS:
            return CONSTANTS[kind]
        if kind == libsbml.AST_FUNCTION:
            return self._call(part.getName(), operands, where, depth + 1)
        if kind == libsbml.AST_FUNCTION_DELAY:
            unsupported("delays", f"{where} uses delay", "Replace it with a chain of states.")
        if kind == libsbml.AST_FUNCTION_RATE_OF and len(operands) == 1:
            return self.rate_of(operands[0], where)
        name = part.getName() or part.getOperatorName() or "an operation"
        if kind not in OPERATIONS and kind != libsbml.AST_FUNCTION_RATE_OF:
            raise InputError(f"{where} uses {shown(name)}, which is not supported. Write it in core MathML.")
        if not part.hasCorrectNumberArguments() or (not operands and name in ("min", "max")):
            raise InputError(f"{where} gives {shown(name)} the wrong number of arguments, {len(operands)}.")
        return OPERATIONS[kind](*operands)

    def _call(self, name: str, operands: list[Node], where: str, depth: int) -> Node:
        if name not in self.bodies:
            function: Any = self.functions.get(name)
            if not has_math(function) or function.getBody() is None:
                raise InputError(
                    f"{where} calls {shown(name)}, which has no function definition with a body."
                )
            names = [function.getArgument(index).getName() for index in range(function.getNumArguments())]
            self.bodies[name] = names, _parts(function.getBody()), label(function)
        names, body, place = self.bodies[name]
        if depth > MOST_CALL_DEPTH:
            raise InputError(f"function definitions call {name} in a circle, or over {MOST_CALL_DEPTH} deep.")
        if len(names) != len(operands):
            raise InputError(f"{where} gives {name} {len(operands)} arguments, and it takes {len(names)}.")
        key = (name, *operands)
        if key not in self.calls:
            self.calls[key] = self._translated(body, dict(zip(names, operands, strict=True)), place, depth)
        return self.calls[key]
