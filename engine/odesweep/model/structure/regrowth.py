"""The states that can grow back from themselves, though something else also feeds them a little.

Imported cases or mutation keep such a state from ever being zero, so it is in no group of `extinction`.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import product

from ...expressions.derivatives import jacobian_diagonal
from ...expressions.graph import Node, fold, rewrite, substitute
from ...expressions.operations import COMPARISONS, LOGIC
from .extinction import self_sustained

MOST_STATES = 100  # in a larger model, such a group is seldom less than the whole
NEVER_NEGATIVE = {"exp", "sqrt", "abs", "cosh", "step", *COMPARISONS, *LOGIC}

Signs = frozenset[int]
"""Those that a value can have, apart from zero."""
NEITHER, PLUS, EITHER = Signs(), Signs([1]), Signs([1, -1])


def _can_be_positive(slope: Node, state: Node, changing_sign: Collection[Node]) -> bool:
    """Where the state is zero. Other symbols are taken to be positive, as rates and amounts are."""

    def rule(node: Node, below: list[Signs]) -> Signs:
        if node.op == "number":
            return Signs([1 if node.value > 0 else -1] if node.value else [])
        if node.op == "symbol":
            return NEITHER if node is state else EITHER if node in changing_sign else PLUS
        if node.op in ("*", "/"):
            return Signs(a * b for a, b in product(*below))
        if node.op in ("-", "neg"):
            return Signs(-sign for sign in below[-1]).union(*below[:-1])
        if node.op in ("+", "min", "max", "if"):
            return below[-2] | below[-1]
        if node.op == "^" and -1 not in below[0]:
            return below[0]
        return PLUS if node.op in NEVER_NEGATIVE else EITHER

    return 1 in fold([slope], rule)[slope]


def _without_sources(rates: Sequence[Node], states: Collection[Node]) -> list[Node]:
    reads_states = fold(rates, lambda node, below: node in states or any(below))

    def rule(node: Node, args: list[Node]) -> Node | None:
        if node.op in ("+", "-") and reads_states[node.args[0]] != reads_states[node.args[1]]:
            return args[0] if reads_states[node.args[0]] else args[1]
        return None

    return rewrite(rates, rule)


def fed_groups(
    rates: Sequence[Node],
    states: Sequence[Node],
    groups: Sequence[tuple[int, ...]],
    constants: Mapping[Node, Node],
    changing_sign: Collection[Node],
) -> list[tuple[int, ...]]:
    """Those beyond `groups`, as positions in `states`. `constants` has the formulas that symbols stand for."""
    taken = {i for group in groups for i in group}
    if len(states) > MOST_STATES or len(taken) == len(states):
        return []
    closed = _without_sources(rates, set(states))
    found = [] if closed == list(rates) else self_sustained(closed, states)
    found = [group for group in found if len(group) > 1 and taken.isdisjoint(group)]
    taken.update(*found)
    slopes = substitute(jacobian_diagonal(rates, states), constants)
    alone = [
        i
        for i, state in enumerate(states)
        if i not in taken and _can_be_positive(slopes[i], state, changing_sign)
    ]
    return found + [(i,) for i in alone]
