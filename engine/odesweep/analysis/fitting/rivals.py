"""The separate optima that the data cannot tell apart, and which of them is called the best."""

import numpy as np

from .objective import Objective
from .optimum import polished
from .search import SAME_PLACE, Found
from .uncertainty import Uncertainty

AS_GOOD = 1.92  # in cost: a likelihood ratio test at 95% does not reject such an optimum
PROMISING = 2 * AS_GOOD  # before its polish
TIE = 1e-3  # in cost: the solver's errors could decide between such optima
MOST_POLISHED = 8
SEPARATE = 2.0  # half-widths of the interval
DIGITS = 4  # of a place in the cube that are surely not noise


class Estimate:
    """An optimum, with the half-widths of its intervals."""

    def __init__(self, objective: Objective, point: np.ndarray, size: float) -> None:
        self.box = objective.box
        self.optimum = polished(objective, point, size)
        self.point, self.cost = self.optimum.point, self.optimum.cost
        self.uncertainty = Uncertainty(objective, self.optimum)
        self.half = self.uncertainty.half_widths(np.eye(len(point)))

    def excludes(self, point: np.ndarray) -> np.ndarray:
        """The coordinates in which another point is far outside the intervals."""
        is_apart = self.box.distance(point, self.point) > SAME_PLACE
        return is_apart & (np.abs(point - self.point) > SEPARATE * self.half)


def rivals(objective: Objective, found: Found, guess: np.ndarray) -> list[Estimate]:
    """The best comes first. In a tie, that is the one nearest to the point `guess`, and then the greatest."""
    box = objective.box

    def remoteness(point: np.ndarray) -> tuple[float, ...]:
        return tuple(np.round([np.linalg.norm(box.distance(point, guess)), *-box.to_cube(point)], DIGITS))

    estimates = [Estimate(objective, found.points[0], found.size)]
    promising = sorted(found.points[found.costs <= found.costs[0] + PROMISING], key=remoteness)
    for point in promising:
        if len(estimates) < MOST_POLISHED and all(known.excludes(point).any() for known in estimates):
            estimates.append(Estimate(objective, point, found.size))
    least = min(estimate.cost for estimate in estimates)
    estimates.sort(key=lambda estimate: (max(estimate.cost, least + TIE), remoteness(estimate.point)))
    return [estimate for estimate in estimates if estimate.cost <= least + AS_GOOD]
