"""The ranges of a fit, as the unit cube in which it searches."""

from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...support.sequences import Interval

WIDE = 100  # a range whose ends differ by this factor is searched on a log scale


class UnitCube:
    def __init__(self, ranges: Mapping[str, object]) -> None:
        self.ranges: dict[str, Interval] = {}
        for name, spread in ranges.items():
            if not isinstance(spread, Interval):
                raise InputError(f"[fit]: the range of {name} needs two ends. Write [low, high].")
            self.ranges[name] = spread
        self.low, self.high = np.array([(spread.start, spread.stop) for spread in self.ranges.values()]).T
        declared = np.array([spread.scale == "log" for spread in self.ranges.values()])
        self.log = declared | ((self.low > 0) & (self.high / WIDE >= self.low))
        with np.errstate(all="ignore"):
            self.length = self.high - self.low
            self.growth = np.log(np.abs(self.high)) - np.log(np.abs(self.low))

    def values(self, points: np.ndarray) -> np.ndarray:
        """The parameters at some points, which have their coordinates along the last axis."""
        low, high = self.low, self.high
        points = np.minimum(np.maximum(points, 0), 1)
        values = np.where(self.log, low * np.exp(points * self.growth), low + points * self.length)
        return np.where(points == 1, high, np.minimum(values, high))
