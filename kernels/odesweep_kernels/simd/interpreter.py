"""Running a routine from its table of instructions, so that a new model waits for no compiler."""

from ..interface import Opcode, Routine
from .descriptions import call_function
from .jit import inline
from .lanes import Lanes, absolute, floor, fma, sqrt, where
from .rows import Rows, after, rows

# Plain integers, which Numba compares with the entries of an array.
MULTIPLY = Opcode.MULTIPLY.value
ADD = Opcode.ADD.value
SUBTRACT = Opcode.SUBTRACT.value
FMA = Opcode.FMA.value
FNMA = Opcode.FNMA.value
FMS = Opcode.FMS.value
DIVIDE = Opcode.DIVIDE.value
NEGATE = Opcode.NEGATE.value
SELECT = Opcode.SELECT.value
LESS = Opcode.LESS.value
LESS_EQUAL = Opcode.LESS_EQUAL.value
EQUAL = Opcode.EQUAL.value
NOT_EQUAL = Opcode.NOT_EQUAL.value
ABSOLUTE = Opcode.ABSOLUTE.value
SQRT = Opcode.SQRT.value
FLOOR = Opcode.FLOOR.value
UNARY = Opcode.UNARY.value


@inline
def interpret(routine: Routine, t: Lanes, y: Rows, p: Rows, out: Rows) -> None:
    """Overwrite the rows of `out` that the routine's `results` name. `Routine` gives the order of the values."""
    constants = routine.constants
    y_rows = routine.y_rows
    p_rows = routine.p_rows
    code = routine.instructions
    values = rows(routine, 1 + len(constants) + len(y_rows) + len(p_rows) + len(code))
    values[0] = t
    new = after(values, 1)
    for i in range(len(constants)):
        new[i] = constants[i]
    new = after(new, len(constants))
    for i in range(len(y_rows)):
        new[i] = y[y_rows[i]]
    new = after(new, len(y_rows))
    for i in range(len(p_rows)):
        new[i] = p[p_rows[i]]
    new = after(new, len(p_rows))
    for i in range(len(code)):
        opcode = code[i, 0]
        a = values[code[i, 1]]
        b = values[code[i, 2]]
        third = code[i, 3]
        if opcode == MULTIPLY:
            result = a * b
        elif opcode == ADD:
            result = a + b
        elif opcode == SUBTRACT:
            result = a - b
        elif opcode == FMA:
            result = fma(a, b, values[third])
        elif opcode == FNMA:
            result = fma(-a, b, values[third])
        elif opcode == FMS:
            result = fma(a, b, -values[third])
        elif opcode == DIVIDE:
            result = a / b
        elif opcode == NEGATE:
            result = -a
        elif opcode == SELECT:
            result = where(a != 0.0, b, values[third])
        elif opcode == LESS:
            result = where(a < b, 1.0, 0.0)
        elif opcode == LESS_EQUAL:
            result = where(a <= b, 1.0, 0.0)
        elif opcode == EQUAL:
            result = where(a == b, 1.0, 0.0)
        elif opcode == NOT_EQUAL:
            result = where(a != b, 1.0, 0.0)
        elif opcode == ABSOLUTE:
            result = absolute(a)
        elif opcode == SQRT:
            result = sqrt(a)
        elif opcode == FLOOR:
            result = floor(a)
        elif opcode == UNARY:
            result = call_function(routine.functions[third], a)  # type: ignore[index]
        else:
            result = call_function(routine.functions[third], a, b)  # type: ignore[index]
        new[i] = result
    results = routine.results
    for i in range(len(results)):
        out[results[i, 0]] = values[results[i, 1]]
