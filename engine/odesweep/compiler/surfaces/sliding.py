"""Equations that can slide along their switching surfaces, and what the kernels' `surfaces` need to know of them.

Where the fields on both sides of a surface point towards it, a solution stays on it. It then follows the one convex
combination of the two that is tangent to the surface: Filippov (1988), Differential Equations with Discontinuous
Righthand Sides, section 4. A slot for each surface, its mode, says whether a run slides on it.
"""

from collections.abc import Mapping, Sequence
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


class _Sides:
    """The rates on the two sides of a surface. `below` and `above` hold the nodes that differ."""

    def __init__(
        self, surface: Surface, order: Sequence[Node], states: Sequence[Node], rates: Sequence[Node]
    ) -> None:
        self.surface = surface
        self.below, self.above = on_side(order, surface.below), on_side(order, surface.above)
        low, high = ([side.get(rate, rate) for rate in rates] for side in (self.below, self.above))
        self.jumps = {i: b - a for i, (a, b) in enumerate(zip(low, high, strict=True)) if a is not b}
        # The gap's speed below the surface, and above it.
        self.rise, self.fall = rise, fall = _speed(surface, states, low), _speed(surface, states, high)
        self.kick = ZERO if rise is fall else rise - fall
        self.pull = choose(apply("and", apply(">=", rise, 0), apply("<=", fall, 0)), self.kick, ZERO)
        self.levels = [i for i in self.jumps if rise in (low[i], -low[i]) and fall in (high[i], -high[i])]
        """The states of which the surface is a level."""

    def mixed(self, roots: Sequence[Node], mode: Node) -> list[Node]:
        within = choose(apply(">=", self.fall, 0), ONE, self.rise / self.kick)
        means = _means(self.below, self.above, mode, choose(apply("<=", self.rise, 0), ZERO, within))
        mixed = [means.get(root, root) for root in roots]
        for i in self.levels:
            # Its mean is zero, but for a rounding that would add up.
            mixed[i] = choose(apply("and", mode, self.pull), ZERO, mixed[i])
        return mixed

    def values(self, weights: Sequence[Node], rival_modes: Sequence[Node]) -> list[Node]:
        gap = self.surface.gap
        sizes = finite_or_zero(apply("abs", jump) for jump in self.jumps.values())
        weighted = [size * weights[i] for i, size in zip(self.jumps, sizes, strict=True)]
        return [
            self.surface.side,
            gap,
            choose(apply("<", gap, 0), self.rise, self.fall),
            reduce(partial(apply, "max"), weighted, ZERO),
            self.pull,
            apply("abs", self.kick),
            sum(rival_modes, ZERO),
        ]


def with_sliding(expressions: Sequence[Node], states: Sequence[Node], first_slot: int) -> Sliding | None:
    """The rates come first among the expressions."""
    n, roots = len(states), list(expressions)
    if not (surfaces := find(roots[:n], states)) or not (room := MOST_WORK // len(walk(roots))):
        return None
    surfaces = surfaces[:room]
    memory = slots("switch", SURFACE_MEMORY * len(surfaces), first_slot)
    free_modes, weights = iter(memory[MODE::SURFACE_MEMORY]), slots("y", n, n)
    values, projected, places, work = list[Node](), list(states), [], 0
    for group in _in_turn(surfaces, states, roots[:n]):
        modes = [next(free_modes) for _ in group]
        for surface, mode in zip(group, modes, strict=True):
            # Past the limit a surface keeps its place, with nothing that jumps.
            order = walk(roots) if work <= MOST_GROWN_WORK else []
            work += len(order)
            sides = _Sides(surface, order, states, roots[:n])
            if sides.kick is not ZERO:
                roots = sides.mixed(roots, mode)
                for i, jump in sides.jumps.items():
                    projected[i] += choose(mode, jump / sides.kick * surface.gap * mode, ZERO)
            # Where surfaces push each other, sliding on two at once has no unique meaning.
            values += sides.values(weights, [other for other in modes if other is not mode])
            places.append((next(iter(sides.jumps), 0), next(iter(surface.below))))
    return Sliding(roots, memory, values, projected, places)
