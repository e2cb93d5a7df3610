"""What the kernels' search for break points needs to know of a switch on a curved function of time."""

import math
from collections.abc import Sequence

from ..expressions.graph import TIME, Node, apply, choose, constant, substitute
from ..expressions.intervals import INFINITY, Course, courses, term_sizes
from ..expressions.operations import COMPARISONS
from .slots import slots
from .switches import CurvedSwitch

TIE = 1e-6  # of the size of a gap's terms
KINK_ROUNDING = 2.0**-50  # likewise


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


def bounds(switches: Sequence[CurvedSwitch]) -> list[Node]:
    """For each, in a stretch of time of its own, five results.

    They say whether it keeps its slot's value throughout and at the end, how soon and how late it can flip, and
    whether it starts in a tie or outside its domain.
    """
    results = []
    for i, (slot, formula, is_kink) in enumerate(switches):
        start, end = slots("y", 2, 2 * i)
        gap = formula.args[0] - formula.args[1] if formula.op in COMPARISONS else formula.args[0]
        [size] = term_sizes([gap])
        if is_kink:
            # Rounding alone makes no kink, as in min(1, s) for a sigmoid s.
            is_above = apply("==", slot, apply(formula.op, 1, 0))
            gap += choose(is_above, size, -size) * KINK_ROUNDING
        results += _bounds(
            formula.op, slot, courses([gap], start, end)[0], substitute([size], {TIME: start})[0], start
        )
    return results
