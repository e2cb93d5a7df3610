"""What the kernels' search for break points needs to know of a switch on a curved function of time."""

import math
from collections.abc import Mapping

from ..expressions.graph import TIME, Node, apply, choose, constant, substitute
from ..expressions.intervals import INFINITY, Course, courses, term_sizes
from ..expressions.operations import COMPARISONS
from .slots import slots

TIE = 1e-6  # of the size of a gap's terms


def _wait(distance: Node, speed: Node) -> Node:
    """It is zero if the speed is not known."""
    return choose(
        apply("<=", speed, 0), INFINITY, choose(apply(">", speed, 0), distance / speed, constant(0))
    )


def _bounds(op: str, value: Node, gap: Course, size: Node, start: Node) -> list[Node]:
    def gives_value(x: Node) -> Node:
        own = apply(op, x, 0) if op in COMPARISONS else apply(op, x)
        are_nan = apply("and", apply("!=", own, own), apply("!=", value, value))
        return apply("or", apply("==", own, value), are_nan)

    # How far the gap can fall and rise before the switch flips.
    if op == "floor":
        below, above = gap.first - value, value + 1 - gap.first
    else:
        below = choose(gives_value(constant(-1)), INFINITY, gap.first)
        above = choose(gives_value(constant(1)), INFINITY, -gap.first)
    least, greatest = gap.slopes
    distance = apply("abs", apply("min", below, above) if op == "floor" else gap.first)
    soonest = apply("min", _wait(below, -least), _wait(above, greatest))
    latest = apply("min", _wait(below, -greatest), _wait(above, least))
    # An infinite slope may be a pole, and bounds nothing.
    has_slopes = apply("<", gap.slopes.farthest, math.inf)
    return [
        apply("and", gives_value(gap.values.low), gives_value(gap.values.high)),
        gives_value(gap.last),
        choose(has_slopes, start + soonest, start),
        choose(has_slopes, start + latest, INFINITY),
        apply("not", apply(">=", distance, TIE * size)),
    ]


def bounds(switches: Mapping[Node, Node]) -> list[Node]:
    """For each slot and its switch, in a stretch of time of its own, five results.

    They say whether it keeps the slot's value throughout and at the end, how soon and how late it can flip, and
    whether it starts in a tie or outside its domain.
    """
    results = []
    for i, (slot, switch) in enumerate(switches.items()):
        start, end = slots("y", 2, 2 * i)
        gap = switch.args[0] - switch.args[1] if switch.op in COMPARISONS else switch.args[0]
        [size] = substitute(term_sizes([gap]), {TIME: start})
        results += _bounds(switch.op, slot, courses([gap], start, end)[0], size, start)
    return results
