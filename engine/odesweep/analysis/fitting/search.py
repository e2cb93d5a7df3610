"""The global search: islands of differential evolution, local descents from them, and whether they agree."""

import itertools
from typing import NamedTuple

import numpy as np

from .bounds import Box
from .descent import descended
from .evolution import evolved, island_count
from .findings import Verdict
from .objective import Objective

LOG_SIZES = (np.log(1e-3), np.log(1e8))  # the range of the negative binomial's size
# Evolution ends in one optimum. Descents from so many of each island's first members show the others.
SCOUTS = 4
MOST_IMAGES = 64
# New islands are begun until so many have found the best fit of all.
WITNESSES, MOST_ROUNDS = 3, 8
# Two fits are one if they are this near in the cube. Or if their costs are this near, and their means differ by no
# more than so many variances in all.
SAME_PLACE, SAME_LEVEL, SAME_MEANS = 1e-3, 1.0, 8.0
# Witnesses further apart than this may all have stopped on one plateau, so it takes twice as many.
PLATEAU = 0.05
POOR = 0.8  # of the sum of squares that a constant leaves


class Found(NamedTuple):
    points: np.ndarray
    """Where the descents ended, from the best on."""
    costs: np.ndarray
    size: float
    verdict: Verdict


def search(objective: Objective, guess: np.ndarray, seed: int, shows_change: bool) -> Found:
    """One descent starts from the point `guess`. Data that `shows_change` must be fitted better than by a constant."""
    random = np.random.default_rng(seed)
    likelihood, box = objective.likelihood, objective.box
    points, islands = np.empty((0, len(guess))), np.empty(0, int)
    means = np.empty((0, len(likelihood.y)))
    sizes = np.empty(0)
    for _ in range(MOST_ROUNDS):
        ends, origins, size = _explored(objective, guess, random)
        numbers = np.where(origins < 0, origins, origins + islands.max(initial=-1) + 1)
        points, islands = np.vstack([points, ends]), np.append(islands, numbers)
        means, sizes = np.vstack([means, objective.means(ends)]), np.append(sizes, [size] * len(ends))
        costs = objective.cost(means, sizes)
        best = np.argmin(costs)
        residuals = likelihood.residuals(means, sizes[best])
        variance = np.mean(residuals[best] ** 2)
        distances = box.distance(points, points[best]).max(axis=1)
        same = costs <= costs[best] + SAME_LEVEL
        same &= ((residuals - residuals[best]) ** 2).sum(axis=1) <= SAME_MEANS * (
            variance + objective.least_variance
        )
        same = (same | (distances < SAME_PLACE)) & (islands >= 0)
        agreed = len(set(islands[same & (distances < PLATEAU)])) >= WITNESSES
        agreed |= len(set(islands[same])) >= 2 * WITNESSES
        of_constant = np.mean(likelihood.residuals(likelihood.constant(), sizes[best]) ** 2)
        is_poor = shows_change and variance > max(POOR * of_constant, objective.least_variance)
        if agreed and not is_poor:
            break
    verdict = Verdict.UNCONFIRMED if not agreed else Verdict.POOR_FIT if is_poor else Verdict.CONFIRMED
    order = np.argsort(costs, kind="stable")
    return Found(points[order], costs[order], sizes[best], verdict)


def _explored(
    objective: Objective, guess: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """The ends of the descents from some new islands, the island of each or -1 for another start, and the best size."""
    likelihood, box, dimensions = objective.likelihood, objective.box, len(guess)
    # The negative binomial's size is one more coordinate.
    coordinates = dimensions + likelihood.has_size
    count = island_count(coordinates)

    def means(places: np.ndarray, islands: np.ndarray) -> np.ndarray:
        # Nothing says whether a value lies near the end of its range or decades below, so the islands take turns.
        points = box.from_cube(places[..., :dimensions], by_decades=islands[:, None] % 2 == 1)
        return objective.means(points.reshape(-1, dimensions)).reshape(*places.shape[:2], -1)

    def sizes(places: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(places[..., -1], (0, 1), LOG_SIZES))

    def cost(places: np.ndarray, islands: np.ndarray) -> np.ndarray:
        return objective.cost(means(places, islands), sizes(places) if likelihood.has_size else np.inf)

    bests, founders = evolved(cost, coordinates, random)
    leader = np.argmin(cost(bests[:, None], np.arange(count)))
    size = float(sizes(bests[leader])) if likelihood.has_size else np.inf
    starts = np.concatenate([bests[:, None], founders[:, :SCOUTS]], axis=1)[..., :dimensions]
    others = np.vstack([guess, *_images(box, box.from_cube(starts[leader, 0], leader % 2 == 1))])
    starts = np.vstack([*starts, box.to_cube(others)])
    islands = np.append(np.arange(count).repeat(1 + SCOUTS), [-1] * len(others))
    ends = descended(
        lambda places, going: likelihood.residuals(means(places, islands[going]), size),
        starts,
        objective.least_variance,
    )
    return box.from_cube(ends, by_decades=islands % 2 == 1), islands, size


def _images(box: Box, point: np.ndarray) -> list[np.ndarray]:
    """The point with one sign changed or two values swapped, which are the usual symmetries of a model."""
    values, order = box.values(point), np.arange(len(point))
    images = [np.where(order == i, -values, values) for i in order]
    for i, j in itertools.combinations(order, 2):
        images.append(values[np.where(order == i, j, np.where(order == j, i, order))])
    inside = [image for image in images if ((box.low <= image) & (image <= box.high)).all()]
    return [box.point(image) for image in inside[:MOST_IMAGES]]
