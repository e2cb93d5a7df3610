"""What a measure is: it declares its variables, and fills them for a batch of runs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import msgspec
import numpy as np

from odesweep_kernels.status import Status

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
    record: tuple[str, ...]
    solver: Solver
    end_is_given: bool
    """Whether t_end is the study's own, and not the model's default."""

    @property
    def system(self) -> System:
        return system_of(self.model)

    def numbers(self, free: Collection[str] = ()) -> dict[str, float]:
        """The parameters and initial values given as one number for all runs, apart from those set `free`."""
        given = self.system.values | dict(self.values)
        return {name: value for name, value in given.items() if name not in self.varied and name not in free}

    def fixed(self, free: Collection[str] = ()) -> dict[Node, Node]:
        """The value of each parameter that is the same in every run, be it a number or a formula."""
        system, numbers = self.system, self.numbers(free)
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


@dataclass(frozen=True)
class Variable:
    """A value for each run, with `dims` after the design's dimensions."""

    name: str
    description: str
    dims: tuple[str, ...] = ()
    flags: Mapping[int, str] | None = None
    """For a variable of codes, the word for each."""
    warnings: Mapping[int, str] = field(default_factory=dict)
    """For a code that users must hear of, what to say after "3 of 10 runs"."""
    attrs: Mapping[str, str] = field(default_factory=dict)
    common: bool = False
    """Whether other measures have it too. Among several measures it then takes its measure's name."""

    @property
    def dtype(self) -> type:
        return np.float64 if self.flags is None else np.int8


STATUS = Variable(
    "status", "how the run ended", flags={code: code.name.lower() for code in Status}, common=True
)


class Measure(ABC):
    """The constructor takes a Problem and an instance of `Options`, and refuses what it cannot do."""

    Options: ClassVar[type[msgspec.Struct]]
    is_vectorised: ClassVar[bool] = True
    """Whether NumPy works across the runs of a batch, and not on one run after another."""
    scratch_values = 0
    """Roughly how many numbers a run needs while it is worked on, where that grows faster than the states."""

    @abstractmethod
    def __init__(self, problem: Problem, options: Any) -> None: ...

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The options in force, as they would stand in a study file."""

    @abstractmethod
    def coordinates(self) -> dict[str, np.ndarray]:
        """The labels along each dimension that the variables use."""

    @abstractmethod
    def variables(self) -> list[Variable]:
        """STATUS among them."""

    @abstractmethod
    def compile(self, on_compile: Callable[[], None]) -> None:
        """Get ready to fill, calling `on_compile` before any wait."""

    @abstractmethod
    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        """Write every value of each variable's contiguous array. Several threads may call this at once."""

    @cached_property
    def _forms(self) -> dict[str, tuple[tuple[int, ...], type]]:
        labels = self.coordinates()
        return {v.name: (tuple(len(labels[dim]) for dim in v.dims), v.dtype) for v in self.variables()}

    def values_per_run(self) -> int:
        return sum(math.prod(shape) for shape, _ in self._forms.values())

    def computed(self, batch: Batch) -> dict[str, np.ndarray]:
        """Each variable in a new array, for a measure that is built on this one."""
        out: dict[str, np.ndarray] = {
            name: np.empty((batch.count, *shape), dtype) for name, (shape, dtype) in self._forms.items()
        }
        self.fill(batch, out)
        return out
