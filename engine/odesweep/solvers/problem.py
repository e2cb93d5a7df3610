"""What a solver is given: the problem that a study's runs share, and a batch of those runs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..expressions.graph import Node, constant, simplified, symbol
from ..model.model import Model, system_of
from ..model.solver import Solver
from ..model.system import System


class CancelledError(Exception):
    """The sweep was stopped, and this batch is incomplete."""


@dataclass(frozen=True)
class Problem:
    """What the runs of a study share."""

    model: Model
    values: Mapping[str, float]
    """The study's own parameters and initial values."""
    varied: tuple[str, ...]
    recorded: tuple[str, ...]
    solver: Solver
    end_is_given: bool
    """Whether t_end is the study's own, and not the model's default."""

    @property
    def system(self) -> System:
        return system_of(self.model)

    @property
    def given(self) -> dict[str, float]:
        """The parameters and initial values that are numbers, in the study or else in the model."""
        return self.system.values | dict(self.values)

    def default_inputs(self, unset: float, free: Collection[str] = ()) -> dict[str, float]:
        """A kernel's inputs in their order. One that follows a formula, or is set `free`, is `unset`."""
        given = self.given
        names = [*self.system.parameters, *self.system.states]
        return {name: unset if name in free else given.get(name, unset) for name in names}

    def numbers(self, free: Collection[str] = ()) -> dict[str, float]:
        """The parameters and initial values given as one number for all runs, apart from those set `free`."""
        return {
            name: value for name, value in self.given.items() if name not in self.varied and name not in free
        }

    def fixed(self, free: Collection[str] = ()) -> dict[Node, Node]:
        """The value of each parameter that is the same in every run, be it a number or a formula."""
        system = self.system
        numbers = self.numbers(free)
        known = {symbol(name): constant(numbers[name]) for name in system.parameters if name in numbers}
        following = set(system.parameters).difference(numbers, self.varied, free)
        for name, formula in system.formulas.items():
            if name in following:
                [known[symbol(name)]] = simplified([formula], known)
        return {name: node for name, node in known.items() if node.op == "number"}

    def starting(self, columns: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """t, and every parameter and initial value, at the start of the runs that have these columns."""
        return self.system.starting_values(self.solver.t_start, {**self.values, **columns})


@dataclass(frozen=True)
class Batch:
    count: int
    columns: Mapping[str, np.ndarray]
    """The parameters and initial values that differ between runs."""
    cancel: np.ndarray
    """One byte, which another thread sets to stop the kernels."""
    notes: list[str] = field(default_factory=list)
    """What a measure can say about a failure beyond its status."""

    def subset(self, places: np.ndarray) -> Self:
        return replace(
            self, count=len(places), columns={name: own[places] for name, own in self.columns.items()}
        )
