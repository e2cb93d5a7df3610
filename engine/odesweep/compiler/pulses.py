"""Whether a step is so long that an input could rise and fall again between its stages.

Error control sees an input only at the stages. That is enough for a sinusoid or a polynomial of low degree, which shows
everywhere. A brief pulse needs an operation that is flat in one place and steep in another. So each such operation has
a rule for how far its operand may move in a step, and interval arithmetic bounds that move. The rules hold only ratios
and pure numbers, so units do not matter. They bring the stages to a pulse, and error control does the rest.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

from odesweep_kernels import records

from ..expressions.graph import ONE, TIME, ZERO, Node, apply, constant, fold, substitute, symbol, walk
from ..expressions.intervals import Course, courses
from ..expressions.operations import COMPARISONS
from .slots import Slot

# The operand of exp or tanh may move by this much, plus this many times its distance from zero.
NEAR_MOVE, FAR_MOVE = 4.0, 3.0
SATURATED = {"exp": 746.0, "sinh": 711.0, "cosh": 711.0, "tanh": 20.0, "atan": 1e17}  # no change shows beyond
HIDDEN_EXPONENT = 2.0  # how far an exponent may rise above both ends of the step
HIDDEN_PEAK = 8.0  # the same for a power or a product, as a factor
DIVISOR_RATIO = 8.0  # between the greatest and the least size of a divisor
PACE_RATIO = 4.0  # between its relative rates of change at the two ends
HUGE, OVERFLOWING = 1e150, 1e250
ANGLE_MOVE = 1.0
HIGHEST_PLAIN_DEGREE = 4


class Rule(NamedTuple):
    operand: Node
    is_broken: Callable[[Course], Node]
    """Each is built from comparisons that NaN fails, so a formula outside its domain holds no step back."""


def _all(*truths: Node) -> Node:
    return (
        ZERO
        if ZERO in truths
        else reduce(partial(apply, "and"), [a for a in truths if a is not ONE] or [ONE])
    )


def _any(*truths: Node) -> Node:
    return (
        ONE if ONE in truths else reduce(partial(apply, "or"), [a for a in truths if a is not ZERO] or [ZERO])
    )


def _moves_far(saturated: float, u: Course) -> Node:
    distance = u.values.nearest
    is_far = apply(">", u.values.high - u.values.low, NEAR_MOVE + FAR_MOVE * distance)
    return _all(is_far, apply("<", distance, saturated))


def _hides_exponent(u: Course) -> Node:
    is_hidden = apply(">", u.values.high, apply("max", u.first, u.last) + HIDDEN_EXPONENT)
    return _any(
        _moves_far(SATURATED["exp"], u), _all(is_hidden, apply("<", u.values.nearest, SATURATED["exp"]))
    )


def _hides_peak(power: Node, u: Course) -> Node:
    seen = apply("max", apply("abs", u.first), apply("abs", u.last))
    return _all(
        apply(">", power, 0), apply(">", u.values.farthest, seen * constant(HIDDEN_PEAK) ** (1 / power))
    )


def _spreads(power: Node, u: Course) -> Node:
    return apply(">", u.values.farthest, u.values.nearest * constant(DIVISOR_RATIO) ** (1 / power))


def _hides_dip(u: Course) -> Node:
    """A root or a logarithm bends sharply where its operand turns near zero."""
    return _all(_spreads(ONE, u), u.slopes.has_both_signs)


def _nears_pole(power: Node, u: Course) -> Node:
    """A divisor may change by any factor while it does so at an even pace, as in the tail of a sigmoid."""
    ratio = (u.first_slope / u.first) / (u.last_slope / u.last)
    is_uneven = _any(
        u.slopes.has_both_signs, apply(">", ratio, PACE_RATIO), apply("<", ratio, 1 / PACE_RATIO)
    )
    # The pace is not known where the divisor overflows, so a run passes there by way of values that are only huge.
    overflows = _all(apply(">", u.values.farthest, OVERFLOWING), apply("<", u.values.nearest, HUGE))
    return _all(apply(">", power, 0), _spreads(power, u), _any(is_uneven, overflows))


def _hides_visit(u: Course) -> Node:
    """To the other side of zero."""
    dips = _all(apply(">", apply("min", u.first, u.last), 0), apply("<", u.values.low, 0))
    return _any(dips, _all(apply("<", apply("max", u.first, u.last), 0), apply(">", u.values.high, 0)))


def _hides_level(u: Course) -> Node:
    return apply(">", apply("floor", u.values.high) - apply("floor", u.values.low), 1)


def _turns_far(angle: Course) -> Node:
    return apply(">", angle.values.high - angle.values.low, ANGLE_MOVE)


def _degree(sources: set[Node], node: Node, below: list[float]) -> float:
    """As a polynomial in the sources and in functions of them, which have rules of their own."""
    if not any(below):
        return float(node in sources)
    if node.op == "*":
        return sum(below)
    if node.op == "^" and node.args[1].op == "number" and node.args[1].value > 1:
        return below[0] * node.args[1].value
    return max(below) if node.op in ("+", "-", "neg", "/", "if") else 1.0


def _power_rules(node: Node, degrees: Mapping[Node, float]) -> Iterator[Rule]:
    base, power = node.args
    if degrees[power]:
        yield Rule(power * apply("log", base), _hides_exponent)
        return
    is_known = power.op == "number"
    if not is_known or degrees[node] > HIGHEST_PLAIN_DEGREE:
        yield Rule(base, partial(_hides_peak, power))
    if not is_known or power.value < 0:
        yield Rule(base, partial(_nears_pole, -power))
    if not is_known or 0 < power.value < 1:
        yield Rule(base, lambda u: _all(apply("<", apply("abs", power), 1), _hides_dip(u)))


def _rules(node: Node, degrees: Mapping[Node, float], has_states: bool) -> Iterator[Rule]:
    """A kink without states has break points. So has a jump, which is then a slot, unless it ends a sliding mode."""
    op, first, last = node.op, node.args[0], node.args[-1]
    if op == "exp":
        yield Rule(first, _hides_exponent)
    elif op in SATURATED:
        yield Rule(first, partial(_moves_far, SATURATED[op]))
    elif op in ("sqrt", "log", "log10"):
        yield Rule(first, _hides_dip)
    elif op == "/" and degrees[last]:
        yield Rule(last, partial(_nears_pole, ONE))
    elif op == "^":
        yield from _power_rules(node, degrees)
    elif op == "*" and degrees[first] and degrees[last] and degrees[node] > HIGHEST_PLAIN_DEGREE:
        yield Rule(node, partial(_hides_peak, ONE))
    elif op == "atan2":
        yield Rule(apply("abs", node), _turns_far)
    elif op in COMPARISONS or (has_states and op in ("min", "max")):
        yield Rule(first - last, _hides_visit)
    elif has_states and op in ("abs", "step", "sign"):
        yield Rule(first, _hides_visit)
    elif has_states and op == "floor":
        yield Rule(first, _hides_level)


def _in_force(
    roots: Sequence[Node], degrees: Mapping[Node, float], has_states: Mapping[Node, bool]
) -> dict[Node, Node]:
    """For each node that holds time, whether it matters. A switch or a factor of zero may turn it off."""
    users = {root: [ONE] for root in roots if degrees[root]}
    found = {}
    for node in reversed(list(degrees)):
        if node not in users:
            continue
        found[node] = own = _any(*dict.fromkeys(users[node]))
        fixed = [arg for arg in node.args if not degrees[arg] and not has_states[arg]]
        for place, arg in enumerate(node.args):
            gate = ONE
            if node.op == "if" and node.args[0] in fixed:
                gate = apply("!=" if place == 1 else "==", node.args[0], 0)
            elif (node.op == "*" and fixed) or (node.op == "/" and node.args[0] in fixed):
                gate = apply("!=", fixed[0], 0)
            if degrees[arg]:
                users.setdefault(arg, []).append(_all(own, gate))
    return found


def _is_clock(rate: Node) -> bool:
    """Whether a state with this rate only tells the time."""
    return (
        rate is not ZERO
        and rate is not TIME
        and not rate.args
        and (rate.op == "number" or rate.value.array != "y")
    )


def is_too_long(roots: Sequence[Node], states: Sequence[Node], rates: Sequence[Node], slope_row: int) -> Node:
    """Whether the step from a record's TIME to t is too long for the roots. It is ZERO if no step can be.

    Its y is the record, in which the slopes start at `slope_row`.
    """
    clocks = {state for state, rate in zip(states, rates, strict=True) if _is_clock(rate)}
    if not clocks and TIME not in walk(roots):
        return ZERO
    degrees = fold(roots, partial(_degree, {TIME, *clocks}))
    own = set(states)
    has_states = fold(roots, lambda node, below: node in own or any(below))
    rules = [
        (in_force, rule)
        for node, in_force in _in_force(roots, degrees, has_states).items()
        if node.args
        for rule in _rules(node, degrees, has_states[node])
    ]
    if not rules:
        return ZERO
    start = symbol(Slot("y", records.TIME))
    held = {state: symbol(Slot("y", records.STATE + i)) for i, state in enumerate(states)}
    moving = {
        state: held[state] + symbol(Slot("y", slope_row + i)) * (TIME - start)
        for i, state in enumerate(states)
    }
    # Where an operand holds a state, a rule must be broken both if that rests and if it keeps its slope.
    # The first alone would hold back a state that tracks the input, and the second a stiff one.
    paths = (held | {clock: moving[clock] for clock in clocks}, moving)
    operands = [rule.operand for _, rule in rules]
    resting, drifting = (courses(substitute(operands, path), start, TIME) for path in paths)
    broken = [
        _all(in_force, *dict.fromkeys(map(rule.is_broken, both)))
        for (in_force, rule), *both in zip(rules, resting, drifting, strict=True)
    ]
    return _any(*dict.fromkeys(broken))
