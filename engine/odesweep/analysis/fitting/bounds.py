"""The ranges of a fit, as a box with edges of length 1, and the unit cube from which a search reaches into it."""

from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...support.sequences import Interval

WIDE = 100  # a range whose ends differ by this factor is searched on a log scale
# Of a range that reaches zero, a search by decades gives half of its effort to so many decades below the end, and
# ever less to each further one.
MEDIAN_DECADES = 1.5
MEDIAN_DEPTH = MEDIAN_DECADES * np.log(10)


class Box:
    """Points have their coordinates along the last axis, from `lower` to `upper`.

    Where a range reaches zero, so does its coordinate. A value far below the ends then keeps all its digits.
    """

    def __init__(self, ranges: Mapping[str, object]) -> None:
        self.ranges: dict[str, Interval] = {}
        for name, spread in ranges.items():
            if not isinstance(spread, Interval):
                raise InputError(f"[fit]: the range of {name} needs two ends. Write [low, high].")
            self.ranges[name] = spread
        self.low, self.high = np.array([(spread.start, spread.stop) for spread in self.ranges.values()]).T
        declared = np.array([spread.scale == "log" for spread in self.ranges.values()])
        self.reaches_zero = (self.low <= 0) & (self.high >= 0)
        is_wide = (self.high / WIDE >= self.low) & (self.low > 0)
        is_wide |= (self.low / WIDE <= self.high) & (self.high < 0)
        self.log = declared | is_wide
        self.length = self.high - self.low
        self.origin = np.where(self.reaches_zero, 0, self.low)
        self.lower, self.upper = (
            (self.low - self.origin) / self.length,
            (self.high - self.origin) / self.length,
        )
        with np.errstate(all="ignore"):
            self.growth = np.log(np.abs(self.high)) - np.log(np.abs(self.low))
        # Where zero lies in the cube, and how much of the cube each sign has.
        self.zero = np.select([self.low == 0, self.high == 0], [0, 1], 0.5)
        self.side = np.maximum(self.zero, 1 - self.zero)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The parameters at some points."""
        values = np.where(
            self.log, self.low * np.exp(points * self.growth), self.origin + points * self.length
        )
        values = np.minimum(np.maximum(values, self.low), self.high)
        return np.where(points >= self.upper, self.high, np.where(points <= self.lower, self.low, values))

    def point(self, values: np.ndarray) -> np.ndarray:
        """The point with these parameters, or the nearest one in the box."""
        values = np.clip(values, self.low, self.high)
        return np.where(
            self.log, np.log(values / self.low) / self.growth, (values - self.origin) / self.length
        )

    def from_cube(self, places: np.ndarray, by_decades: np.ndarray) -> np.ndarray:
        """The points for places in the unit cube. A range that reaches zero is covered evenly, or `by_decades`."""
        points = self.lower + places
        if not self.reaches_zero.any():
            return points
        share = (places - self.zero) / self.side
        deep = np.where(share < 0, self.lower, self.upper) * np.exp(MEDIAN_DEPTH * (1 - 1 / np.abs(share)))
        return np.where(by_decades[..., None] & self.reaches_zero, deep, points)

    def to_cube(self, points: np.ndarray) -> np.ndarray:
        """The places of points, by decades. Two values that are near there are near for their own size."""
        depth = np.log(np.where(points < 0, self.lower, self.upper) / points)
        share = np.where(points == 0, 0, np.sign(points) / (1 + depth / MEDIAN_DEPTH))
        return np.where(self.reaches_zero, self.zero + share * self.side, points)

    def distance(self, points: np.ndarray, other: np.ndarray) -> np.ndarray:
        """In each coordinate of the cube."""
        return np.abs(self.to_cube(points) - self.to_cube(other))
