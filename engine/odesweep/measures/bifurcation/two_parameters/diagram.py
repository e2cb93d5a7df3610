"""The two-parameter curves through some special points, and the codimension-two points on them.

Cusps and Bogdanov-Takens points are found on curves of folds. On curves of Hopf points, ω² vanishes at a
Bogdanov-Takens point and the first Lyapunov coefficient at a generalised Hopf point (Kuznetsov 2004, chapter 8).
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..codes import End, Kind
from ..crossings import SPLIT, sign_changes, subdivided, zero_within
from ..curve import UNIT_IN_SIZES, CurvePoint
from ..following import both_ways, first_point
from ..special_points import SAME_POINT
from .defining_systems import (
    BranchPointCurve,
    DefiningSystem,
    FoldCurve,
    HopfCurve,
    TwoParameterSystem,
    product_of_pair,
)

NOISE = 1e-9  # of the sizes of its terms: a sum this small has no sign
OFF_THE_FOLD = 1e-3  # how far from a Bogdanov-Takens point its Hopf curve is taken up
FREQUENCY_PROBE = 10 * OFF_THE_FOLD
USUAL_OVER_PROBED = 1e3  # a usual ω² on the new Hopf curve, over the squared eigenvalue at the probe
LEAST_UNFOLDING = 1e-6  # of the derivatives by the parameters: with less, a singular point is no fold
# A test function is refined down to this share of its smaller value at the ends of a step.
ENOUGH = 1e-10
# It has a zero, and no pole or jump, if it falls to this share of the larger value, and below the smaller.
FALLEN = 1e-4
ON_FOLDS = (Kind.BOGDANOV_TAKENS, Kind.CUSP)

Coefficient = Callable[[np.ndarray], tuple[float, float, int]]
"""At a Hopf point [*x, s1, s2]: the period, the first Lyapunov coefficient, and its sign."""


class MarkedPoint(NamedTuple):
    """A special point [*x, s1, s2]."""

    kind: Kind
    point: np.ndarray


class _Tested(NamedTuple):
    """A point of a curve, with the values of its two test functions."""

    point: CurvePoint
    values: np.ndarray
    signs: np.ndarray
    """0 for a value that is within its error of zero."""
    pair: np.ndarray | None = None
    """The null vectors, on a curve of folds."""


@dataclass
class FollowedCurve:
    curve: DefiningSystem
    points: list[CurvePoint]
    ends: tuple[End, End]
    rows: list[np.ndarray] = field(default_factory=list)
    """Each [*x, s1, s2] in order, with the special points."""


class CurveExplorer:
    def __init__(
        self, system: TwoParameterSystem, coefficient: Coefficient, most_curves: int, most_points: int
    ) -> None:
        self.system = system
        self.coefficient = coefficient
        self.most_curves, self.most_points = most_curves, most_points
        self.paths: list[FollowedCurve] = []
        self.specials: list[MarkedPoint] = []
        self.is_full = False

    def explore(self, seeds: Iterable[MarkedPoint]) -> None:
        """Each Bogdanov-Takens point seeds the other curve through it."""
        waiting = deque((self._curve_through(seed), seed.point, True) for seed in seeds)
        while waiting:
            curve, start, is_needed = waiting.popleft()
            first = first_point(curve, curve.lifted(start)[0])
            if first is not None:
                # Rounding can put a point at the end of a span just outside it.
                first.z[-2:] = first.z[-2:].clip(0, 1)
                if self._is_known(curve.kind, curve.lowered(first.z)):
                    continue
            elif not is_needed:
                continue
            if len(self.paths) == self.most_curves:
                self.is_full = True
                return
            if first is None:
                self.paths.append(FollowedCurve(curve, [], (End.NOT_CONVERGED, End.NOT_CONVERGED), [start]))
                continue
            for special in self._add(curve, first):
                if special.kind is Kind.BOGDANOV_TAKENS:
                    waiting.extend((*other, False) for other in self._other_curve(curve, special.point))

    def _curve_through(self, seed: MarkedPoint) -> DefiningSystem:
        if seed.kind is Kind.HOPF:
            return HopfCurve(self.system, seed.point, product_of_pair(self.system.eigenvalues(seed.point)))
        if seed.kind is Kind.FOLD:
            return FoldCurve(self.system, seed.point)
        return BranchPointCurve(self.system, seed.point)

    def _other_curve(
        self, curve: DefiningSystem, point: np.ndarray
    ) -> Iterator[tuple[DefiningSystem, np.ndarray]]:
        """The other curve through a Bogdanov-Takens point, if there is one, and a point on it."""
        if isinstance(curve, HopfCurve):
            fold_curve = FoldCurve(self.system, point)
            # Where a branch point takes the place of the fold, the equilibria themselves have no tangent plane.
            slopes = self.system.at(point).slopes
            matrix = slopes * fold_curve.units(point) / self.system.sizes(point)[:, None]
            unfolding = fold_curve.unfolding(point, fold_curve.null_vectors(point, None))
            if np.abs(unfolding).max() > LEAST_UNFOLDING * np.abs(matrix[:, -2:]).max():
                yield fold_curve, point
            return
        # The eigenvalue that is not zero a little way along the fold tells the size of the frequency.
        if (first := first_point(curve, point)) is None:
            return
        nearby = self.system.eigenvalues(point + FREQUENCY_PROBE * first.tangent)
        second_least = np.sort(np.abs(nearby))[1]
        hopf_curve = HopfCurve(self.system, point, second_least**2 * USUAL_OVER_PROBED)
        if (origin := first_point(hopf_curve, np.insert(point, -2, 0))) is not None:
            step = OFF_THE_FOLD * origin.tangent * np.sign(origin.tangent[-3])
            if (found := hopf_curve.corrected(origin.z + step, step)) and hopf_curve.margin(found.z) >= 0:
                yield hopf_curve, hopf_curve.lowered(found.z)

    def _is_known(self, kind: Kind, point: np.ndarray) -> bool:
        return any(
            path.curve.passes(path.points, z)
            for path in self.paths
            if path.curve.kind is kind and len(path.points) > 1
            for z in path.curve.lifted(point)
        )

    def _add(self, curve: DefiningSystem, first: CurvePoint) -> list[MarkedPoint]:
        """Follow a curve, and return its special points that are new."""
        points, ends = both_ways(curve, first, self.most_points)
        found: list[tuple[int, float, MarkedPoint]] = []
        if isinstance(curve, FoldCurve):
            tested = _along_fold_curve(curve, points)
            points, found = [each.point for each in tested], list(_on_fold_curve(curve, tested))
        elif isinstance(curve, HopfCurve):
            tested = self._along_hopf_curve(curve, points)
            points, found = [each.point for each in tested], list(self._on_hopf_curve(curve, tested))
            start, end = (End.BOGDANOV_TAKENS if end is End.DEGENERATE else end for end in ends)
            ends = start, end
        placed = [
            ((i, 0.0), curve.lowered(point.z))
            for i, point in enumerate(points)
            if not curve.is_spent(point.z)
        ]
        placed += [((index, fraction), special.point) for index, fraction, special in found]
        placed.sort(key=lambda pair: pair[0])
        self.paths.append(FollowedCurve(curve, points, ends, [row for _, row in placed]))
        count = len(self.specials)
        for *_, special in found:
            units = np.append(UNIT_IN_SIZES * self.system.sizes(special.point), [1, 1])
            others = (other.point for other in self.specials if other.kind is special.kind)
            if all(np.abs((special.point - other) / units).max() > SAME_POINT for other in others):
                self.specials.append(special)
        return self.specials[count:]

    def _along_hopf_curve(self, curve: HopfCurve, points: list[CurvePoint]) -> list[_Tested]:
        """The test functions are the extra, which has the sign of ω², and the first Lyapunov coefficient."""

        def tested(point: CurvePoint, before: _Tested | None) -> _Tested:
            product = point.z[-3]
            _, value, sign = self.coefficient(curve.lowered(point.z)) if product > 0 else (0, 0, 0)
            return _Tested(point, np.array([product, value]), np.array([np.sign(product), sign]))

        return _with_close_points(curve, points, tested)

    def _on_hopf_curve(
        self, curve: HopfCurve, tested: list[_Tested]
    ) -> Iterator[tuple[int, float, MarkedPoint]]:
        """Each special point, after the index of its step and its fraction of that step."""
        points = [each.point for each in tested]
        products, values = np.array([each.values for each in tested]).T
        for index, *_ in sign_changes(products, np.sign(products)):
            a, b = points[index : index + 2]
            fraction = a.z[-3] / (a.z[-3] - b.z[-3])
            found = _zero(curve, a, b, lambda z: z[-3], *products[index : index + 2])
            fraction, z = found or (fraction, curve.between(a, b, fraction))
            yield index, fraction, MarkedPoint(Kind.BOGDANOV_TAKENS, curve.lowered(z))
        signs = np.array([each.signs[1] for each in tested])
        for index, *_ in sign_changes(values, signs):
            a, b = points[index : index + 2]
            if found := _zero(
                curve, a, b, lambda z: self.coefficient(curve.lowered(z))[1], *values[index : index + 2]
            ):
                yield index, found[0], MarkedPoint(Kind.GENERALIZED_HOPF, curve.lowered(found[1]))


def _with_close_points(
    curve: DefiningSystem, points: list[CurvePoint], tested: Callable[[CurvePoint, _Tested | None], _Tested]
) -> list[_Tested]:
    """With a point between any two special points that share a step. `tested` is also given the point before."""
    found: list[_Tested] = []
    for point in points:
        found.append(tested(point, found[-1] if found else None))

    def between(a: _Tested, b: _Tested) -> _Tested | None:
        middle = curve.within(a.point, b.point, SPLIT)
        return tested(middle, a) if middle else None

    widths = [curve.distance(a.z, b.z) for a, b in pairwise(points)]
    return subdivided(found, widths, lambda each: (each.values, each.signs != 0), between, SAME_POINT)


def _along_fold_curve(curve: FoldCurve, points: list[CurvePoint]) -> list[_Tested]:
    def tested(point: CurvePoint, before: _Tested | None) -> _Tested:
        pair = curve.null_vectors(point.z, before.pair if before else None)
        terms = curve.test_terms(point.z, pair)
        parts = np.array([terms[kind] for kind in ON_FOLDS])
        values = parts.sum(axis=1)
        signs = np.where(np.abs(values) <= NOISE * np.abs(parts).sum(axis=1), 0, np.sign(values))
        return _Tested(point, values, signs, pair)

    return _with_close_points(curve, points, tested)


def _on_fold_curve(curve: FoldCurve, tested: list[_Tested]) -> Iterator[tuple[int, float, MarkedPoint]]:
    """Each special point, after the index of its step and its fraction of that step."""
    points, all_values, all_signs, pairs = zip(*tested, strict=True)

    def test(kind: Kind, reference: np.ndarray, z: np.ndarray) -> float:
        return float(curve.test_terms(z, curve.null_vectors(z, reference))[kind].sum())

    for kind, values, signs in zip(ON_FOLDS, np.transpose(all_values), np.transpose(all_signs), strict=True):
        for index, before, after in sign_changes(values, signs):
            unfoldings = [curve.unfolding(points[i].z, pairs[i]) for i in (before, after)]
            # The test for a cusp also vanishes at a pitchfork, where the unfolding reverses.
            if kind is Kind.CUSP and unfoldings[0] @ unfoldings[1] <= 0:
                continue
            a, b = points[index : index + 2]
            if found := _zero(curve, a, b, partial(test, kind, pairs[index]), *values[index : index + 2]):
                yield index, found[0], MarkedPoint(kind, found[1])


def _zero(
    curve: DefiningSystem,
    a: CurvePoint,
    b: CurvePoint,
    test: Callable[[np.ndarray], float],
    before: float,
    after: float,
) -> tuple[float, np.ndarray] | None:
    """Where a test passes through zero between two points, unless it changes sign by a pole or a jump."""

    def point(fraction: float) -> np.ndarray | None:
        found = curve.within(a, b, fraction)
        return found.z if found else None

    least, most = sorted([abs(before), abs(after)])
    found = zero_within(point, test, before, after, enough=ENOUGH * least)
    if found and abs(test(found[1])) <= min(FALLEN * most, least + NOISE * most):
        return found
    return None
