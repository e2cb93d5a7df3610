"""Following one branch by predictor-corrector steps along its tangent.

A step is halved if the corrector fails, the tangent turns too far, or the eigenvalues move far enough to hide two
crossings. It grows while the branch is nearly straight.
"""

import math
from dataclasses import replace

import numpy as np

from .codes import End
from .curve import TINY, Curve, CurvePoint

FIRST_STEP, SHORTEST_STEP, LONGEST_STEP = 1e-3, 1e-9, 0.02
LONGEST_IN_SPAN = 0.008  # the most that a step may change a place
LEAST_PACE = 1e-9
STEP_GROWTH = 1.6
LARGEST_TURN = 0.2  # radians in a step
LARGEST_SHIFT = 0.5  # of Curve.eigenvalue_shift
WATCHFUL_STEP = LONGEST_STEP / 16  # moving eigenvalues shorten the step down to this
# Where the determinant changes by this factor in a step, the turn may be this large, down to this step.
CROSSING_FACTOR, TURN_AT_CROSSING, CROSSING_STEP = 2, 0.02, 1e-5
CORNER_STEP = 1e-6  # a turn that is still sharp at this step is a kink of the equations
BEYOND_CORNER, AWAY_FROM_CORNER = 4 * CORNER_STEP, 100 * CORNER_STEP
STRAIGHT = 0.99  # cosine of a turn that is too slight for a corner
AT_BOUND = 1e-6  # a branch that is stuck this near the end of a span has reached it
DOMAIN_PROBE = 1e-5  # how far ahead of a stuck branch to test whether f is defined
VERTICAL = 1e-12  # a pace below this is rounding
VERTICAL_POINTS = 10  # so many vertical points in a row are an asymptote
SHORTEST_LOOP = 3  # points: until there are more, a branch is near its start without having closed
REMOTE = 1e4  # least sizes of a state: beyond it, moving eigenvalues no longer shorten the step
FAR = 1e9  # least sizes of a state: the branch is leaving for infinity


def _pace(curve: Curve, point: CurvePoint) -> float:
    """How fast the fastest parameter moves along the branch."""
    return max(map(abs, point.tangent[-curve.spans :]))


def is_vertical(curve: Curve, point: CurvePoint) -> bool:
    """On an asymptote the parameter stops changing, and only rounding decides which way the curve leans."""
    return _pace(curve, point) < VERTICAL


def _turn(curve: Curve, a: CurvePoint, b: CurvePoint) -> float:
    """The largest angle between the tangents at the two ends of a step, and its chord."""
    directions = np.array([a.tangent, b.tangent, b.z - a.z]) / curve.units(a.z)
    directions /= np.sqrt((directions**2).sum(axis=1))[:, None]
    return math.acos(min(max((directions @ directions.T).min(), -1), 1))


def _next(curve: Curve, point: CurvePoint, step: float) -> CurvePoint | None:
    """A step on, or the point at the end of a span if that comes first."""
    guess = point.z + step * point.tangent
    found = curve.corrected(guess, point.tangent) if curve.margin(guess) >= 0 else None
    beyond = guess if found is None else found.z
    if curve.margin(beyond) >= 0:
        return found
    exits = []
    for i in range(-curve.spans, 0):
        bound = min(max(beyond[i], 0), 1)
        if bound != beyond[i]:
            exits.append(((bound - point.z[i]) / (beyond[i] - point.z[i]), i, bound))
    fraction, index, bound = min(exits)
    guess = point.z + (beyond - point.z) * fraction
    guess[index] = bound
    across = np.zeros_like(guess)
    across[index] = 2 * bound - 1  # outward
    if (found := curve.corrected(guess, across)) is None:
        return None
    found.z[index] = bound
    return found if curve.margin(found.z) >= 0 else None


def _may_hide_crossings(curve: Curve, a: CurvePoint, b: CurvePoint, step: float) -> bool:
    is_watchful = step > WATCHFUL_STEP and (np.abs(a.z[:-1]) < REMOTE * curve.floor).all()
    return bool(is_watchful and curve.eigenvalue_shift(a, b) > LARGEST_SHIFT)


def _may_have_strayed(a: CurvePoint, b: CurvePoint, step: float, turn: float) -> bool:
    """Another branch may cross at an angle that would pass for a bend of this one."""
    is_near_crossing = not 1 / CROSSING_FACTOR < b.determinant / (a.determinant or TINY) < CROSSING_FACTOR
    return is_near_crossing and turn > TURN_AT_CROSSING and step > CROSSING_STEP


def _why_stuck(curve: Curve, point: CurvePoint) -> End:
    if curve.margin(point.z) < AT_BOUND:
        return End.EDGE_OF_SPAN
    rates_ahead, _ = curve.linearised(point.z + DOMAIN_PROBE * point.tangent)
    return End.NOT_CONVERGED if np.isfinite(rates_ahead).all() else End.EDGE_OF_DOMAIN


def follow(curve: Curve, first: CurvePoint, room: int) -> tuple[list[CurvePoint], End]:
    """At most `room` points from `first` on, in the direction of its tangent, and why they end."""
    points = [first]
    step = FIRST_STEP
    if curve.margin(first.z + SHORTEST_STEP * first.tangent) < 0:
        return points, End.EDGE_OF_SPAN
    while len(points) < room:
        point = points[-1]
        step = min(step, LONGEST_STEP, LONGEST_IN_SPAN / max(_pace(curve, point), LEAST_PACE))
        found = _next(curve, point, step)
        turn = math.inf if found is None else _turn(curve, point, found)
        if found is None and step < CORNER_STEP:
            found = _around_corner(curve, point)
        sharp = step >= CORNER_STEP and turn > LARGEST_TURN
        if (
            found is None
            or sharp
            or _may_hide_crossings(curve, point, found, step)
            or _may_have_strayed(point, found, step, turn)
        ):
            step /= 2
            if step >= SHORTEST_STEP:
                continue
            return points, _why_stuck(curve, point)
        if (
            len(points) > SHORTEST_LOOP
            and curve.distance(found.z, first.z) < 2 * step
            and curve.passes([point, found], first.z)
        ):
            return [*points, first], End.CLOSED
        points.append(found)
        if curve.is_spent(found.z):
            return points, End.DEGENERATE
        if curve.margin(found.z) == 0:
            return points, End.EDGE_OF_SPAN
        last = points[-VERTICAL_POINTS:]
        upright = len(points) > VERTICAL_POINTS and all(is_vertical(curve, each) for each in last)
        if upright or (np.abs(found.z[:-1]) > FAR * curve.floor).any():
            return points, End.UNBOUNDED
        if turn < LARGEST_TURN / 2:
            step *= STEP_GROWTH
    return points, End.OUT_OF_ROOM


def both_ways(curve: Curve, first: CurvePoint, room: int) -> tuple[list[CurvePoint], tuple[End, End]]:
    """The whole curve through a point, and why it stops at its first and last points."""
    path, end = follow(curve, first, room)
    if end is End.CLOSED:
        return path, (end, end)
    back, start = follow(curve, _reversed(first), room + 1 - len(path))
    return [*map(_reversed, back[:0:-1]), *path], (start, end)


def _reversed(point: CurvePoint) -> CurvePoint:
    return replace(point, tangent=-point.tangent, determinant=-point.determinant)


def _null_vector(matrix: np.ndarray) -> np.ndarray:
    _, _, right = np.linalg.svd(matrix / (np.abs(matrix).max(axis=1)[:, None] + TINY))
    return right[-1]


def first_point(curve: Curve, z: np.ndarray) -> CurvePoint | None:
    """The point of the curve beside z. Its direction is the null vector of df/dz, toward a rising last place."""
    units = curve.units(z)
    matrix = curve.linearised(z)[1] * units
    if not np.isfinite(matrix).all():
        return None
    direction = _null_vector(matrix)
    return curve.corrected(z, np.copysign(1, direction[-1]) * direction * units)


def _around_corner(curve: Curve, point: CurvePoint) -> CurvePoint | None:
    """At a kink the curve may turn by more than a right angle. Its new direction keeps the orientation."""
    beyond = point.z + BEYOND_CORNER * point.tangent
    units = curve.units(point.z)
    matrix = curve.linearised(beyond)[1] * units
    if not np.isfinite(matrix).all():
        return None
    direction = _null_vector(matrix)
    if abs(direction @ (point.tangent / units)) > STRAIGHT:
        return None
    direction *= np.sign(np.linalg.slogdet(np.vstack([matrix, direction]))[0] * point.determinant)
    found = curve.corrected(beyond + AWAY_FROM_CORNER * direction * units, direction * units)
    return found if found is not None and curve.margin(found.z) >= 0 else None
