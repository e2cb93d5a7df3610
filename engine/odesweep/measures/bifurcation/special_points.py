"""Detecting and locating the folds, Hopf points and branch points on a branch of equilibria.

The test functions (Kuznetsov 2004, section 10.2) are the tangent's last entry for a fold, and the determinant of
df/dz bordered by the tangent for a branch point. A Hopf point shows in the number of unstable eigenvalues. That takes
the place of the bialternate product, and so neutral saddles are never detected. A step over which any of the three
changes is bisected, and the zero is then interpolated linearly.

Two points within one step undo each other in all three. They show as a dip of an eigenvalue's real part toward zero.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .codes import Kind
from .crossings import SPLIT, subdivided
from .curve import TINY, Curve, CurvePoint, nearest_pair
from .following import is_vertical

BISECTIONS = 12
SPLITS = (SPLIT, 0.37)  # the second is for when the corrector fails
SAME_POINT = 1e-5  # distance
KINK_SHARE = 0.1  # of its usual size: a determinant that stays above this as the step shrinks has jumped
NEAR_AXIS = 1e-2  # the most of a Hopf pair's real part over its imaginary part


class SpecialPoint(NamedTuple):
    kind: Kind
    z: np.ndarray
    tangent: np.ndarray


def with_close_points(curve: Curve, path: list[CurvePoint]) -> list[CurvePoint]:
    """The path, with a point between any two special points that share a step."""

    def real_parts(point: CurvePoint) -> tuple[np.ndarray, np.ndarray]:
        # In order of size each is continuous, whichever eigenvalue has it.
        order = np.argsort(point.eigenvalues.real)
        values = point.eigenvalues.real[order]
        return values, (np.abs(values) > point.noise[order]) & (not is_vertical(curve, point))

    widths = [curve.distance(a.z, b.z) for a, b in pairwise(path)]
    return subdivided(path, widths, real_parts, lambda a, b: curve.within(a, b, SPLIT), SAME_POINT)


def specials(
    curve: Curve, a: CurvePoint, b: CurvePoint, depth: int = 0, usual: float = 0.0
) -> Iterator[SpecialPoint]:
    """The special points between two neighbours, in order. `usual` is the determinant's size nearby."""
    if a.signature == b.signature or (depth == 0 and is_vertical(curve, a) and is_vertical(curve, b)):
        return
    size = max(abs(a.determinant), abs(b.determinant))
    if depth < BISECTIONS:
        for fraction in SPLITS:
            if middle := curve.within(a, b, fraction):
                yield from specials(curve, a, middle, depth + 1, usual or size)
                yield from specials(curve, middle, b, depth + 1, usual or size)
                return

    def interpolated(kind: Kind, before: float, after: float, reach: float = 1) -> SpecialPoint:
        """Where a test function with these values at a and b is zero, at most `reach` steps beyond either."""
        fraction = before / (before - after) if before != after else 0.5
        return SpecialPoint(kind, a.z + min(max(fraction, -reach), 1 + reach) * (b.z - a.z), b.z - a.z)

    gained, turned, crossed = (y - x for x, y in zip(a.signature, b.signature, strict=True))
    pairs = [point.eigenvalues[nearest_pair(point.eigenvalues)] for point in (a, b)]
    # At a kink of the equations the determinant jumps, where at a crossing it passes through zero.
    kink = crossed and depth > BISECTIONS / 2 and size > KINK_SHARE * usual
    if crossed and not kink:
        yield interpolated(Kind.BRANCH, a.determinant, b.determinant)
    elif (turned or kink) and gained % 2 == 1:
        yield interpolated(Kind.FOLD, a.tangent[-1], b.tangent[-1])
    if abs(gained) < 2:
        return
    if all(pair.imag != 0 and abs(pair.real) < NEAR_AXIS * pair.imag for pair in pairs):
        # A pair that crosses slowly is counted only some way beyond the axis.
        reach = max(1, SAME_POINT / (curve.distance(a.z, b.z) + TINY))
        yield interpolated(Kind.HOPF, pairs[0].real, pairs[1].real, reach)
    elif not crossed:
        # With a symmetry, two real eigenvalues cross together and no determinant changes sign.
        before, after = (min(point.eigenvalues, key=abs) for point in (a, b))
        if before.real * after.real <= 0:
            yield interpolated(Kind.BRANCH, before.real, after.real)
