"""Counters: the states that act on nothing, such as cumulative cases, an area under a curve or R in an SIR model."""

from collections.abc import Sequence

from ...expressions.graph import Node, fold, symbol
from ...support.graphs import bits, strong_components
from ..system import System


def counters(system: System) -> tuple[int, ...]:
    """The positions of the states that appear in no equation, or only in those of other counters.

    A state that appears in its own equation is none, nor is one through which an event acts on such a state.
    """
    causes = {name: [rate] for name, rate in zip(system.states, system.rates, strict=True)}
    stopping = []
    for event in system.events:
        trigger = event.causes
        stopping += trigger if event.stop else []
        for name, value in event.changes.items():
            if name not in causes:  # a parameter, which any equation may use
                stopping += [*trigger, value]
            elif not _only_adds(value, symbol(name)):
                causes[name] += [*trigger, value]
            else:
                causes[name] += [*trigger, *(arg for arg in value.args if arg is not symbol(name))]
    return _acting_on_nothing(list(causes.values()), system.states, stopping)


def counters_among(rates: Sequence[Node], states: Sequence[str]) -> tuple[int, ...]:
    """The same for some equations without events."""
    return _acting_on_nothing([[rate] for rate in rates], states, [])


def _only_adds(value: Node, state: Node) -> bool:
    """As n = n + 1 does, which counts an event."""
    if value.op == "+":
        return value.args.count(state) == 1
    return value.op == "-" and value.args[0] is state and value.args[1] is not state


def _acting_on_nothing(
    causes: Sequence[Sequence[Node]], states: Sequence[str], acting: Sequence[Node]
) -> tuple[int, ...]:
    """`causes` are the expressions that change each state, and the states in `acting` are never counters."""
    members = {symbol(name): 1 << i for i, name in enumerate(states)}

    def union(node: Node, below: list[int]) -> int:
        found = members.get(node, 0)
        for own in below:
            found |= own
        return found

    held = fold([*acting, *(node for nodes in causes for node in nodes)], union)

    def used(nodes: Sequence[Node]) -> int:
        found = 0
        for node in nodes:
            found |= held[node]
        return found

    uses = [used(nodes) for nodes in causes]
    needed = used(acting)
    for i, own in enumerate(uses):
        needed |= own & (1 << i)
    # As a rule every state is in its own equation, and then nothing is left to search.
    left = ((1 << len(states)) - 1) & ~needed
    for i in bits(needed):
        needed |= uses[i]
    found = []
    # Reversed, each group comes before those that it uses.
    for group in reversed(strong_components({i: list(bits(uses[i] & left)) for i in bits(left)})):
        if len(group) > 1 or needed >> group[0] & 1:
            for i in group:
                needed |= uses[i]
        else:
            found += group
    return tuple(sorted(found))
