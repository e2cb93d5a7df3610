"""A routine as LLVM's IR. Pointers are written with their types, which every version of LLVM reads."""

import itertools
import struct
from collections.abc import Callable

import numpy as np

from odesweep_kernels.cpu import cpu
from odesweep_kernels.interface import Opcode, Routine

from ...expressions.operations import KERNEL_FUNCTIONS
from ..rewrites import FUNCTION_SIZE
from . import workspace

MOST_INLINED = 120  # operations; a longer routine is called
MOST_INLINED_FUNCTIONS = 32  # in one routine
PIECE = 600  # instructions in one of LLVM's functions, whose time to compile grows faster than its length

ARITHMETIC = {Opcode.MULTIPLY: "fmul", Opcode.ADD: "fadd", Opcode.SUBTRACT: "fsub", Opcode.DIVIDE: "fdiv"}
COMPARISONS = {Opcode.LESS: "olt", Opcode.LESS_EQUAL: "ole", Opcode.EQUAL: "oeq", Opcode.NOT_EQUAL: "une"}
BUILT_IN = {Opcode.ABSOLUTE: "fabs", Opcode.SQRT: "sqrt", Opcode.FLOOR: "floor"}
CALLS = (Opcode.UNARY, Opcode.BINARY)


def calls(routine: Routine) -> int:
    """How many of its instructions call a vector function."""
    return (
        int(np.count_nonzero(routine.instructions[:, 0] >= Opcode.UNARY)) if routine.instructions.size else 0
    )


def length(routine: Routine) -> int:
    """Its loads, instructions and stores."""
    return len(routine.y_rows) + len(routine.p_rows) + len(routine.instructions) + len(routine.results)


def operations(routine: Routine) -> int:
    """Roughly, with those of the vector functions that are compiled into it."""
    return length(routine) + (
        FUNCTION_SIZE * calls(routine) if calls(routine) <= MOST_INLINED_FUNCTIONS else 0
    )


def vector(width: int) -> str:
    return f"<{width} x double>"


def double(value: float) -> str:
    return f"double 0x{struct.pack('>d', value).hex()}"


def function_type(width: int) -> str:
    lanes = vector(width)
    return f"i32 (i8*, i8*, {lanes}, {lanes}*, {lanes}*, {lanes}*)"


def vector_function_type(name: str, width: int) -> str:
    return f"{vector(width)} ({', '.join([vector(width)] * KERNEL_FUNCTIONS[name])})"


def declarations(width: int) -> str:
    """Of all that routines of this width call, but the work space."""
    lanes = vector(width)
    arities = {f"llvm.{name}.v{width}f64": 1 for name in BUILT_IN.values()} | {f"llvm.fma.v{width}f64": 3}
    arities |= {f"vector.{name}.{width}": arity for name, arity in KERNEL_FUNCTIONS.items()}
    return "".join(
        f"declare {lanes} @{name}({', '.join([lanes] * count)})\n" for name, count in arities.items()
    )


class _Piece:
    """The lines for some consecutive instructions. A value from elsewhere is loaded at its first use."""

    def __init__(self, routine: "_Emitter") -> None:
        self.routine, self.lanes, self.mask = routine, vector(routine.width), f"<{routine.width} x i1>"
        self.lines: list[str] = []
        self.names, self.masks = {0: "%t"}, dict[int, str]()

    def line(self, code: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {code}")
        return name

    def row(self, array: str, row: int) -> str:
        return f"{self.lanes}* " + self.line(
            f"getelementptr inbounds {self.lanes}, {self.lanes}* %{array}, i64 {row}"
        )

    def constant(self, value: float) -> str:
        spread = f"<{self.routine.width} x i32> zeroinitializer"
        return self.line(f"shufflevector <1 x double> <{double(value)}>, <1 x double> undef, {spread}")

    def value(self, number: int) -> str:
        if number not in self.names:
            if number <= len(self.routine.constants):
                self.names[number] = self.constant(self.routine.constants[number - 1])
            else:
                self.names[number] = self.line(f"load {self.lanes}, {self.row(*self.routine.homes[number])}")
        return self.names[number]

    def store(self, number: int, array: str, row: int) -> None:
        self.lines.append(f"store {self.lanes} {self.value(number)}, {self.row(array, row)}")

    def call(self, callee: str, *operands: str, attributes: str = "") -> str:
        listed = ", ".join(f"{self.lanes} {operand}" for operand in operands)
        return self.line(f"call {self.lanes} {callee}({listed}){attributes}")

    def fma(self, opcode: int, a: str, b: str, c: str) -> str:
        if opcode == Opcode.FNMA:
            a = self.line(f"fneg {self.lanes} {a}")
        elif opcode == Opcode.FMS:
            c = self.line(f"fneg {self.lanes} {c}")
        if cpu().has_fma:
            return self.call(f"@llvm.fma.v{self.routine.width}f64", a, b, c)
        return self.line(f"fadd {self.lanes} {self.line(f'fmul {self.lanes} {a}, {b}')}, {c}")

    def select(self, mask: str, then: str, otherwise: str) -> str:
        return self.line(f"select {self.mask} {mask}, {self.lanes} {then}, {self.lanes} {otherwise}")

    def instruction(self, number: int, opcode: Opcode, a: int, b: int, c: int) -> str:
        lanes, value = self.lanes, self.value
        if opcode in ARITHMETIC:
            return self.line(f"{ARITHMETIC[opcode]} {lanes} {value(a)}, {value(b)}")
        if opcode in COMPARISONS:
            self.masks[number] = self.line(f"fcmp {COMPARISONS[opcode]} {lanes} {value(a)}, {value(b)}")
            return self.select(self.masks[number], self.constant(1.0), "zeroinitializer")
        if opcode in BUILT_IN:
            return self.call(f"@llvm.{BUILT_IN[opcode]}.v{self.routine.width}f64", value(a))
        if opcode in CALLS:
            operands = map(value, (a, b) if opcode == Opcode.BINARY else (a,))
            return self.call(
                self.routine.callee(list(KERNEL_FUNCTIONS)[c]), *operands, attributes=self.routine.calling
            )
        if opcode == Opcode.NEGATE:
            return self.line(f"fneg {lanes} {value(a)}")
        if opcode == Opcode.SELECT:
            mask = self.masks.get(a) or self.line(f"fcmp une {lanes} {value(a)}, zeroinitializer")
            return self.select(mask, value(b), value(c))
        return self.fma(opcode, value(a), value(b), value(c))


class _Emitter:
    def __init__(self, routine: Routine, width: int, callee: Callable[[str], str], calling: str) -> None:
        self.width, self.callee, self.calling = width, callee, calling
        self.constants, self.code = routine.constants.tolist(), routine.instructions.tolist()
        read = [
            *(("y", row) for row in routine.y_rows.tolist()),
            *(("p", row) for row in routine.p_rows.tolist()),
        ]
        self.homes = dict(enumerate(read, 1 + len(self.constants)))
        self.first = 1 + len(self.constants) + len(read)
        self.out_rows: dict[int, list[int]] = {}
        for row, number in routine.results.tolist():
            self.out_rows.setdefault(number, []).append(row)
        # A value that a later piece needs waits in the work space.
        waiting = dict.fromkeys(
            operand
            for index, (opcode, a, b, c) in enumerate(self.code)
            for operand in ((a, b) if opcode in CALLS else (a, b, c))
            if 0 <= operand - self.first < index // PIECE * PIECE
        )
        self.homes |= {number: ("kept", row) for row, number in enumerate(waiting)}
        self.kept = len(waiting)

    def bodies(self) -> list[list[str]]:
        pieces = [_Piece(self) for _ in range(max(1, -(-len(self.code) // PIECE)))]
        for index, (opcode, *operands) in enumerate(self.code):
            piece, number = pieces[index // PIECE], self.first + index
            piece.names[number] = piece.instruction(number, opcode, *operands)
            if number in self.homes:
                piece.store(number, *self.homes[number])
            for row in self.out_rows.get(number, ()):
                piece.store(number, "out", row)
        copies = [
            (number, row) for number, rows in self.out_rows.items() if number < self.first for row in rows
        ]
        for count, (number, row) in enumerate(copies, 1):
            if count % PIECE == 0:
                pieces.append(_Piece(self))
            pieces[-1].store(number, "out", row)
        return [piece.lines for piece in pieces]


def _function(head: str, lines: list[str]) -> str:
    return "\n  ".join([f"define {head} {{", *lines]) + "\n}\n"


def definition(name: str, routine: Routine, width: int, callee: Callable[[str], str] | None = None) -> str:
    """`int name(routine, workspace, t, y, p, out)`. `callee` names a vector function that is compiled elsewhere."""
    inlines_functions = callee is None and calls(routine) <= MOST_INLINED_FUNCTIONS
    emitter = _Emitter(
        routine,
        width,
        callee or (lambda function: f"@vector.{function}.{width}"),
        " alwaysinline" if inlines_functions else " noinline",
    )
    lanes, bodies = vector(width), emitter.bodies()
    arguments = f"{lanes} %t, {lanes}* %y, {lanes}* %p, {lanes}* noalias %out"
    head = f"i32 @{name}(i8* %routine, i8* %workspace, {arguments})"
    if len(bodies) == 1:
        return _function(
            head + " alwaysinline" * (operations(routine) <= MOST_INLINED), [*bodies[0], "ret i32 0"]
        )
    arguments += f", {lanes}* noalias %kept"
    pieces = [
        _function(f"internal void @{name}.{index}({arguments}) noinline", [*body, "ret void"])
        for index, body in enumerate(bodies)
    ]
    size = 8 * width * emitter.kept
    lines = [
        f"%block = call i8* @workspace.reserve(i64 {workspace.ROUTINES_PLACE}, i8* %workspace, i64 {size})",
        "%failed = icmp eq i8* %block, null",
        "br i1 %failed, label %fail, label %work",
        "fail: ret i32 1",
        f"work: %kept = bitcast i8* %block to {lanes}*",
        *(f"call void @{name}.{index}({arguments})" for index in range(len(bodies))),
        "ret i32 0",
    ]
    return "".join(itertools.chain(pieces, [_function(f"{head} noinline", lines)]))
