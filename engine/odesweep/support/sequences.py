"""Numbers as users write them: a list, or `{from, to, count, scale}`."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from . import checking

MOST_VALUES = 10**10
MOST_LISTED = 1000


@dataclass(frozen=True)
class Interval:
    start: float
    stop: float
    scale: str

    @classmethod
    def parse(cls, given: Mapping[str, Any], what: str) -> "Interval":
        for key in ("from", "to"):
            if key not in given:
                raise InputError(f"{what}: '{key}' is missing.")
        start, stop = (checking.number(given[key], f"{what}: '{key}'") for key in ("from", "to"))
        scale = checking.choice(given.get("scale", "linear"), ("linear", "log"), f"{what}: unknown scale")
        if scale == "log" and np.sign(start) * np.sign(stop) != 1:
            raise InputError(
                f"{what}: a log scale cannot reach or cross zero, as {start:g} to {stop:g} does."
            )
        checking.number(stop - start, f"{what}: the distance from {start:g} to {stop:g}")
        return cls(start, stop, scale)

    def at(self, steps: np.ndarray, of: int = 1) -> np.ndarray:
        """The points `steps / of` of the way along, as NumPy's linspace and geomspace round them."""
        if self.scale == "linear":
            return steps * ((self.stop - self.start) / of) + self.start
        low, high = np.log10(abs(self.start)), np.log10(abs(self.stop))
        # NumPy rounds the power of a lone exponent in another way, so there are always two.
        exponents = np.append(steps * ((high - low) / of) + low, 0.0)
        return np.copysign(10.0**exponents, self.start)[:-1]

    def describe(self) -> dict[str, Any]:
        return {"from": self.start, "to": self.stop, "scale": self.scale}


@dataclass(frozen=True)
class Spaced:
    """Evenly spaced values, made on demand."""

    interval: Interval
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, indices: np.ndarray) -> np.ndarray:
        values = self.interval.at(indices, max(self.count - 1, 1))
        values[indices == self.count - 1] = self.interval.stop
        values[indices == 0] = self.interval.start
        return values

    def describe(self) -> dict[str, Any]:
        return {**self.interval.describe(), "count": self.count}


def sequence(given: object, what: str) -> Spaced | np.ndarray:
    if isinstance(given, range) and len(given) > 1:
        given = {"from": given[0], "to": given[-1], "count": len(given)}
    if not isinstance(given, Mapping):
        return checking.numbers(checking.switch_as_number(given), what)
    spec = checking.table(given, what, ("from", "to", "count", "scale"))
    if "count" not in spec:
        raise InputError(f"{what}: 'count' is missing.")
    interval, count = Interval.parse(spec, what), checking.count(spec["count"], f"{what}: count", MOST_VALUES)
    if count == 1 and interval.start != interval.stop:
        raise InputError(
            f"{what}: a count of 1 cannot reach from one end to the other. Give a count, not a step."
        )
    return Spaced(interval, count)


def described(values: Spaced | np.ndarray, stored_as: str) -> Any:
    """The values for a study file. A long list points to the result's variable that holds it."""
    if isinstance(values, Spaced):
        return values.describe()
    if len(values) <= MOST_LISTED:
        return values.tolist()
    return {"stored_as": stored_as, "sha256": hashlib.sha256(values.tobytes()).hexdigest()}
