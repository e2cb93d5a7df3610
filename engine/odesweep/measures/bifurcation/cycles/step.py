"""One step of a branch of cycles, and the cycles within it."""

import math
from typing import NamedTuple

import numpy as np

from ..curve import cubic
from .collocation import Cycle, corrected, length, nearest
from .orbit import PeriodicOrbit

SAME_CYCLE = 1e-4  # between fingerprints
# A cycle may be on a step if its fingerprint is this near the chord, in chords: between these fractions, and across.
FIRST_FRACTION, LAST_FRACTION, NEAR_ACROSS = -0.1, 1.1, 0.3
MOST_PROJECTIONS = 6
REVERSED = -0.5  # cosine between the asymmetries at the two ends of a step that goes through a doubling
# A falling asymmetry has vanished below this share of its greatest, if that is also small. Any has below the last.
SYMMETRIC_SHARE, SMALL_ASYMMETRY, NO_ASYMMETRY = 0.05, 0.01, 1e-5
ALMOST_HALF = 0.4999  # of the period, so that the last piece of the half cycle is no sliver


class Step(NamedTuple):
    """Two neighbouring cycles on one mesh."""

    a: Cycle
    b: Cycle

    def reversed(self) -> "Step":
        return Step(self.b.reversed(), self.a.reversed())

    def guess(self, fraction: float) -> PeriodicOrbit:
        a, b = self.a.orbit, self.b.orbit
        first, second = (each.tangent * length(a, b.z - a.z) / length(a, each.tangent) for each in self)
        return a.moved(cubic(a.z, b.z, first, second, fraction))

    def at(self, fraction: float) -> Cycle | None:
        return corrected(self.a.flow, self.guess(fraction), self.b.orbit.z - self.a.orbit.z)[0]

    def passes(self, orbit: PeriodicOrbit) -> bool:
        """Whether an orbit, on any mesh and in any phase, is one of the cycles within the step."""
        start, end = ((each.orbit.fingerprint - orbit.fingerprint) / orbit.fingerprint_units for each in self)
        chord = end - start
        fraction = -(start @ chord) / (chord @ chord)
        miss = np.linalg.norm(start + fraction * chord)
        is_along = FIRST_FRACTION <= fraction <= LAST_FRACTION
        if not (is_along and miss <= NEAR_ACROSS * np.linalg.norm(chord) + SAME_CYCLE):
            return False
        for _ in range(MOST_PROJECTIONS):
            if (found := self.at(fraction)) is None:
                break
            offset = (found.orbit.fingerprint - orbit.fingerprint) / orbit.fingerprint_units
            if np.abs(offset).max() < SAME_CYCLE:
                return True
            fraction -= (offset @ chord) / (chord @ chord)
        return False

    def halving(self, largest: float) -> Cycle | None:
        """The cycle of half the period, if the step reaches the doubling at which its branch is born.

        `largest` is the branch's asymmetry at its greatest. The mesh is not symmetric, so very near that
        doubling the branch would veer off along the half cycle gone round twice.
        """
        before, after = (each.orbit.asymmetry for each in self)
        sizes = math.hypot(*before), math.hypot(*after)
        through = before @ after < REVERSED * sizes[0] * sizes[1]
        vanished = sizes[1] < max(min(sizes[0], SYMMETRIC_SHARE * largest, SMALL_ASYMMETRY), NO_ASYMMETRY)
        if not (through or vanished):
            return None
        orbit = self.guess(sizes[0] / sum(sizes) if through else 1)
        mesh = np.append(orbit.mesh[orbit.mesh < ALMOST_HALF * orbit.period], orbit.period / 2)
        half = orbit.remeshed(mesh, orbit.logged)
        return nearest(self.a.flow, half)
