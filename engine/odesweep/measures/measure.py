"""What a measure is: it declares its options and variables, and fills those for a batch of runs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import msgspec
import numpy as np

from ..solvers.integrator import ObserverSpec
from ..solvers.problem import Batch, Problem
from .variables import STATUS, Variable


class Measure(ABC):
    """The constructor takes a Problem and an instance of `Options`, and refuses what it cannot do.

    A subclass's docstring is that of its public function, which adds the parameters and what it returns.
    """

    Options: ClassVar[type[msgspec.Struct]]
    """Its table in a study file. Each field with an `Option` is also a keyword and a flag."""
    VARIABLES: ClassVar[tuple[Variable, ...]] = ()
    """Its own, without the common ones."""
    OBSERVERS: ClassVar[tuple[ObserverSpec, ...]] = ()
    """Those that it integrates with, for `odesweep cache fill`."""
    reserved_prefixes: ClassVar[tuple[str, ...]] = ()
    """Its variables may also have any name that starts with one of these."""
    reserved_names: ClassVar[tuple[str, ...]] = ()
    """Beyond those that VARIABLES has."""
    default_rtol: ClassVar[float | None] = None
    """If it is less exact than the trajectories that give it."""
    stands_alone: ClassVar[bool] = False
    """Whether a study that has it can have no other measure, and no sensitivity analysis."""
    is_self_checked: ClassVar[bool] = False
    """Whether the self-check compares its variables, those whose noise is TOLERANCES, with a stricter run's."""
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

    def units(self) -> dict[str, str]:
        """Of those coordinates and variables that the user gave one."""
        return {}

    def variables(self) -> list[Variable]:
        """Those of this problem and these options, STATUS among them."""
        return [*self.VARIABLES, STATUS]

    @abstractmethod
    def compile(self, on_compile: Callable[[], None]) -> None:
        """Get ready to fill, calling `on_compile` before any wait."""

    @abstractmethod
    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        """Write every value of each variable's contiguous array. Several threads may call this at once."""

    def stricter(self, factor: float, max_steps: float) -> Self:
        """A twin of the compiled measure, whose solver errs about `factor` times as much."""
        return self

    def portable(self, options: Any) -> Any:
        """Its options for a worker, which cannot read this machine's files."""
        return options

    @cached_property
    def _forms(self) -> dict[str, tuple[tuple[int, ...], type]]:
        labels = self.coordinates()
        return {v.name: (tuple(len(labels[dim]) for dim in v.dims), v.dtype) for v in self.variables()}

    def values_per_run(self) -> int:
        return sum(math.prod(shape) for shape, _ in self._forms.values())

    def allocated(self, count: int) -> dict[str, np.ndarray]:
        return {name: np.empty((count, *shape), dtype) for name, (shape, dtype) in self._forms.items()}

    def computed(self, batch: Batch) -> dict[str, np.ndarray]:
        """Each variable in a new array, for a measure that is built on this one."""
        out = self.allocated(batch.count)
        self.fill(batch, out)
        return out
