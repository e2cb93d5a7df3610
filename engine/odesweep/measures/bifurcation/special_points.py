"""Detecting and locating the folds, Hopf points and branch points on a branch of equilibria.

The test functions (Kuznetsov 2004, section 10.2) are the tangent's last entry for a fold, and the determinant of
df/dz bordered by the tangent for a branch point. A Hopf point shows in the number of unstable eigenvalues. That takes
the place of the bialternate product, and so neutral saddles are never detected. A step over which any of the three
changes is bisected, and the zero is then interpolated linearly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .codes import Kind
from .curve import Curve, CurvePoint, nearest_pair
from .following import is_vertical

BISECTIONS = 12
# Off centre, so as not to land on a special point at a round number. The second is for when the corrector fails.
SPLITS = (0.4937, 0.37)
KINK_SHARE = 0.1  # of its usual size: a determinant that stays above this as the step shrinks has jumped
NEAR_AXIS = 1e-2  # the most of a Hopf pair's real part over its imaginary part


class SpecialPoint(NamedTuple):
    kind: Kind
    z: np.ndarray
    tangent: np.ndarray


def specials(
    curve: Curve, a: CurvePoint, b: CurvePoint, depth: int = 0, usual: float = 0.0
) -> Iterator[SpecialPoint]:
    """The special points between two neighbours, in order. `usual` is the determinant's size nearby."""
    if a.signature == b.signature or (depth == 0 and is_vertical(curve, a) and is_vertical(curve, b)):
        return
    size = max(abs(a.determinant), abs(b.determinant))
    if depth < BISECTIONS:
        for fraction in SPLITS:
            if middle := curve.corrected(curve.between(a, b, fraction), b.z - a.z):
                yield from specials(curve, a, middle, depth + 1, usual or size)
                yield from specials(curve, middle, b, depth + 1, usual or size)
                return

    def interpolated(kind: Kind, before: float, after: float) -> SpecialPoint:
        """Where a test function with these values at a and b is zero, at most one step beyond either."""
        fraction = before / (before - after) if before != after else 0.5
        return SpecialPoint(kind, a.z + min(max(fraction, -1), 2) * (b.z - a.z), b.z - a.z)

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
        yield interpolated(Kind.HOPF, pairs[0].real, pairs[1].real)
    elif not crossed:
        # With a symmetry, two real eigenvalues cross together and no determinant changes sign.
        before, after = (min(point.eigenvalues, key=abs) for point in (a, b))
        if before.real * after.real <= 0:
            yield interpolated(Kind.BRANCH, before.real, after.real)
