"""All the branches that can be reached from some equilibria, switching wherever two cross."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from odesweep_kernels.status import Status

from .curve import Curve, Point
from .following import End, Kind, Special, both_ways, first_point, specials, status_of

SAME_POINT = 1e-5
SWITCH_STEP = 1e-4
NULL = 1e-4  # of the largest singular value


@dataclass
class Diagram:
    branches: list[list[tuple[np.ndarray, bool]]] = field(default_factory=list)
    """Each point, and whether it is a special one."""
    specials: list[Special] = field(default_factory=list)
    status: Status = Status.OK


def neighbours(curve: Curve, crossing: Special) -> list[Point]:
    """Points just to either side of a branch point, on its own branch first and then on those that cross it."""
    units = curve.units(crossing.z)
    along = crossing.tangent / units / np.linalg.norm(crossing.tangent / units)
    # Rows are sized a little way off, since at the point itself a whole row may vanish.
    nearby = np.abs(curve.linearised(crossing.z + 1e-2 * along * units)[1] * units).max(axis=1)
    matrix = curve.linearised(crossing.z)[1] * units
    matrix /= np.fmax(nearby, np.abs(matrix).max(axis=1))[:, None] + 1e-300
    if not np.isfinite(matrix).all():
        return []
    _, sizes, directions = np.linalg.svd(np.vstack([matrix, along]))
    across = directions[sizes <= max(NULL * sizes[0], sizes[-1])]
    steps = [side * SWITCH_STEP * direction * units for direction in (along, *across) for side in (1, -1)]
    return [point for step in steps if (point := curve.corrected(crossing.z + step, step)) is not None]


def explore(curve: Curve, seeds: Iterable[np.ndarray], most_branches: int, most_points: int) -> Diagram:
    diagram, waiting = Diagram(), deque(seeds)
    paths: list[list[Point]] = []
    endings: list[End] = []
    while waiting:
        z = waiting.popleft()
        if (
            not 0 < z[-1] < 1
            or any(curve.passes(path, z) for path in paths)
            or not (first := first_point(curve, z))
        ):
            continue
        if len(paths) == most_branches:
            endings.append(End.OUT_OF_ROOM)
            break
        path, ends = both_ways(curve, first, most_points)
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
        endings += [*ends, *[End.OUT_OF_ROOM] * (len(branch) > most_points)]
    diagram.status = status_of(endings)
    crossings = [special for special in diagram.specials if special.kind is Kind.BRANCH]
    # The curved branch of a pitchfork turns back at the crossing, which is no fold.
    diagram.specials = [
        special
        for special in diagram.specials
        if special.kind is not Kind.FOLD or _is_new(curve, special._replace(kind=Kind.BRANCH), crossings)
    ]
    return diagram


def _is_new(curve: Curve, special: Special, known: list[Special]) -> bool:
    return all(
        other.kind is not special.kind or curve.distance(special.z, other.z) > SAME_POINT for other in known
    )
