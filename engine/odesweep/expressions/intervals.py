"""Interval arithmetic, as expressions: the bounds of a formula while time runs through a stretch.

Moore, Kearfott and Cloud (2009), Introduction to Interval Analysis, chapters 2, 5 and 6. Nothing is rounded outward, so
a bound holds up to rounding. It is NaN where it is not known.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import NamedTuple

from .derivatives import along
from .graph import MINUS_ONE, ONE, TIME, ZERO, Node, apply, choose, constant, fold, substitute

INFINITY = constant(math.inf)


class Interval(NamedTuple):
    low: Node
    high: Node

    @property
    def is_point(self) -> bool:
        return self.low is self.high

    @property
    def nearest(self) -> Node:
        """The least size within it."""
        return apply("max", apply("max", self.low, -self.high), 0)

    @property
    def farthest(self) -> Node:
        """The greatest size within it."""
        return apply("max", -self.low, self.high)

    @property
    def has_both_signs(self) -> Node:
        return apply("and", apply("<", self.low, 0), apply(">", self.high, 0))


def _hull(*values: Node) -> Interval:
    return Interval(reduce(partial(apply, "min"), values), reduce(partial(apply, "max"), values))


def _either(condition: Node, then: Interval, otherwise: Interval) -> Interval:
    return Interval(choose(condition, then.low, otherwise.low), choose(condition, then.high, otherwise.high))


def _ordered(is_rising: Node, first: Node, last: Node) -> Interval:
    return _either(is_rising, Interval(first, last), Interval(last, first))


def _rising(op: str, *operands: Interval) -> Interval:
    return Interval(apply(op, *(a.low for a in operands)), apply(op, *(a.high for a in operands)))


def _within(a: Interval, least: float, greatest: float = math.inf) -> Interval:
    ends = [apply("max", end, least) for end in a]
    return Interval(*(ends if greatest == math.inf else [apply("min", end, greatest) for end in ends]))


def _size(a: Interval) -> Interval:
    return Interval(a.nearest, a.farthest)


def _difference(a: Interval, b: Interval) -> Interval:
    return Interval(ZERO, ZERO) if a is b else Interval(a.low - b.high, a.high - b.low)


def _product(a: Interval, b: Interval) -> Interval:
    if a is b:
        return _rising("*", _size(a), _size(a))
    if a.is_point:
        a, b = b, a
    if b.is_point:
        return _ordered(apply(">=", b.low, 0), a.low * b.low, a.high * b.low)
    return _hull(*(x * y for x in a for y in b))


def _quotient(a: Interval, b: Interval) -> Interval:
    if b.is_point:
        return _ordered(apply(">=", b.low, 0), a.low / b.low, a.high / b.low)
    corners = _hull(*(x / y for x in dict.fromkeys(a) for y in b))
    return _either(apply(">", b.nearest, 0), corners, Interval(-INFINITY, INFINITY))


def _power(a: Interval, b: Interval) -> Interval:
    if not b.is_point:
        return _rising("exp", _product(b, _rising("log", _within(a, 0))))
    n = b.low
    is_odd = apply("==", apply("mod", n, 2), 1)
    # Any other power is even, or has no value below zero.
    base = _either(is_odd, a, _size(a))
    ends = _ordered(apply(">=", n, 0), base.low**n, base.high**n)
    has_pole = choose(apply("and", is_odd, apply("<", n, 0)), apply("==", a.nearest, 0), ZERO)
    return _either(has_pole, Interval(-INFINITY, INFINITY), ends)


def _passes(a: Interval, phase: float, period: float) -> Node:
    """Whether it holds `phase` plus some whole number of periods."""
    first, last = (apply("floor", (end - phase) * (1 / period)) for end in a)
    return apply("!=", last - first, 0)


def _wave(op: str, crest: float, a: Interval) -> Interval:
    ends = _hull(apply(op, a.low), apply(op, a.high))
    low = choose(_passes(a, crest + math.pi, math.tau), MINUS_ONE, ends.low)
    return Interval(low, choose(_passes(a, crest, math.tau), ONE, ends.high))


def _tangent(a: Interval) -> Interval:
    ends = _rising("tan", a)
    is_one_branch = apply("and", apply("<", a.high - a.low, math.pi), apply("<=", *ends))
    return _either(is_one_branch, ends, Interval(-INFINITY, INFINITY))


def _angle(y: Interval, x: Interval) -> Interval:
    meets_cut = apply(
        "and", apply("<=", x.low, 0), apply("and", apply("<", y.low, 0), apply(">=", y.high, 0))
    )
    corners = _hull(*(apply("atan2", a, b) for a in dict.fromkeys(y) for b in dict.fromkeys(x)))
    return _either(meets_cut, Interval(constant(-math.pi), constant(math.pi)), corners)


def _less(op: str, a: Interval, b: Interval) -> Interval:
    return Interval(apply(op, a.high, b.low), apply(op, a.low, b.high))


def _truth(a: Interval) -> Interval:
    return a if a.is_point else Interval(apply(">", a.nearest, 0), apply(">", a.farthest, 0))


def _negation(a: Interval) -> Interval:
    low, high = _truth(a)
    return Interval(apply("not", high), apply("not", low))


def _choice(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    surely, possibly = _truth(condition)
    if surely is possibly:
        return _either(surely, then, otherwise)
    both = Interval(apply("min", then.low, otherwise.low), apply("max", then.high, otherwise.high))
    return _either(surely, then, _either(possibly, both, otherwise))


RISING = ("+", "min", "max", "exp", "atan", "sinh", "tanh", "sign", "floor", "ceil", "step")
RULES: dict[str, Callable[..., Interval]] = {
    **{op: partial(_rising, op) for op in RISING},
    **{op: lambda a, op=op: _rising(op, _within(a, 0)) for op in ("log", "log10", "sqrt")},
    "neg": lambda a: Interval(-a.high, -a.low),
    "-": _difference,
    "*": _product,
    "/": _quotient,
    "^": _power,
    "abs": _size,
    "mod": lambda a, b: _difference(a, _product(b, _rising("floor", _quotient(a, b)))),
    "cosh": lambda a: _rising("cosh", _size(a)),
    "sin": partial(_wave, "sin", math.pi / 2),
    "cos": partial(_wave, "cos", 0.0),
    "tan": _tangent,
    "asin": lambda a: _rising("asin", _within(a, -1, 1)),
    "acos": lambda a: Interval(*reversed(_rising("acos", _within(a, -1, 1)))),
    "atan2": _angle,
    "<": partial(_less, "<"),
    "<=": partial(_less, "<="),
    ">": lambda a, b: _less("<", b, a),
    ">=": lambda a, b: _less("<=", b, a),
    "==": lambda a, b: _negation(_difference(a, b)),
    "!=": lambda a, b: _truth(_difference(a, b)),
    "and": lambda a, b: _rising("and", _truth(a), _truth(b)),
    "or": lambda a, b: _rising("or", _truth(a), _truth(b)),
    "not": _negation,
    "if": _choice,
}


def enclosures(roots: Iterable[Node], time: Interval) -> dict[Node, Interval]:
    """The natural interval extension of every node. It is exact for one that holds t only once."""

    def rule(node: Node, below: list[Interval]) -> Interval:
        if node is TIME:
            return time
        if all(own.low is arg is own.high for own, arg in zip(below, node.args, strict=True)):
            return Interval(node, node)
        return RULES[node.op](*below)

    return fold(roots, rule)


class Course(NamedTuple):
    """What a formula does between two times."""

    first: Node
    last: Node
    values: Interval
    first_slope: Node
    last_slope: Node
    slopes: Interval


def _narrowed(values: Interval, first: Node, last: Node, slopes: Interval, length: Node) -> Interval:
    """By the mean value theorem, from both ends. A formula that is monotone then lies between those."""
    rise, fall = length * apply("max", slopes.high, 0), length * apply("max", -slopes.low, 0)
    low, high = apply("max", first - fall, last - rise), apply("min", first + rise, last + fall)
    # An infinite slope may be a pole.
    has_slopes = apply("<", slopes.farthest, math.inf)
    return Interval(
        choose(apply("and", has_slopes, apply(">", low, values.low)), low, values.low),
        choose(apply("and", has_slopes, apply("<", high, values.high)), high, values.high),
    )


def courses(roots: Sequence[Node], start: Node, end: Node) -> list[Course]:
    """Of formulas that do not jump between those times."""
    slopes = along(roots, {TIME: ONE}, limits=False)
    both = [*roots, *slopes]
    bounds = enclosures(both, Interval(start, end))
    first, last = (dict(zip(both, substitute(both, {TIME: time}), strict=True)) for time in (start, end))
    mentions = fold(roots, lambda node, below: min(sum(below) + (node is TIME), 2))
    found = []
    for root, slope in zip(roots, slopes, strict=True):
        values = bounds[root]
        if mentions[root] > 1:
            values = _narrowed(values, first[root], last[root], bounds[slope], end - start)
        found.append(Course(first[root], last[root], values, first[slope], last[slope], bounds[slope]))
    return found


def term_sizes(roots: Sequence[Node]) -> list[Node]:
    """What each would come to if no terms cancelled. Its rounding is in proportion to that."""

    def rule(node: Node, below: list[Node]) -> Node:
        if node.op in ("+", "-", "neg"):
            return sum(below, ZERO)
        if node.op in ("*", "/"):
            return apply(node.op, below[0], below[1] if node.op == "*" else apply("abs", node.args[1]))
        if node.op in ("sin", "cos"):
            return ONE
        return choose(node.args[0], *below[1:]) if node.op == "if" else apply("abs", node)

    sizes = fold(roots, rule)
    return [sizes[root] for root in roots]
