"""The data of a fit: a time column, and a column for each observed quantity."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..model.model import Model
from .reading import read_table
from .units import heading

MOST_VALUES = 200_000  # the study's description holds them all


@dataclass(frozen=True)
class Observations:
    times: np.ndarray
    """Ascending. They may repeat."""
    columns: dict[str, np.ndarray]
    """NaN is a gap."""
    units: dict[str, str]
    """Of those that have one. The time's is under t."""

    def units_of(self, clocks: Iterable[str], values: Iterable[str]) -> dict[str, str]:
        """For a result's times, and for variables that hold all the columns, if those share a unit."""
        first, *others = {self.units.get(name, "") for name in self.columns}
        units = dict.fromkeys(clocks, self.units.get("t", "")) | dict.fromkeys(
            values, "" if others else first
        )
        return {name: unit for name, unit in units.items() if unit}

    def headed(self) -> dict[str, np.ndarray]:
        """As a table that is read back the same."""
        return {heading(name, self.units): own for name, own in {"t": self.times, **self.columns}.items()}


def read_observations(source: object, model: Model) -> Observations:
    observable = [*model.states, *model.define]
    columns = read_table(
        source,
        list(dict.fromkeys(["t", "time", *observable])),
        "the time (t), a state or a definition",
        gaps=observable,
        others=model.parameters,
    )
    clocks = [name for name in ("t", "time") if name in columns and name not in observable]
    if len(clocks) != 1:
        raise InputError(f"The data must have one time column, named t or time, and has {len(clocks)}.")
    times = columns.pop(clocks[0])
    if not columns:
        raise InputError(
            f"The data has only times. Add a column named after a state or a definition of {model.name}."
        )
    if len(times) * len(columns) > MOST_VALUES:
        raise InputError(
            f"The data has {len(times) * len(columns):,} values, and the limit is {MOST_VALUES:,}. Thin or average it."
        )
    for name, values in columns.items():
        if np.isnan(values).all():
            raise InputError(f"The data's column '{name}' has only gaps. Fill it, or remove it.")
    order = np.argsort(times, kind="stable")
    units = {"t" if name == clocks[0] else name: unit for name, unit in columns.units.items()}
    return Observations(times[order], {name: values[order] for name, values in columns.items()}, units)
