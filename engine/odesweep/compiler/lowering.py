"""Expressions as a routine: a table of instructions in which every rounding is already decided.

The interpreter and LLVM both read that table, so they give the same bits.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from odesweep_kernels.interface import Opcode, Routine

from ..expressions.graph import MINUS_ONE, ONE, TIME, ZERO, Node, rewrite, walk
from ..expressions.operations import COMPARISONS, KERNEL_FUNCTIONS, LIBRARY_POWER, LOGIC, OPERATIONS
from .rewrites import SMOOTH, with_floors, with_reciprocals, without_small_powers

OPCODES = {name: own.kernel for name, own in OPERATIONS.items() if isinstance(own.kernel, Opcode)}
FUNCTION_NUMBERS = {name: number for number, name in enumerate(KERNEL_FUNCTIONS)}
MIRRORED = {">": Opcode.LESS, ">=": Opcode.LESS_EQUAL}
TRUTHS = {*COMPARISONS, *LOGIC}
REWRITES = ((("ceil", "mod"), with_floors), (("^",), without_small_powers), (("exp",), with_reciprocals))


def table(rows: Sequence[Sequence[int]], columns: int) -> np.ndarray:
    return np.array(rows, np.int32).reshape(-1, columns)


def _fused_products(order: list[Node], roots: list[Node]) -> dict[Node, Node]:
    """The product that each sum takes in, if any.

    Fused, a*b - a*b is not zero. So nothing is fused on its way into a root, a floor or a comparison.
    """
    uses = Counter([*roots, *(arg for node in order for arg in node.args)])
    delicate: set[Node] = set()
    for node in reversed(order):
        if node.op not in SMOOTH or node in delicate:
            delicate.update(node.args)
    # In a chain of terms the new one is on the right.
    return {
        node: arg
        for node in order
        if node.op in ("+", "-")
        for arg in node.args
        if arg.op == "*" and uses[arg] == 1 and arg not in delicate
    }


class _Instructions:
    def __init__(self, leaves: list[Node], has_library_power: bool) -> None:
        self.values = {leaf: number for number, leaf in enumerate(leaves)}
        self.first, self.has_library_power = len(leaves), has_library_power
        self.rows: list[tuple[int, int, int, int]] = []

    def add(self, opcode: Opcode, a: int, b: int = 0, c: int = 0) -> int:
        self.rows.append((opcode, a, b, c))
        return self.first + len(self.rows) - 1

    def fused(self, node: Node, product: Node) -> int:
        a, b = (self.values[factor] for factor in product.args)
        if product is node.args[1]:
            return self.add(Opcode.FMA if node.op == "+" else Opcode.FNMA, a, b, self.values[node.args[0]])
        return self.add(Opcode.FMA if node.op == "+" else Opcode.FMS, a, b, self.values[node.args[1]])

    def _truth(self, node: Node) -> int:
        value = self.values[node]
        return value if node.op in TRUTHS else self.add(Opcode.NOT_EQUAL, value, self.values[ZERO])

    def _if_less(self, a: int, b: int, then: int, otherwise: int) -> int:
        return self.add(Opcode.SELECT, self.add(Opcode.LESS, a, b), then, otherwise)

    def composite(self, node: Node, a: int, b: int = 0) -> int:
        """min, max, sign and step pass a NaN on, so that a fault in a model cannot hide behind them."""
        op, add = node.op, self.add
        zero, one, minus_one = self.values[ZERO], self.values[ONE], self.values[MINUS_ONE]
        if op in MIRRORED:
            return add(MIRRORED[op], b, a)
        if op == "not":
            return add(Opcode.EQUAL, a, zero)
        if op == "and":
            return add(Opcode.SELECT, a, self._truth(node.args[1]), zero)
        if op == "or":
            return add(Opcode.SELECT, a, one, self._truth(node.args[1]))
        if op in ("min", "max"):
            chosen = self._if_less(a, b, a, b) if op == "min" else self._if_less(b, a, a, b)
            return add(Opcode.SELECT, add(Opcode.EQUAL, a, a), chosen, a)
        if op == "sign":
            return self._if_less(zero, a, one, self._if_less(a, zero, minus_one, add(Opcode.ABSOLUTE, a)))
        if op == "step":
            return add(Opcode.SELECT, add(Opcode.LESS_EQUAL, zero, a), one, self._if_less(a, zero, zero, a))
        function = LIBRARY_POWER if op == "^" and self.has_library_power else str(OPERATIONS[op].kernel)
        return add(Opcode.UNARY if len(node.args) == 1 else Opcode.BINARY, a, b, FUNCTION_NUMBERS[function])


def routine(
    results: Sequence[Node],
    places: Mapping[str, int],
    *,
    rows: Sequence[int] | None = None,
    once: bool = False,
    fuses: bool = True,
) -> Routine:
    """`places` has the row of p at which each kind of slot but y starts. `rows` has each result's row of out.

    A routine that runs `once` for each run rounds as Python would, so that 10^3 is exactly 1000.
    """
    roots = list(results)
    order = walk(roots)
    present = {node.op for node in order}
    for ops, rule in REWRITES[:-1] if once else REWRITES:
        if not present.isdisjoint(ops) and (changed := rewrite(roots, rule)) != roots:
            roots, order = changed, walk(changed)
    numbers = list(dict.fromkeys([ZERO, ONE, MINUS_ONE, *(node for node in order if node.op == "number")]))
    read = [node for node in order if node.op == "symbol" and node is not TIME]
    of_y, of_p = ([node for node in read if (node.value.array == "y") == is_y] for is_y in (True, False))
    code = _Instructions([TIME, *numbers, *of_y, *of_p], has_library_power=once)
    fused = _fused_products(order, roots) if fuses and not once else {}
    values, taken_in = code.values, set(fused.values())
    for node in order:
        if node in fused:
            values[node] = code.fused(node, fused[node])
        elif node.args and node not in taken_in:
            operands = [values[arg] for arg in node.args]
            opcode = OPCODES.get(node.op)
            values[node] = code.composite(node, *operands) if opcode is None else code.add(opcode, *operands)
    out_rows = range(len(roots)) if rows is None else rows
    return Routine(
        constants=np.array([node.value for node in numbers]),
        y_rows=np.array([node.value.row for node in of_y], np.int32),
        p_rows=np.array([places[node.value.array] + node.value.row for node in of_p], np.int32),
        instructions=table(code.rows, 4),
        results=table([(row, values[root]) for row, root in zip(out_rows, roots, strict=True)], 2),
    )
