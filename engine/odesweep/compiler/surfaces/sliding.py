"""Equations that can slide along their switching surfaces, and what the kernels' `surfaces` need to know of them.

Where the fields on both sides of a surface point towards it, a solution stays on it. It then follows the one convex
combination of the two that is tangent to the surface: Filippov (1988), Differential Equations with Discontinuous
Righthand Sides, section 4. A slot for each surface, its mode, says whether a run slides on it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

from odesweep_kernels.records import MODE, SURFACE_MEMORY

from ...expressions.derivatives import along
from ...expressions.graph import ONE, TIME, ZERO, Node, applied, apply, choose, walk
from ...support.graphs import strong_components
from ..rewrites import finite_or_zero
from ..slots import slots
from .finding import Surface, find, on_side

MOST_WORK = 200_000  # surfaces times operations. Those beyond it are left to error control.
MOST_GROWN_WORK = 4 * MOST_WORK  # the same, as the means add operations


class Sliding(NamedTuple):
    expressions: list[Node]
    """The rates and the other expressions, each with its mean over the two sides while a run slides."""
    memory: list[Node]
    """The slots of the surfaces, which follow those of the switches."""
    values: list[Node]
    """For each surface, the rows that the kernels' `surfaces` names. The error's weights follow the states in y."""
    projected: list[Node]
    """The states, moved along the jump towards each surface, by its mode times their distance from it."""
    places: list[tuple[int, Node]]
    """For each surface, the first rate that jumps there, and the operation."""


def _speed(surface: Surface, states: Sequence[Node], rates: Sequence[Node]) -> Node:
    return along([surface.gap], dict(zip(states, rates, strict=True)) | {TIME: ONE}, limits=False)[0]


def _in_turn(surfaces: list[Surface], states: Sequence[Node], rates: Sequence[Node]) -> list[list[Surface]]:
    """In groups that push each other's gaps, each after those that push its own."""
    owners = {node: j for j, surface in enumerate(surfaces) for node in surface.below}
    links = {
        j: [owners[node] for node in walk([_speed(surface, states, rates)]) if node in owners]
        for j, surface in enumerate(surfaces)
    }
    return [[surfaces[j] for j in group] for group in strong_components(links)]


def _is_linear(node: Node, jumping: Mapping[Node, Node]) -> bool:
    """In its operands that jump."""
    if node.op == "*":
        return not all(arg in jumping for arg in node.args)
    if node.op in ("/", "if"):
        return node.args[node.op == "/"] not in jumping
    return node.op in ("+", "-", "neg")


def _means(
    below: Mapping[Node, Node], above: Mapping[Node, Node], mode: Node, share: Node
) -> dict[Node, Node]:
    """The mean is taken as far inside as it can be, so that a sum of many jumps is not copied for each."""
    found: dict[Node, Node] = {}
    for node, low in below.items():
        if _is_linear(node, below):
            found[node] = applied(node.op, tuple(found.get(arg, arg) for arg in node.args))
        else:
            found[node] = choose(mode, low + share * (above[node] - low), node)
    return found


def _joined(op: str, empty: Node, nodes: Sequence[Node]) -> Node:
    join: Callable[[Node, Node], Node] = partial(apply, op)
    return reduce(join, nodes) if nodes else empty


def with_sliding(expressions: Sequence[Node], states: Sequence[Node], first_slot: int) -> Sliding | None:
    """The rates come first among the expressions."""
    n, roots = len(states), list(expressions)
    if not (surfaces := find(roots[:n], states)) or not (room := MOST_WORK // len(walk(roots))):
        return None
    found = Sliding(roots, [], [], list(states), [])
    weights, work = slots("y", n, n), 0
    for group in _in_turn(surfaces[:room], states, roots[:n]):
        modes = slots("switch", SURFACE_MEMORY * len(group), first_slot + len(found.memory))[
            MODE::SURFACE_MEMORY
        ]
        for surface, mode in zip(group, modes, strict=True):
            order = walk(roots)
            work += len(order)
            # Past the limit a surface keeps its place, with nothing that jumps.
            below, above = (
                on_side(order, side if work <= MOST_GROWN_WORK else {})
                for side in (surface.below, surface.above)
            )
            low, high = ([side.get(rate, rate) for rate in roots[:n]] for side in (below, above))
            jumps = {i: high[i] - low[i] for i in range(n) if high[i] is not low[i]}
            sizes = finite_or_zero(apply("abs", jump) for jump in jumps.values())
            rise, fall = _speed(surface, states, low), _speed(surface, states, high)
            pull = ZERO
            if rise is not fall:
                pull = choose(apply("and", apply(">=", rise, 0), apply("<=", fall, 0)), rise - fall, ZERO)
                share = choose(
                    apply("<=", rise, 0), ZERO, choose(apply(">=", fall, 0), ONE, rise / (rise - fall))
                )
                means = _means(below, above, mode, share)
                roots[:] = [means.get(root, root) for root in roots]
                for i, jump in jumps.items():
                    if rise in (low[i], -low[i]) and fall in (high[i], -high[i]):
                        # The surface is a level of this state, which must not drift by rounding.
                        roots[i] = choose(apply("and", mode, pull), ZERO, roots[i])
                    found.projected[i] += choose(mode, jump / (rise - fall) * surface.gap * mode, ZERO)
            found.values.extend(
                [
                    surface.side,
                    surface.gap,
                    choose(apply("<", surface.gap, 0), rise, fall),
                    _joined("max", ZERO, [size * weights[i] for i, size in zip(jumps, sizes, strict=True)]),
                    pull,
                    ZERO if rise is fall else apply("abs", rise - fall),
                    # Where surfaces push each other, sliding on two at once has no unique meaning.
                    _joined("+", ZERO, [other for other in modes if other is not mode]),
                ]
            )
            found.memory.extend(slots("switch", SURFACE_MEMORY, first_slot + len(found.memory)))
            found.places.append((next(iter(jumps), 0), next(iter(surface.below))))
    return found
