"""What the form of a model's equations says about it."""

from collections.abc import Collection, Mapping

from ...expressions.derivatives import along
from ...expressions.graph import ONE, TIME, ZERO, Node, fold, symbol, walk
from ...expressions.operations import COMPARISONS, Smoothness, names_with
from ..system import System
from . import continuity

JUMPS, KINKS = names_with(Smoothness.JUMPS), names_with(Smoothness.KINKS)


def spelt(node: Node) -> str:
    """Its operation, as a message names it."""
    if node.op in ("/", "^"):
        return "a quotient" if node.op == "/" else "a power"
    return f"the comparison {node.op}" if node.op in COMPARISONS else f"{node.op}(...)"


def state_jump(system: System, given: Mapping[str, float], varied: Collection[str]) -> tuple[str, str] | None:
    """The first state whose equation jumps as a state changes, and the operation at which it does."""
    for place, node in continuity.jumps(system, system.rates, system.states, given, varied):
        return system.states[place], spelt(node)
    return None


def frequencies(system: System) -> list[Node]:
    """The angular frequency of each sine or cosine of a multiple of time."""
    angles = [node.args[0] for node in walk(system.rates) if node.op in ("sin", "cos")]
    rates = dict.fromkeys(along(angles, {TIME: ONE}))
    changing = {TIME, *map(symbol, system.states)}
    changes = fold(rates, lambda node, below: node in changing or any(below))
    return [rate for rate in rates if rate is not ZERO and not changes[rate]]
