"""What a model's jumps do to its forward sensitivities, and which of them cannot be treated exactly.

Where the rates switch at a time τ that depends on the parameters, the sensitivities jump by (f before - f after) dτ
(Galán, Feehery and Barton 1999, Applied Numerical Mathematics 31, 17-47). Times that depend on a state are refused.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...expressions.derivatives import along
from ...expressions.graph import (
    ONE,
    TIME,
    ZERO,
    Node,
    apply,
    choose,
    fold,
    simplified,
    substitute,
    symbol,
    symbols,
    walk,
)
from ...expressions.jumps import with_plain_jumps
from ...expressions.operations import COMPARISONS
from ...model.structure import continuity
from ...model.structure.forms import JUMPS, KINKS, spelt
from ...model.system import System
from ...solvers.problem import Problem

EXTREMES = ("maximum", "minimum")
SWITCHES = ("<", "<=", ">", ">=", "step", "sign")
MOST_SWITCHES = 50
OTHER_ANALYSES = "Choose the analysis morris, sobol or prcc."

Direction = Mapping[Node, Node]


class Switch(NamedTuple):
    time: Node
    before: Node
    after: Node


def _corners(roots: Sequence[Node], system: System) -> Iterator[Node]:
    """Each kink or jump that a run can meet on its way."""
    moving = {TIME, *map(symbol, system.states)}
    moves = fold(roots, lambda node, below: node in moving or any(below))
    for node in walk(roots):
        if node.op in (*JUMPS, *KINKS):
            deciding = node.args
        elif node.op == "if":
            deciding = node.args[:1]
        else:
            continue
        if any(moves[operand] for operand in deciding):
            yield node


def _shifting(roots: Sequence[Node], problem: Problem, direction: Direction) -> Iterator[tuple[int, Node]]:
    """The jumps whose time depends on a state or a factor, each with the place of its root."""
    system = problem.system
    free = [*problem.varied, *(name for name in system.parameters if direction[symbol(name)] is not ZERO)]
    for place, node in continuity.jumps(system, roots, ["t", *system.states], problem.given, free):
        if any(change is not ZERO for change in along(node.args, direction)):
            yield place, node


def _switch(node: Node, system: System) -> Switch | None:
    """A jump that happens once, at a time that is a formula of parameters."""
    if node.op not in SWITCHES:
        return None
    gap = node.args[0] - node.args[1] if node.op in COMPARISONS else node.args[0]
    [rate] = along([gap], {TIME: ONE})
    if set(symbols([gap])) & set(system.states) or "t" in symbols([rate]) or any(_corners([gap], system)):
        return None
    if node.op in COMPARISONS:
        before, after = (apply(node.op, side, ZERO) for side in (-rate, rate))
    else:
        before, after = (apply(node.op, side) for side in (-rate, rate))
    return Switch(-simplified([gap], {TIME: ZERO})[0] / rate, before, after)


def _refusal(where: str, node: Node, of: str) -> InputError:
    return InputError(
        f"[sensitivity]: {where} jumps at {spelt(node)}, at a time that depends on a state or a factor, so local "
        f"derivatives of {of} would not be exact. {OTHER_ANALYSES} Or write the jump with tanh, or a kink with "
        "min or max."
    )


def kicks(problem: Problem, direction: Direction, of: str) -> Iterator[tuple[Node, dict[str, Node]]]:
    """The time of each switch that moves with the factors, and what it adds to the change of each state.

    A switch that comes later leaves the old rates in force for that much longer.
    """
    system = problem.system
    switches: dict[Node, Switch] = {}
    start, end = problem.solver.t_start, problem.solver.t_end
    # An extreme often lies on the switch, and then moves with it. And events need time to run forward.
    treatable = of not in EXTREMES and (end is None or start <= end)
    plain = with_plain_jumps(system.rates)
    for place, node in _shifting(plain, problem, direction):
        if not treatable or len(switches) > MOST_SWITCHES or not (switch := _switch(node, system)):
            raise _refusal(f"the equation for {system.states[place]}", node, of)
        switches[node] = switch
    for i, (node, switch) in enumerate(switches.items()):
        # Those of one instant flip one after another.
        others = {
            other: choose(apply("<=" if j < i else "<", time, switch.time), after, before)
            for j, (other, (time, before, after)) in enumerate(switches.items())
        }
        old, new = (substitute(plain, others | {node: side}) for side in (switch.before, switch.after))
        [delay] = along([switch.time], direction)
        rates = zip(system.states, old, new, strict=True)
        yield switch.time, {name: (a - b) * delay for name, a, b in rates if a is not b}


def check_recorded(problem: Problem, quantities: Mapping[str, Node], direction: Direction, of: str) -> None:
    for name, quantity in quantities.items():
        if of == "time_mean" and (found := next(_shifting([quantity], problem, direction), None)):
            raise _refusal(name, found[1], of)
        if of in EXTREMES and (corner := next(_corners([quantity], problem.system), None)):
            raise InputError(
                f"[sensitivity]: {name} holds {spelt(corner)}, so its extremes have no exact derivative. "
                f"{OTHER_ANALYSES}"
            )
