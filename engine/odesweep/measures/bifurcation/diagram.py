"""All the branches of equilibria that can be reached from some seeds, with branch switching wherever two cross."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from odesweep_kernels.status import Status

from .codes import End, Kind, status_of
from .curve import TINY, Curve, CurvePoint
from .following import both_ways, first_point, follow
from .special_points import SAME_POINT, SpecialPoint, specials, with_close_points

AT_FOLD, OFF_THE_FOLD = 1e-4, 4  # a seed whose place moves this slowly is left behind by so many points
SWITCH_STEP = 1e-4  # from a branch point to the first point on another branch
SIZING_STEP = 1e-2
NULL = 1e-4  # of the largest singular value: a smaller one counts as zero


@dataclass
class Diagram:
    branches: list[list[tuple[np.ndarray, bool]]] = field(default_factory=list)
    """Each point, and whether it is a special one."""
    specials: list[SpecialPoint] = field(default_factory=list)
    status: Status = Status.OK


def neighbours(curve: Curve, crossing: SpecialPoint) -> list[CurvePoint]:
    """Points just to either side of a branch point, on its own branch first and then on those that cross it.

    Branch switching steps along each null vector of df/dz that is orthogonal to the known tangent, and corrects
    in the hyperplane normal to it (Keller 1977). The algebraic branching equation is not solved.
    """
    units = curve.units(crossing.z)
    along = crossing.tangent / units / np.linalg.norm(crossing.tangent / units)
    # Rows are sized a little way off, since at the point itself a whole row may vanish.
    nearby = np.abs(curve.linearised(crossing.z + SIZING_STEP * along * units)[1] * units).max(axis=1)
    matrix = curve.linearised(crossing.z)[1] * units
    matrix /= np.fmax(nearby, np.abs(matrix).max(axis=1))[:, None] + TINY
    if not np.isfinite(matrix).all():
        return []
    _, sizes, directions = np.linalg.svd(np.vstack([matrix, along]))
    across = directions[sizes <= max(NULL * sizes[0], sizes[-1])]
    points = []
    for direction in (along, *across):
        for side in (1, -1):
            step = side * SWITCH_STEP * direction * units
            point = curve.corrected(crossing.z + step, step)
            if point is not None:
                points.append(point)
    return points


def explore(
    curve: Curve,
    seeds: Iterable[np.ndarray],
    folds: Iterable[np.ndarray],
    most_branches: int,
    most_points: int,
) -> Diagram:
    """Follow the branch through each seed z, and then through each of the `folds`, that is not on a known one."""
    diagram = Diagram()
    waiting = deque(seeds)
    new_folds = _new_folds(curve, folds, diagram.specials)
    paths: list[list[CurvePoint]] = []
    endings: list[End] = []

    def is_known(z: np.ndarray) -> bool:
        return any(curve.passes(path, z) for path in paths)

    while (z := waiting.popleft() if waiting else next(new_folds, None)) is not None:
        if not 0 < z[-1] < 1 or is_known(z) or (first := first_point(curve, z)) is None:
            continue
        if abs(first.tangent[-1]) < AT_FOLD:
            # On a fold itself, rounding would decide each sign.
            first = follow(curve, first, OFF_THE_FOLD)[0][-1]
            if is_known(first.z):
                continue
        if len(paths) == most_branches:
            endings.append(End.OUT_OF_ROOM)
            break
        path, ends = both_ways(curve, first, most_points)
        path = with_close_points(curve, path)
        paths.append(path)
        branch = [(path[0].z, False)]
        for a, b in pairwise(path):
            for special in specials(curve, a, b):
                branch.append((special.z, True))
                if _is_new(curve, special, diagram.specials):
                    diagram.specials.append(special)
                    if special.kind is Kind.BRANCH:
                        waiting.extendleft(point.z for point in neighbours(curve, special))
            branch.append((b.z, False))
        diagram.branches.append(branch[:most_points])
        endings += ends
        if len(branch) > most_points:
            endings.append(End.OUT_OF_ROOM)
    diagram.status = status_of(endings)
    crossings = [special for special in diagram.specials if special.kind is Kind.BRANCH]
    # The curved branch of a pitchfork turns back at the crossing, which is no fold.
    diagram.specials = [
        special
        for special in diagram.specials
        if special.kind is not Kind.FOLD or _is_new(curve, special._replace(kind=Kind.BRANCH), crossings)
    ]
    return diagram


def _new_folds(curve: Curve, folds: Iterable[np.ndarray], known: list[SpecialPoint]) -> Iterator[np.ndarray]:
    """`known` grows as the branches through the earlier ones are followed."""
    tried: list[np.ndarray] = []
    for z in folds:
        if all(curve.distance(z, other) > SAME_POINT for other in [*tried, *(each.z for each in known)]):
            tried.append(z)
            yield z


def _is_new(curve: Curve, special: SpecialPoint, known: list[SpecialPoint]) -> bool:
    return all(
        other.kind is not special.kind or curve.distance(special.z, other.z) > SAME_POINT for other in known
    )
