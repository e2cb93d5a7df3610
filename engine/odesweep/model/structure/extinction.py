"""The groups of states that grow only from themselves: once all are zero, they stay zero.

A set of states is the bits of an integer, so that one pass over the graph serves many sets.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush

import numpy as np

from ...expressions.graph import ZERO, Node, walk
from ...expressions.operations import OPERATIONS
from ...support.graphs import bits, strong_components

ZERO_AT_ZERO = {name for name, operation in OPERATIONS.items() if operation.keeps_zero}
ZERO_WITH_EITHER = {"*", "min"}
ZERO_WITH_BOTH = {"+", "-", "max", "if"}

Causes = Mapping[Node, Sequence[Node]]
"""For each node that can be zero, what makes it so: one factor of a product, and for the rest all of them."""


def _causes(order: list[Node], rates: Mapping[Node, Node]) -> Causes:
    """Of the nodes that stay zero with the largest set of these states that can."""
    causes: dict[Node, Sequence[Node]] = {state: (rate,) for state, rate in rates.items()}
    causes[ZERO] = ()
    for node in order:
        if node.op in ZERO_WITH_EITHER:
            if factors := [arg for arg in node.args if arg in causes]:
                causes[node] = factors
        elif node.op in ZERO_WITH_BOTH:
            if node.args[-2] in causes and node.args[-1] in causes:
                causes[node] = node.args[-2:]
        elif node.op in ZERO_AT_ZERO and node.args[0] in causes:
            causes[node] = node.args[:1]
    users = defaultdict(list)
    for node, own in causes.items():
        for cause in own:
            users[cause].append(node)
    lost = [rate for rate in rates.values() if rate not in causes]
    while lost:
        cause = lost.pop()
        for node in users.pop(cause, ()):
            if node not in causes:
                continue
            if node.op in ZERO_WITH_EITHER and (others := [arg for arg in causes[node] if arg is not cause]):
                causes[node] = others
            else:
                del causes[node]
                lost.append(node)
    return causes


def _needs(causes: Causes, positions: Mapping[Node, int]) -> dict[Node, int]:
    """For each state, the states without which it cannot stay zero."""
    choices = {node for node, own in causes.items() if node.op in ZERO_WITH_EITHER and own[0] is not own[-1]}
    # Nodes that need each other go as one. Otherwise a line of n cells would take n passes.
    parts = strong_components({node: () if node in choices else own for node, own in causes.items()})
    part_of = {node: index for index, part in enumerate(parts) for node in part}
    needs, users = [0] * len(parts), defaultdict(list)
    for node, own in causes.items():
        for cause in own:
            if part_of[cause] != part_of[node]:
                users[part_of[cause]].append(node)
    for state, position in positions.items():
        needs[part_of[state]] |= 1 << position
    queued = {part_of[state] for state in positions}
    changed = sorted(queued)
    while changed:
        queued.remove(index := heappop(changed))
        for node in users[index]:
            passed, target = needs[index], part_of[node]
            if node in choices:
                passed = needs[part_of[causes[node][0]]] & needs[part_of[causes[node][1]]]
            if (grown := needs[target] | passed) != needs[target]:
                needs[target] = grown
                if target not in queued:
                    queued.add(target)
                    heappush(changed, target)
    return {state: needs[part_of[state]] for state in positions}


def _memberships(sets: list[int], size: int) -> list[int]:
    """Bit k of entry i says that i is in set k."""
    packed = np.frombuffer(
        b"".join(members.to_bytes((size + 7) // 8, "little") for members in sets), np.uint8
    )
    table = np.unpackbits(packed.reshape(len(sets), -1), axis=1, count=size, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(table.T, 1, bitorder="little")]


def _closed(sets: list[int], causes: Causes, positions: Mapping[Node, int]) -> list[int]:
    """The sets whose rates vanish with them."""
    memberships = _memberships(sets, max(positions.values()) + 1)
    vanishes = {state: memberships[position] for state, position in positions.items()} | {ZERO: -1}
    for node, own in causes.items():
        if node.args:
            first, last = vanishes[own[0]], vanishes[own[-1]]
            vanishes[node] = first | last if node.op in ZERO_WITH_EITHER else first & last
    failing = 0
    for state in positions:
        failing |= vanishes[state] & ~vanishes[causes[state][0]]
    return [members for k, members in enumerate(sets) if not failing >> k & 1]


def self_sustained(rates: Sequence[Node], states: Sequence[Node]) -> list[tuple[int, ...]]:
    """The smallest such groups, as positions in `states`: {E, I} in an SEIR model, say."""
    order, left = walk(rates), dict(zip(states, rates, strict=True))
    groups: list[tuple[int, ...]] = []
    while left:
        causes = _causes(order, left)
        positions = {state: i for i, state in enumerate(states) if state in causes}
        if not positions:
            break
        needed_by: dict[int, int] = defaultdict(int)
        for state, needed in _needs(causes, positions).items():
            needed_by[needed] |= 1 << positions[state]
        closed = _closed(list(needed_by), causes, positions)
        # A set holds a smaller one if it holds a state that needs only that one.
        in_closed = sum(needed_by[members] for members in closed)
        smallest = [sorted(bits(members)) for members in closed if members & in_closed == needed_by[members]]
        if not smallest:
            break
        groups += map(tuple, smallest)
        taken = {states[i] for group in smallest for i in group}
        left = {state: left[state] for state in positions if state not in taken}
    return sorted(groups)
