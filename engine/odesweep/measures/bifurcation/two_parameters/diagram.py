"""The curves through some special points in two parameters, and the special points of those curves."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..codes import End, Kind
from ..crossings import sign_changes, zero_within
from ..curve import Point
from ..following import both_ways, first_point
from .defining_systems import Family, Folds, Hopfs, Locus, Thresholds, product_of_pair

SAME_POINT = 1e-5
NOISE = 1e-9  # of the sizes of its terms: a sum this small has no sign
OFF_THE_FOLD = 1e-3  # how far from a Bogdanov-Takens point its Hopf curve is taken up

Coefficient = Callable[[np.ndarray], tuple[float, float, int]]
"""At a Hopf point [*x, s1, s2]: the period, the first Lyapunov coefficient, and its sign."""


class Marked(NamedTuple):
    kind: Kind
    point: np.ndarray


@dataclass
class Path:
    locus: Locus
    points: list[Point]
    ends: tuple[End, End]
    rows: list[np.ndarray] = field(default_factory=list)
    """Each [*x, s1, s2] in order, with the special points."""


class Explorer:
    def __init__(self, family: Family, coefficient: Coefficient, most_curves: int, most_points: int) -> None:
        self.family, self.coefficient = family, coefficient
        self.most_curves, self.most_points = most_curves, most_points
        self.paths: list[Path] = []
        self.specials: list[Marked] = []
        self.is_full = False

    def explore(self, seeds: Iterable[Marked]) -> None:
        """Each Bogdanov-Takens point seeds the other curve through it."""
        waiting = deque((self._locus(seed), seed.point, True) for seed in seeds)
        while waiting:
            locus, start, is_needed = waiting.popleft()
            first = first_point(locus, locus.lifted(start)[0])
            if first is not None:
                # Rounding can put a point on the edge just outside.
                first.z[-2:] = first.z[-2:].clip(0, 1)
            if (first is None and not is_needed) or (
                first and self._is_known(locus.kind, locus.lowered(first.z))
            ):
                continue
            if len(self.paths) == self.most_curves:
                self.is_full = True
                return
            if first is None:
                self.paths.append(Path(locus, [], (End.NOT_CONVERGED, End.NOT_CONVERGED), [start]))
                continue
            for special in self._add(locus, first):
                if special.kind is Kind.BOGDANOV_TAKENS:
                    waiting.extend((*other, False) for other in self._other_curve(locus, special.point))

    def _locus(self, seed: Marked) -> Locus:
        if seed.kind is Kind.HOPF:
            return Hopfs(self.family, seed.point, product_of_pair(self.family.at(seed.point).jacobian))
        return (Folds if seed.kind is Kind.FOLD else Thresholds)(self.family, seed.point)

    def _other_curve(self, locus: Locus, point: np.ndarray) -> Iterator[tuple[Locus, np.ndarray]]:
        if isinstance(locus, Hopfs):
            folds = Folds(self.family, point)
            # Where a threshold takes the place of the fold, the equilibria themselves have no tangent plane.
            matrix = self.family.at(point).slopes * folds.units(point) / self.family.sizes(point)[:, None]
            pull = folds.pull(point, folds.null_vectors(point, None))
            if np.abs(pull).max() > 1e-6 * np.abs(matrix[:, -2:]).max():
                yield folds, point
            return
        # The eigenvalue that is not zero a little way along the fold tells the size of the frequency.
        if (first := first_point(locus, point)) is None:
            return
        nearby = self.family.at(point + 10 * OFF_THE_FOLD * first.tangent).jacobian
        hopfs = Hopfs(
            self.family, point, np.sort(np.abs(np.linalg.eigvals(np.nan_to_num(nearby))))[1] ** 2 * 1e3
        )
        if (origin := first_point(hopfs, np.insert(point, -2, 0))) is not None:
            step = OFF_THE_FOLD * origin.tangent * np.sign(origin.tangent[-3])
            if (found := hopfs.corrected(origin.z + step, step)) and hopfs.margin(found.z) >= 0:
                yield hopfs, hopfs.lowered(found.z)

    def _is_known(self, kind: Kind, point: np.ndarray) -> bool:
        return any(
            path.locus.passes(path.points, z)
            for path in self.paths
            if path.locus.kind is kind and len(path.points) > 1
            for z in path.locus.lifted(point)
        )

    def _add(self, locus: Locus, first: Point) -> list[Marked]:
        """Follow a curve, and return its special points that are new."""
        points, ends = both_ways(locus, first, self.most_points)
        found: list[tuple[int, float, Marked]] = []
        if isinstance(locus, Folds):
            found = list(_on_folds(locus, points))
        elif isinstance(locus, Hopfs):
            found = list(self._on_hopfs(locus, points))
            start, end = (End.BOGDANOV_TAKENS if end is End.DEGENERATE else end for end in ends)
            ends = start, end
        placed = [
            ((i, 0.0), locus.lowered(point.z))
            for i, point in enumerate(points)
            if not locus.is_spent(point.z)
        ]
        placed += [((index, fraction), special.point) for index, fraction, special in found]
        self.paths.append(
            Path(locus, points, ends, [row for _, row in sorted(placed, key=lambda pair: pair[0])])
        )
        count = len(self.specials)
        for *_, special in found:
            units = np.append(4 * self.family.sizes(special.point), [1, 1])
            others = (other.point for other in self.specials if other.kind is special.kind)
            if all(np.abs((special.point - other) / units).max() > SAME_POINT for other in others):
                self.specials.append(special)
        return self.specials[count:]

    def _on_hopfs(self, locus: Hopfs, points: list[Point]) -> Iterator[tuple[int, float, Marked]]:
        products = np.array([point.z[-3] for point in points])
        for index, *_ in sign_changes(products, np.sign(products)):
            a, b = points[index : index + 2]
            fraction = a.z[-3] / (a.z[-3] - b.z[-3])
            found = _zero(locus, a, b, lambda z: z[-3], *products[index : index + 2])
            fraction, z = found or (fraction, locus.between(a, b, fraction))
            yield index, fraction, Marked(Kind.BOGDANOV_TAKENS, locus.lowered(z))
        facts = [
            self.coefficient(locus.lowered(point.z)) if point.z[-3] > 0 else (0, 0, 0) for point in points
        ]
        _, values, signs = np.array(facts).T
        for index, *_ in sign_changes(values, signs):
            a, b = points[index : index + 2]
            if found := _zero(
                locus, a, b, lambda z: self.coefficient(locus.lowered(z))[1], *values[index : index + 2]
            ):
                yield index, found[0], Marked(Kind.GENERALIZED_HOPF, locus.lowered(found[1]))


def _on_folds(locus: Folds, points: list[Point]) -> Iterator[tuple[int, float, Marked]]:
    pairs: list[np.ndarray] = []
    for point in points:
        pairs.append(locus.null_vectors(point.z, pairs[-1] if pairs else None))
    terms = [locus.terms(point.z, pair) for point, pair in zip(points, pairs, strict=True)]

    def test(kind: Kind, like: np.ndarray, z: np.ndarray) -> float:
        return float(locus.terms(z, locus.null_vectors(z, like))[kind].sum())

    for kind in terms[0]:
        parts = np.array([each[kind] for each in terms])
        values = parts.sum(axis=1)
        signs = np.sign(values) * (np.abs(values) > NOISE * np.abs(parts).sum(axis=1))
        for index, before, after in sign_changes(values, signs):
            pulls = [locus.pull(points[i].z, pairs[i]) for i in (before, after)]
            if kind is Kind.CUSP and pulls[0] @ pulls[1] <= 0:
                continue
            a, b = points[index : index + 2]
            if found := _zero(locus, a, b, partial(test, kind, pairs[index]), *values[index : index + 2]):
                yield index, found[0], Marked(kind, found[1])


def _zero(
    locus: Locus, a: Point, b: Point, test: Callable[[np.ndarray], float], before: float, after: float
) -> tuple[float, np.ndarray] | None:
    """Where a test passes through zero between two points, unless it changes sign by a pole or a jump."""

    def point(fraction: float) -> np.ndarray | None:
        found = locus.corrected(locus.between(a, b, fraction), b.z - a.z)
        return found.z if found else None

    least, most = sorted([abs(before), abs(after)])
    found = zero_within(point, test, before, after, enough=1e-10 * least)
    return found if found and abs(test(found[1])) <= min(1e-4 * most, least + 1e-9 * most) else None
