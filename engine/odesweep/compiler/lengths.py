"""The lengths against which a model's formulas measure its states: a turn of a phase, and the distance to a bend.

Each is a formula, by the state's position. A state's own size says nothing of either.
"""

import math
from collections.abc import Sequence

from ..errors import InputError
from ..expressions.derivatives import jacobian
from ..expressions.graph import ONE, ZERO, Node, apply, constant
from ..expressions.operations import COMPARISONS

MOST_SLOPES = 50_000
TURN = constant(2 * math.pi)
PERIODIC = {"sin", "cos", "tan"}
SINGULAR_AT_ZERO = {"log", "log10"}
BENDING_AT_ONE = {"exp", "tanh", "atan"}
THRESHOLDS = {*COMPARISONS, "min", "max"}

Measured = list[tuple[Node, Node]]
"""Arguments of functions, each with a change of it that matters."""


def _lengths(measured: Measured, states: Sequence[Node]) -> dict[int, Node]:
    """The change of each state that would bring one of those changes about, or a little less."""
    measured = list(dict.fromkeys(measured))
    try:
        slopes = jacobian([argument for argument, _ in measured], states, most_entries=MOST_SLOPES)
    except InputError:
        # A model so dense keeps to its states' own sizes, and the self-check judges the result.
        return {}
    sharpness: dict[int, Node] = {}
    for (row, state), slope in slopes.items():
        sharpness[state] = sharpness.get(state, ZERO) + apply("abs", slope / measured[row][1])
    return {state: ONE / sharpness[state] for state in sorted(sharpness)}


def turns(order: Sequence[Node], states: Sequence[Node]) -> dict[int, Node]:
    """For the states that are phases in these nodes."""
    measured = [(node.args[0], TURN) for node in order if node.op in PERIODIC]
    measured += [(node.args[0], node.args[1]) for node in order if node.op == "mod"]
    return _lengths(measured, states) if measured else {}


def _vanishing(node: Node) -> Node | None:
    """What is zero at the node's pole or threshold. A threshold at zero is in any units, and so gives no length."""
    if node.op == "/":
        return node.args[1]
    if node.op in SINGULAR_AT_ZERO or (
        node.op == "^" and node.args[1].op == "number" and node.args[1].value < 0
    ):
        return node.args[0]
    if node.op in THRESHOLDS and ZERO not in node.args:
        return node.args[0] - node.args[1]
    if node.op in (*THRESHOLDS, "step", "sign"):
        return next((side for side in node.args if side.op in ("+", "-")), None)
    return None


def bends(order: Sequence[Node], states: Sequence[Node]) -> dict[int, Node]:
    """For the states that these nodes divide by, or compare with a level, or pass through a steep function."""
    measured = [(node.args[0], ONE) for node in order if node.op in BENDING_AT_ONE]
    measured += [(gap, gap) for node in order if node.args and (gap := _vanishing(node))]
    return _lengths(measured, states) if measured else {}
