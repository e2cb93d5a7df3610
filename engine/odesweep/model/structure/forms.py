"""What the form of a model's equations says about it."""

from functools import reduce

from ...expressions.derivatives import along
from ...expressions.graph import ONE, TIME, ZERO, Node, apply, fold, symbol, walk
from ...expressions.operations import COMPARISONS, Smoothness, names_with
from ..system import System

JUMPS, KINKS = names_with(Smoothness.JUMPS), names_with(Smoothness.KINKS)


def spelt(node: Node) -> str:
    """Its operation, as a message names it."""
    return f"the comparison {node.op}" if node.op in COMPARISONS else f"{node.op}(...)"


def state_jump(system: System) -> tuple[str, str] | None:
    """The first state whose equation jumps as a state changes, and the operation at which it does."""
    states = set(map(symbol, system.states))
    moves = fold(system.rates, lambda node, below: node in states or any(below))

    def first_jump(node: Node, below: list[Node | None]) -> Node | None:
        jumps = (node.op in JUMPS and moves[node]) or (node.op == "if" and moves[node.args[0]])
        return next(filter(None, below), node if jumps else None)

    found = fold(system.rates, first_jump)
    for name, rate in zip(system.states, system.rates, strict=True):
        if jump := found[rate]:
            return name, spelt(jump)
    return None


def forcing(system: System) -> Node:
    """How fast time alone changes the rates, jumps apart: the sum of the sizes of df/dt."""
    return reduce(Node.__add__, [apply("abs", slope) for slope in along(system.rates, {TIME: ONE})], ZERO)


def frequencies(system: System) -> list[Node]:
    """The angular frequency of each sine or cosine of a multiple of time."""
    angles = [node.args[0] for node in walk(system.rates) if node.op in ("sin", "cos")]
    rates = dict.fromkeys(along(angles, {TIME: ONE}))
    changing = {TIME, *map(symbol, system.states)}
    changes = fold(rates, lambda node, below: node in changing or any(below))
    return [rate for rate in rates if rate is not ZERO and not changes[rate]]
