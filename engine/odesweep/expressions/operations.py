"""The operations of the model language, one record each. The parser, derivatives, kernels and importers read these."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from odesweep_kernels.interface import Opcode


class Smoothness(Enum):
    ENTIRE = auto()
    """Smooth wherever it is finite, so that Taylor's method can expand it."""
    SMOOTH = auto()
    """Apart from poles, cuts and the ends of its domain."""
    KINKS = auto()
    JUMPS = auto()
    CHOOSES = auto()
    """It jumps only where its condition does."""


class Operation(NamedTuple):
    name: str
    numpy: Callable[..., Any]
    kernel: Opcode | str | None
    """One instruction; or a function, which is the vector code of that name in the kernels' `simd.elementary` or
    else the C library's; or None where `compiler.lowering` spells it with other operations."""
    sympy: str = ""
    """The name of SymPy's class, if it has one."""
    partials: Callable[..., tuple[Any, ...]] | None = None
    """From the nodes of its result and its operands, a node or a number for each operand. Without this an operation
    that kinks or chooses passes on the slope of one operand, and any other is flat."""
    arity: int = 1
    smoothness: Smoothness = Smoothness.SMOOTH
    keeps_zero: bool = False
    """Whether it is zero where its first operand is."""
    typeset: str = ""
    """Its name in print, if that differs."""


ENTIRE, KINKS, JUMPS = Smoothness.ENTIRE, Smoothness.KINKS, Smoothness.JUMPS


def _by_name(*operations: Operation) -> dict[str, Operation]:
    return {operation.name: operation for operation in operations}


def _arcsine_slope(sign: int) -> Callable[..., tuple[Any, ...]]:
    return lambda f, a: (sign / ((1 - a) * (1 + a)).apply("sqrt"),)


FUNCTIONS = _by_name(
    Operation("exp", np.exp, "exp", "exp", lambda f, a: (f,), smoothness=ENTIRE),
    Operation("log", np.log, "log", "log", lambda f, a: (1 / a,), typeset="ln"),
    Operation("log10", np.log10, "log10", "", lambda f, a: (1 / (a * math.log(10)),), typeset="log₁₀"),
    Operation("sqrt", np.sqrt, Opcode.SQRT, "sqrt", lambda f, a: (1 / (f * 2),), keeps_zero=True),
    Operation(
        "sin", np.sin, "sin", "sin", lambda f, a: (a.apply("cos"),), smoothness=ENTIRE, keeps_zero=True
    ),
    Operation("cos", np.cos, "cos", "cos", lambda f, a: (-a.apply("sin"),), smoothness=ENTIRE),
    Operation("tan", np.tan, "tan", "tan", lambda f, a: (1 + f * f,), keeps_zero=True),
    Operation("asin", np.arcsin, "asin", "asin", _arcsine_slope(1), keeps_zero=True, typeset="arcsin"),
    Operation("acos", np.arccos, "acos", "acos", _arcsine_slope(-1), typeset="arccos"),
    Operation(
        "atan", np.arctan, "atan", "atan", lambda f, a: (1 / (1 + a * a),), keeps_zero=True, typeset="arctan"
    ),
    Operation(
        "atan2",
        np.arctan2,
        "atan2",
        "atan2",
        lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
        arity=2,
    ),
    Operation("sinh", np.sinh, "sinh", "sinh", lambda f, a: (a.apply("cosh"),), keeps_zero=True),
    Operation("cosh", np.cosh, "cosh", "cosh", lambda f, a: (a.apply("sinh"),)),
    Operation("tanh", np.tanh, "tanh", "tanh", lambda f, a: (1 - f * f,), keeps_zero=True),
    Operation("abs", np.abs, Opcode.ABSOLUTE, "Abs", smoothness=KINKS, keeps_zero=True),
    Operation("sign", np.sign, None, "sign", smoothness=JUMPS, typeset="sgn"),
    Operation("floor", np.floor, Opcode.FLOOR, "floor", smoothness=JUMPS),
    Operation("ceil", np.ceil, None, "ceiling", smoothness=JUMPS),
    Operation(
        "mod",
        lambda a, b: a - b * np.floor(a / b),
        None,
        "Mod",
        lambda f, a, b: (1, -(a / b).apply("floor")),
        arity=2,
        smoothness=JUMPS,
    ),
    Operation("min", np.minimum, None, "Min", arity=2, smoothness=KINKS),
    Operation("max", np.maximum, None, "Max", arity=2, smoothness=KINKS),
    Operation("step", lambda x: np.heaviside(x, 1.0), None, smoothness=JUMPS),
    Operation("if", np.where, Opcode.SELECT, "ITE", arity=3, smoothness=Smoothness.CHOOSES),
)
COMPARISONS = _by_name(
    Operation("<", np.less, Opcode.LESS, "Lt", arity=2, smoothness=JUMPS),
    Operation("<=", np.less_equal, Opcode.LESS_EQUAL, "Le", arity=2, smoothness=JUMPS, typeset="≤"),
    Operation(">", np.greater, None, "Gt", arity=2, smoothness=JUMPS),
    Operation(">=", np.greater_equal, None, "Ge", arity=2, smoothness=JUMPS, typeset="≥"),
    Operation("==", np.equal, Opcode.EQUAL, "Eq", arity=2, smoothness=JUMPS, typeset="="),
    Operation("!=", np.not_equal, Opcode.NOT_EQUAL, "Ne", arity=2, smoothness=JUMPS, typeset="≠"),
)
LOGIC = _by_name(
    Operation("and", np.logical_and, None, "And", arity=2, smoothness=JUMPS),
    Operation("or", np.logical_or, None, "Or", arity=2, smoothness=JUMPS),
    Operation("not", np.logical_not, None, "Not", smoothness=JUMPS),
)


def _power_partials(f: Any, a: Any, b: Any) -> tuple[Any, ...]:
    # 0^b is flat in b, though its logarithm is infinite.
    return b * a ** (b - 1), f.apply("==", 0).choose(0, f * a.apply("log"))


ARITHMETIC = _by_name(
    Operation("+", np.add, Opcode.ADD, "Add", lambda f, a, b: (1, 1), arity=2),
    Operation("-", np.subtract, Opcode.SUBTRACT, "", lambda f, a, b: (1, -1), arity=2, typeset="−"),
    Operation("*", np.multiply, Opcode.MULTIPLY, "Mul", lambda f, a, b: (b, a), arity=2),
    Operation(
        "/", np.divide, Opcode.DIVIDE, "", lambda f, a, b: (1 / b, -(f * (1 / b))), arity=2, keeps_zero=True
    ),
    Operation("^", np.power, "power", "Pow", _power_partials, arity=2, keeps_zero=True),
    Operation("neg", np.negative, Opcode.NEGATE, "", lambda f, a: (-1,), keeps_zero=True),
)
OPERATIONS = FUNCTIONS | COMPARISONS | LOGIC | ARITHMETIC

LIBRARY_POWER = "pow"
KERNEL_FUNCTIONS = {LIBRARY_POWER: 2} | {
    operation.kernel: operation.arity
    for operation in OPERATIONS.values()
    if isinstance(operation.kernel, str)
}
"""What an instruction can call, with its number of arguments. An instruction names one by its place here."""


def names_with(smoothness: Smoothness) -> frozenset[str]:
    return frozenset(name for name, operation in OPERATIONS.items() if operation.smoothness is smoothness)
