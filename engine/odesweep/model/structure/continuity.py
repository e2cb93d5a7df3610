"""Where formulas really jump, whatever their spelling: abs(x)/x does, and x*step(x) does not.

Each operation that could cause a jump has a surface on which it would. Points on that surface are found by bisection,
from a fixed sample over many orders of magnitude, and the formula is compared on its two sides. An operation that jumps
by itself counts as a jump unless that clears it.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ...expressions.graph import ZERO, Node, apply, evaluate, fold, substitute, symbol, symbols, walk
from ...expressions.intervals import term_sizes
from ...expressions.operations import COMPARISONS
from ..system import System

SAMPLES, BISECTIONS = 512, 90
NEGATIVE_SHARE = 0.3
OFFSET = 1e-9  # from the surface, relatively
PLACES = np.array([[-2], [-1], [-1e-4], [1e-4], [1], [2]])  # in offsets
# A jump is this many times the change beside it, and more than this share of the formula's terms.
CONTRAST, ROUNDING = 100.0, 1e-11
JUMPING = (*COMPARISONS, "step", "sign", "floor", "ceil", "mod")

Point = dict[str, np.ndarray]


def _side(node: Node) -> Node:
    """A whole number that changes across the node's surface."""
    first, last = node.args[0], node.args[-1]
    if node.op in ("floor", "ceil", "mod", "tan"):
        return apply("floor", {"mod": first / last, "tan": first / math.pi + 0.5}.get(node.op, first))
    if node.op in (*COMPARISONS, "min", "max"):
        return apply("<", first, last)
    return apply("<", last if node.op == "/" else first, 0)


def _suspects(roots: Sequence[Node], moves: Mapping[Node, bool]) -> list[Node]:
    """A kink jumps once it is divided by its own zero, and a pole once a function such as atan bounds it."""
    nodes = [node for node in walk(roots) if moves[node] and node.args]
    poles = {
        node
        for node in nodes
        if node.op == "tan"
        or (node.op == "/" and moves[node.args[1]])
        or (node.op == "^" and node.args[1].op == "number" and node.args[1].value < 0)
    }
    holds_pole = fold(roots, lambda node, below: node in poles or any(below))
    divided = set(walk(node for node in nodes if node.op in ("*", "/") and holds_pole[node]))
    rooted = set(walk(node.args[0] for node in divided if node.op in ("sqrt", "^")))
    bounded = set(walk(node for node in nodes if node.op in ("atan", "tanh", "exp", "min", "max")))
    return [
        node
        for node in nodes
        if node.op in (*JUMPING, "atan2")
        or (node.op in ("abs", "min", "max") and node in divided)
        or (node in rooted and (node.op == "^" or (node.op == "*" and node.args[0] is node.args[1])))
        or (node in poles and node in bounded)
    ]


def _sample(
    system: System, roots: Sequence[Node], given: Mapping[str, float], free: Collection[str], seed: int
) -> Point:
    """Values of every name, around the sizes of the model's own numbers."""
    random = np.random.default_rng(seed)
    numbers = [1.0, *given.values()]
    numbers += [node.value for node in walk(roots) if node.op == "number"]
    sizes = np.unique([abs(number) for number in numbers if 0 < abs(number) < math.inf])

    def drawn() -> np.ndarray:
        decades = random.uniform(-1, 1, SAMPLES) * random.choice([1, 6], SAMPLES)
        signs = np.where(random.random(SAMPLES) < NEGATIVE_SHARE, -1, 1)
        return signs * random.choice(sizes, SAMPLES) * 10**decades

    point = {name: drawn() for name in ("t", *system.states)}
    for name in system.parameters:
        if name in free:
            point[name] = drawn()
        elif name in given:
            point[name] = np.full(SAMPLES, given[name])
    return point


def _crossings(side: Node, point: Point, name: str, other: np.ndarray) -> tuple[Point, np.ndarray]:
    """Points on the surface, between `point` and the `other` values of one name, and an offset for each."""
    near_side, far_side = (evaluate([side], point | {name: ends})[0] for ends in (point[name], other))
    crosses = np.abs(near_side - far_side) > 0
    point = {key: values[crosses] for key, values in point.items()}
    near, far = point[name], other[crosses]
    scale = np.minimum(np.abs(near), np.abs(far))
    for _ in range(BISECTIONS if crosses.any() else 0):
        middle = (near + far) / 2
        is_near = evaluate([side], point | {name: middle})[0] == near_side[crosses]
        near, far = np.where(is_near, middle, near), np.where(is_near, far, middle)
    return point | {name: near}, OFFSET * np.where(np.abs(near) > OFFSET * scale, np.abs(near), scale)


def _around(point: Point, name: str, offset: np.ndarray) -> Point:
    return point | {name: point[name] + PLACES * offset}


def _is_broken(root: Node, around: Point) -> np.ndarray:
    """For each point: 1 if the root jumps there, 0 if not, and NaN if it is not finite."""
    values, sizes = np.broadcast_arrays(*evaluate([root, *term_sizes([root])], around))
    with np.errstate(all="ignore"):
        changes = np.abs(np.diff(values, axis=0))
        across, beside = changes[2], changes[:2].sum(axis=0) + changes[3:].sum(axis=0)
        is_jump = (across > CONTRAST * beside) & (across > ROUNDING * sizes.min(axis=0))
    return np.where(np.isfinite(values).all(axis=0), is_jump, np.nan)


def _parts(root: Node, suspect: Node, others: Collection[str]) -> list[Node]:
    """The largest parts of the root that hold the suspect and none of the other variables."""
    holds = fold([root], lambda node, below: node is suspect or any(below))
    is_mixed = fold([root], lambda node, below: any(below) or (node.op == "symbol" and node.value in others))
    operands = [root, *(arg for node in holds if is_mixed[node] for arg in node.args)]
    return [node for node in dict.fromkeys(operands) if holds[node] and not is_mixed[node]]


def _jumps(root: Node, suspect: Node, point: Point, other: Point, variables: Sequence[str]) -> bool:
    side = _side(suspect)
    own = [name for name in symbols([side]) if name in variables]
    on, offset = _crossings(side, point, own[0], other[own[0]]) if own else (point, np.zeros(0))
    if not offset.size:
        return suspect.op in JUMPING
    around = _around(on, own[0], offset)
    broken = _is_broken(root, around)
    if (broken == 1).any() or suspect.op not in JUMPING:
        return bool((broken == 1).any())
    # A factor of zero can hide a jump everywhere. So the suspect must be healed before it meets any, or show.
    parts = _parts(root, suspect, set(variables).difference(own))
    verdicts = [_is_broken(part, around) for part in parts]
    if verdicts and all((found == 0).any() and not (found == 1).any() for found in verdicts):
        return False
    [altered] = substitute([root], {suspect: 1 - suspect if suspect.op in COMPARISONS else suspect + 0.5})
    shows = np.not_equal(*evaluate([root, altered], around)).any(axis=0)
    return not (shows & (broken == 0)).any()


def jumps(
    system: System,
    roots: Sequence[Node],
    variables: Sequence[str],
    given: Mapping[str, float],
    free: Collection[str],
) -> Iterator[tuple[int, Node]]:
    """The place of each root that jumps as one of the variables changes, and the operation at which it does.

    A parameter that is `free` may have any value. Any other has the `given` one, or else follows its formula.
    """
    moving = set(map(symbol, variables))
    moves = fold(roots, lambda node, below: node in moving or any(below))
    suspects = set(_suspects(roots, moves))
    if not suspects:
        return

    def rough_terms(node: Node, below: list[Node]) -> Node:
        """The smooth terms of a sum would only add rounding."""
        if node.op in ("+", "-"):
            return below[0] + below[1] if node.op == "+" else below[0] - below[1]
        return node if node in suspects or any(part is not ZERO for part in below) else ZERO

    rough = fold(roots, rough_terms)
    point, other = (_sample(system, roots, given, free, seed) for seed in (1, 2))
    point = {
        name: np.broadcast_to(value, SAMPLES) for name, value in system.starting_values(0.0, point).items()
    }
    for place, root in enumerate(rough[root] for root in roots):
        for node in walk([root]):
            if node in suspects and _jumps(root, node, point, other, variables):
                yield place, node
