"""The [sample] table: points drawn from a range for each name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from ..errors import InputError
from ..model.model import Model, check_settable
from ..support import checking
from ..support.options import Form, Option, one_of
from ..support.sequences import Interval
from .samplers import unit_sampler

METHODS = ("sobol", "lhs", "random")
MOST_POINTS = 10**9


@dataclass(frozen=True)
class Normal:
    mean: float
    deviation: float
    scale = "linear"

    def at(self, fractions: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        return self.mean + self.deviation * ndtri(fractions)

    def describe(self) -> dict[str, Any]:
        return {"normal": [self.mean, self.deviation]}


def _pair(given: object, what: str, meaning: str) -> list[float]:
    values = checking.numbers(given, what)
    if len(values) != 2:
        raise InputError(f"{what} must be {meaning}, got {checking.shown(given)}.")
    return values.tolist()


def _range(given: object, what: str) -> Interval | Normal:
    if not isinstance(given, Mapping):
        given = dict(zip(("from", "to"), _pair(given, what, "[low, high]"), strict=True))
    spec = checking.table(
        given, what, ("normal",) if "normal" in given else ("from", "to", "scale", "normal")
    )
    if "normal" in spec:
        mean, deviation = _pair(spec["normal"], what, "{ normal = [mean, standard deviation] }")
        if deviation <= 0:
            raise InputError(f"{what}: the standard deviation must be above zero, got {deviation:g}.")
        return Normal(mean, deviation)
    interval = Interval.parse(spec, what)
    if interval.start >= interval.stop:
        raise InputError(
            f"{what}: the low end {interval.start:g} must be below the high end {interval.stop:g}."
        )
    return interval


def ranges(model: Model, given: object, where: str) -> dict[str, Interval | Normal]:
    table = checking.table(given, f"{where}: ranges")
    if not table:
        raise InputError(f"{where}: ranges is empty. Give one for each name, such as beta = [0.1, 0.5].")
    for name in table:
        check_settable(model, name, "cannot sample")
    return {name: _range(spec, f"{where}: the range of {name}") for name, spec in table.items()}


class Sample:
    class Options(msgspec.Struct):
        count: Annotated[
            int | None, Option("How many points to sample.", Form.COUNT, flags=("--samples",))
        ] = None
        ranges: Annotated[Any, Option("A range to sample.", Form.NAMED_RANGES, flags=("--sample",))] = None
        method: Annotated[
            Any, Option(f"{one_of(METHODS)}.", Form.TEXT, flags=("--sampler",), metavar="METHOD")
        ] = "sobol"
        seed: Annotated[int, Option("The seed of the sample.")] = 0

        def __post_init__(self) -> None:
            checking.choice(self.method, METHODS, "unknown method")
            if self.count is None:
                raise InputError("count is missing. On the command line it is --samples.")
            checking.count(self.count, "count", MOST_POINTS)
            checking.count(self.seed, "seed", checking.LARGEST_SEED, least=0)

    def __init__(self, model: Model, options: Options) -> None:
        self.options = options
        self.ranges = ranges(model, options.ranges, "[sample]")
        self.scales = {name: spread.scale for name, spread in self.ranges.items()}
        self.sampler = unit_sampler(options.method, len(self.ranges), len(self), options.seed)

    def __len__(self) -> int:
        return self.options.count or 0

    def columns(self, indices: np.ndarray) -> dict[str, np.ndarray]:
        points = self.sampler.points(indices)
        return {name: spread.at(points[:, j]) for j, (name, spread) in enumerate(self.ranges.items())}

    def describe(self) -> dict[str, Any]:
        described = {name: spread.describe() for name, spread in self.ranges.items()}
        return msgspec.structs.asdict(self.options) | {"ranges": described}
