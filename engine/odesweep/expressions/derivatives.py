"""Exact derivatives. At a kink one side is taken, and a jump counts as flat.

At the edge of a domain the limit is taken, unless `limits` is false.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ..errors import InputError
from ..support.graphs import bits
from .graph import ONE, ZERO, Node, apply, as_node, choose, walk
from .limits import Limits
from .operations import OPERATIONS, Smoothness, names_with

SELECTING = names_with(Smoothness.KINKS) | names_with(Smoothness.CHOOSES)
SLOPED = SELECTING | {name for name, operation in OPERATIONS.items() if operation.partials}
# What their partials come to. Sums are most of a large model, so they are spared the general way.
LINEAR: dict[str, Callable[[Sequence[Node]], Node]] = {
    "+": lambda changes: ZERO + changes[0] + changes[1],
    "-": lambda changes: ZERO + changes[0] + -changes[1],
}


def partial_derivatives(node: Node) -> Sequence[Node] | None:
    """By each operand, if its operation's record has them."""
    rule = OPERATIONS[node.op].partials
    return None if rule is None else [as_node(slope) for slope in rule(node, *node.args)]


def _weighted(partials: Sequence[Node], changes: Sequence[Node]) -> Node:
    total = ZERO
    for slope, change in zip(partials, changes, strict=True):
        if change is not ZERO:
            total += slope * change
    return total


def _selected(node: Node, changes: Sequence[Node]) -> Node:
    """Multiplying by zero would let a NaN in from the branch that is not taken."""
    if node.op == "if":
        return choose(node.args[0], changes[1], changes[2])
    if node.op == "abs":
        return choose(apply(">=", node.args[0], 0), changes[0], -changes[0])
    return choose(apply("<=" if node.op == "min" else ">=", *node.args), *changes)


def _chain_rule(node: Node, limits: Limits | None = None) -> Callable[[Sequence[Node]], Node]:
    """The change of a node that is not flat, as a function of those of its operands."""
    if node.op in LINEAR:
        return LINEAR[node.op]
    if partials := partial_derivatives(node):
        return partial(limits.weighted, node, partials) if limits else partial(_weighted, partials)
    return partial(_selected, node)


def chain(node: Node, changes: Sequence[Node], limits: Limits | None = None) -> Node:
    """The change of a node, given those of its operands."""
    if changes.count(ZERO) == len(changes) or node.op not in SLOPED:
        return ZERO
    return _chain_rule(node, limits)(changes)


def along(roots: Sequence[Node], direction: Mapping[Node, Node], *, limits: bool = True) -> list[Node]:
    """The derivative of each root when each symbol in `direction` changes at the rate given there."""
    changes: dict[Node, Node] = {}
    moving, edges = changes.keys(), Limits()
    for node in walk(roots):
        if not node.args:
            change = direction.get(node, ZERO)
        elif moving.isdisjoint(node.args):
            continue
        else:
            at_edge = limits and edges.see(node, changes.get)
            change = chain(node, [changes.get(arg, ZERO) for arg in node.args], edges if at_edge else None)
        if change is not ZERO:
            changes[node] = change
    return [changes.get(root, ZERO) for root in roots]


class _Step(NamedTuple):
    """How a node's gradient is found. A set of columns is the bits of an integer."""

    node: Node
    columns: int
    """Those to work out by the chain rule."""
    base: Node | None
    """The operand whose gradient is taken over, for the other columns."""


def _steps(
    order: list[Node], roots: Sequence[Node], variables: Sequence[Node]
) -> tuple[list[_Step], dict[Node, int]]:
    """Also the columns that each node depends on.

    A sum takes over the gradient of an operand that nothing else uses, or a long one would be quadratic.
    """
    uses = Counter([*roots, *[arg for node in order for arg in node.args]])
    reach = dict.fromkeys(order, 0) | {variable: 1 << j for j, variable in enumerate(variables)}
    steps = []
    for node in order:
        if node.op not in SLOPED:
            continue
        # The condition of an `if` has no part in its slope.
        first, last = node.args[node.op == "if"], node.args[-1]
        reach[node] = columns = reach[first] | reach[last]
        if not columns:
            continue
        if node.op == "+" and reach[last].bit_count() > reach[first].bit_count():
            first, last = last, first
        if node.op in ("+", "-") and reach[first] and uses[first] == 1:
            steps.append(_Step(node, reach[last], first))
        else:
            steps.append(_Step(node, columns, None))
    return steps, reach


def _gradients(
    steps: list[_Step], variables: Sequence[Node], reach: Mapping[Node, int], limits: bool = True
) -> dict[Node, dict[int, Node]]:
    gradients = {variable: {j: ONE} for j, variable in enumerate(variables)}
    flat: dict[int, Node] = {}
    edges = Limits()
    for node, columns, base in steps:
        at_edge = limits and edges.see(node, reach.get)
        below = [gradients.get(arg, flat) for arg in node.args]
        gradients[node] = gradient = {} if base is None else gradients.pop(base)
        if columns:
            rule = _chain_rule(node, edges if at_edge else None)
            for j in bits(columns):
                gradient[j] = rule([operand.get(j, ZERO) for operand in below])
    return gradients


def jacobian(
    roots: Sequence[Node], variables: Sequence[Node], *, most_entries: int | None = None, limits: bool = True
) -> dict[tuple[int, int], Node]:
    """The entries that are not zero by their form, by (root, variable), in row order.

    Before any is built, it refuses more than `most_entries` of them. It also refuses as many derivatives of
    the operations on the way, not counting one for each operation.
    """
    order = walk(roots)
    steps, reach = _steps(order, roots, variables)
    if most_entries is not None:
        entries = sum(reach[root].bit_count() for root in roots)
        work = sum(step.columns.bit_count() for step in steps) - len(steps)
        if max(entries, work) > most_entries:
            raise InputError(
                f"the model's Jacobian takes {max(entries, work):,} derivatives, "
                f"and the limit is {most_entries:,}."
            )
    gradients = _gradients(steps, variables, reach, limits)
    return {
        (i, j): entry
        for i, root in enumerate(roots)
        for j, entry in sorted(gradients.get(root, {}).items())
        if entry is not ZERO
    }


def jacobian_diagonal(rates: Sequence[Node], states: Sequence[Node]) -> list[Node]:
    """The derivative of each rate by its own state, as `jacobian` gives it, or ZERO."""
    order = walk(rates)
    wanted = dict.fromkeys(order, 0)
    for i, rate in enumerate(rates):
        wanted[rate] |= 1 << i
    for node in reversed(order):
        for arg in node.args:
            wanted[arg] = wanted[arg] | wanted[node] if wanted[arg] else wanted[node]
    steps, reach = _steps(order, rates, states)
    steps = [_Step(node, columns & wanted[node], base) for node, columns, base in steps]
    gradients = _gradients(steps, states, reach)
    return [gradients.get(rate, {}).get(i, ZERO) for i, rate in enumerate(rates)]
