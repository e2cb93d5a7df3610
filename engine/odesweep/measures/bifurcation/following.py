"""Following one branch by pseudo-arclength steps, and locating where its character changes."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from odesweep_kernels.status import Status

from .curve import Curve, Point, nearest_pair

FIRST_STEP, SHORTEST_STEP, LONGEST_STEP = 1e-3, 1e-9, 0.02
LONGEST_IN_SPAN = 0.008
LARGEST_TURN = 0.2  # radians in a step
CORNER_STEP = 1e-6  # a turn that is still sharp at this step is a kink of the equations
VERTICAL, VERTICAL_POINTS = 1e-12, 10
BISECTIONS = 12
REMOTE = 1e4  # least units of a state: beyond it, moving eigenvalues no longer shorten the step
FAR = 1e9  # least units of a state: the branch is leaving for infinity


class Kind(IntEnum):
    NONE = 0
    FOLD = 1
    HOPF = 2
    BRANCH = 3
    CYCLE_FOLD = 4
    PERIOD_DOUBLING = 5
    TORUS = 6
    CUSP = 7
    BOGDANOV_TAKENS = 8
    GENERALIZED_HOPF = 9


class End(IntEnum):
    """Why a branch stops. The numbers, like those of the kinds, are part of the result file's format."""

    NONE = 0
    EDGE_OF_SPAN = 1
    EDGE_OF_DOMAIN = 2
    UNBOUNDED = 3
    CLOSED = 4
    HOPF = 5
    PERIOD_DOUBLING = 6
    INFINITE_PERIOD = 7
    BOGDANOV_TAKENS = 8
    DEGENERATE = 9
    NOT_CONVERGED = 10
    OUT_OF_ROOM = 11
    OUT_OF_EFFORT = 12


def status_of(ends: Collection[End]) -> Status:
    if End.OUT_OF_ROOM in ends or End.OUT_OF_EFFORT in ends:
        return Status.OUT_OF_ROOM
    return Status.NOT_CONVERGED if End.NOT_CONVERGED in ends else Status.OK


class Special(NamedTuple):
    kind: Kind
    z: np.ndarray
    tangent: np.ndarray


def _pace(curve: Curve, point: Point) -> float:
    return max(map(abs, point.tangent[-curve.spans :]))


def _is_vertical(curve: Curve, point: Point) -> bool:
    """On an asymptote the parameter stops changing, and only rounding decides which way the curve leans."""
    return _pace(curve, point) < VERTICAL


def _turn(curve: Curve, a: Point, b: Point) -> float:
    """The largest angle between the tangents at the two ends of a step, and its chord."""
    directions = np.array([a.tangent, b.tangent, b.z - a.z]) / curve.units(a.z)
    directions /= np.sqrt((directions**2).sum(axis=1))[:, None]
    return math.acos(min(max((directions @ directions.T).min(), -1), 1))


def _next(curve: Curve, point: Point, step: float) -> Point | None:
    """A step on, or the point at the end of a span if that comes first."""
    guess = point.z + step * point.tangent
    found = curve.corrected(guess, point.tangent) if curve.margin(guess) >= 0 else None
    beyond = guess if found is None else found.z
    if curve.margin(beyond) >= 0:
        return found
    fraction, index, edge = min(
        ((edge - point.z[i]) / (beyond[i] - point.z[i]), i, edge)
        for i in range(-curve.spans, 0)
        if (edge := min(max(beyond[i], 0), 1)) != beyond[i]
    )
    guess, across = point.z + (beyond - point.z) * fraction, np.zeros_like(guess)
    guess[index], across[index] = edge, 2 * edge - 1
    if (found := curve.corrected(guess, across)) is None:
        return None
    found.z[index] = edge
    return found if curve.margin(found.z) >= 0 else None


def follow(curve: Curve, first: Point, room: int) -> tuple[list[Point], End]:
    """The points from `first` on, in the direction of its tangent."""
    points, step = [first], FIRST_STEP
    if curve.margin(first.z + SHORTEST_STEP * first.tangent) < 0:
        return points, End.EDGE_OF_SPAN
    while len(points) < room:
        point = points[-1]
        step = min(step, LONGEST_STEP, LONGEST_IN_SPAN / max(_pace(curve, point), 1e-9))
        found = _next(curve, point, step)
        turn = math.inf if found is None else _turn(curve, point, found)
        if found is None and step < CORNER_STEP:
            found = _around_corner(curve, point)
        sharp = step >= CORNER_STEP and turn > LARGEST_TURN
        watchful = step > LONGEST_STEP / 16 and (np.abs(point.z[:-1]) < REMOTE * curve.floor).all()
        if found is None or sharp or (watchful and curve.drift(point, found) > 0.5):
            step /= 2
            if step >= SHORTEST_STEP:
                continue
            if curve.margin(point.z) < 1e-6:
                return points, End.EDGE_OF_SPAN
            inside = np.isfinite(curve.linearised(point.z + 1e-5 * point.tangent)[0]).all()
            return points, End.NOT_CONVERGED if inside else End.EDGE_OF_DOMAIN
        if (
            len(points) > 3
            and curve.distance(found.z, first.z) < 2 * step
            and curve.passes([point, found], first.z)
        ):
            return [*points, first], End.CLOSED
        points.append(found)
        if curve.is_spent(found.z):
            return points, End.DEGENERATE
        if not curve.margin(found.z):
            return points, End.EDGE_OF_SPAN
        last = points[-VERTICAL_POINTS:]
        upright = len(points) > VERTICAL_POINTS and all(_is_vertical(curve, each) for each in last)
        if upright or (np.abs(found.z[:-1]) > FAR * curve.floor).any():
            return points, End.UNBOUNDED
        step *= 1.6 if turn < LARGEST_TURN / 2 else 1
    return points, End.OUT_OF_ROOM


def both_ways(curve: Curve, first: Point, room: int) -> tuple[list[Point], tuple[End, End]]:
    """The whole curve through a point, and why it stops at its first and last points."""
    path, end = follow(curve, first, room)
    if end is End.CLOSED:
        return path, (end, end)
    back, start = follow(curve, _reversed(first), room + 1 - len(path))
    return [*map(_reversed, back[:0:-1]), *path], (start, end)


def _reversed(point: Point) -> Point:
    return replace(point, tangent=-point.tangent, determinant=-point.determinant)


def first_point(curve: Curve, z: np.ndarray) -> Point | None:
    units = curve.units(z)
    matrix = curve.linearised(z)[1] * units
    if not np.isfinite(matrix).all():
        return None
    direction = np.linalg.svd(matrix / (np.abs(matrix).max(axis=1)[:, None] + 1e-300))[2][-1]
    return curve.corrected(z, np.copysign(1, direction[-1]) * direction * units)


def _around_corner(curve: Curve, point: Point) -> Point | None:
    """At a kink the curve may turn by more than a right angle. Its new direction keeps the orientation."""
    beyond, units = point.z + 4 * CORNER_STEP * point.tangent, curve.units(point.z)
    matrix = curve.linearised(beyond)[1] * units
    if not np.isfinite(matrix).all():
        return None
    direction = np.linalg.svd(matrix)[2][-1]
    if abs(direction @ (point.tangent / units)) > 0.99:
        return None
    direction *= np.sign(np.linalg.slogdet(np.vstack([matrix, direction]))[0] * point.determinant)
    found = curve.corrected(beyond + 100 * CORNER_STEP * direction * units, direction * units)
    return found if found is not None and curve.margin(found.z) >= 0 else None


def specials(curve: Curve, a: Point, b: Point, depth: int = 0, usual: float = 0.0) -> Iterator[Special]:
    """The special points between two neighbours, in order. `usual` is the determinant's size nearby."""
    if a.signature == b.signature or (not depth and _is_vertical(curve, a) and _is_vertical(curve, b)):
        return
    size = max(abs(a.determinant), abs(b.determinant))
    if depth < BISECTIONS:
        # Off centre, so as not to land on a special point at a round number.
        for fraction in (0.4937, 0.37):
            if middle := curve.corrected(curve.between(a, b, fraction), b.z - a.z):
                yield from specials(curve, a, middle, depth + 1, usual or size)
                yield from specials(curve, middle, b, depth + 1, usual or size)
                return

    def where(kind: Kind, before: float, after: float) -> Special:
        fraction = before / (before - after) if before != after else 0.5
        return Special(kind, a.z + min(max(fraction, -1), 2) * (b.z - a.z), b.z - a.z)

    gained, turned, crossed = (y - x for x, y in zip(a.signature, b.signature, strict=True))
    pairs = [point.eigenvalues[nearest_pair(point.eigenvalues)] for point in (a, b)]
    # At a kink of the equations the determinant jumps, where at a crossing it passes through zero.
    kink = crossed and depth > BISECTIONS / 2 and size > 0.1 * usual
    if crossed and not kink:
        yield where(Kind.BRANCH, a.determinant, b.determinant)
    elif (turned or kink) and gained % 2:
        yield where(Kind.FOLD, a.tangent[-1], b.tangent[-1])
    if abs(gained) < 2:
        return
    if all(pair.imag and abs(pair.real) < 1e-2 * pair.imag for pair in pairs):
        yield where(Kind.HOPF, pairs[0].real, pairs[1].real)
    elif not crossed:
        # With a symmetry, two real eigenvalues cross together and no determinant changes sign.
        before, after = (min(point.eigenvalues, key=abs) for point in (a, b))
        if before.real * after.real <= 0:
            yield where(Kind.BRANCH, before.real, after.real)
