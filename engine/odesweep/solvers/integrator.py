"""Choosing and making the kernels that integrate a problem, and turning its [solver] into their settings."""

import copy
import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from odesweep_kernels import interface, records
from odesweep_kernels.interface import Variant
from odesweep_kernels.methods.catalog import Family, MethodSpec, Need

from ..compiler.backend import target
from ..compiler.backend.kernels import Kernels, is_ahead_of_time
from ..compiler.backend.tiers import Kernel
from ..compiler.dynamics import Descriptions
from ..compiler.program import Program
from ..errors import InputError
from ..expressions.graph import Node
from ..model.system import System
from ..support.garbage import collector_paused
from .methods import methods
from .problem import Problem

SCALE_SHARE = 1e-3  # a state with no atol is controlled relatively down to this share of its scale
# A group that has sunk is still resolved if it looks set to grow back within so many spans.
FORESIGHT_SPANS = 10
FEWEST_STRICT_STEPS = 10
GOLDEN_SECTION = (math.sqrt(5) - 1) / 2
FIXED_STEP_ORDER = 4
DEFAULT_MAX_STEPS = 10_000_000
SMALLEST_TOLERANCE = 1e-300  # added to atol, so that a state at exactly zero can be controlled relatively


class ObserverSpec(NamedTuple):
    """A measure's part in the driver, which sees each accepted step."""

    name: str
    """In the driver's OBSERVERS."""
    needs: tuple[Need, ...] = (Need.DENSE_OUTPUT,)
    """What `auto` may want of a method for it."""
    treats_events: bool = False
    has_tangents: bool = False


TRAJECTORY = ObserverSpec("trajectory", (Need.SERIES, Need.ENDS, Need.DENSE_OUTPUT), treats_events=True)
"""With no time to save, it also serves whatever only needs the state at the end."""


def span_end(problem: Problem, needed_by: str) -> float:
    if problem.solver.t_end is None:
        raise InputError(f"{needed_by} needs an end time. Give t_end, here or in the model's [solver].")
    return problem.solver.t_end


@lru_cache(maxsize=32)
def _described(*program: Any) -> Descriptions:
    return Descriptions(Program(*program))


class Integrator:
    """A problem's kernels, with the observer of one measure.

    The observer keeps `memory` rows in each run's record, and follows the `watched` formulas through each step.
    `recorded` is what `Runs.outputs` holds, by default the study's own. `tangents` counts the tangent vectors.
    No step is longer than the span over `fewest_steps`, whatever max_step allows.
    """

    def __init__(
        self,
        problem: Problem,
        end: float,
        observer: ObserverSpec,
        memory: int,
        *,
        watched: Sequence[Node] = (),
        recorded: Sequence[Node] | None = None,
        tangents: int = 0,
        interpolates: bool = True,
        max_steps: int = DEFAULT_MAX_STEPS,
        fewest_steps: int = 0,
    ) -> None:
        system, solver = problem.system, problem.solver
        self.problem = problem
        self.system: System = system
        self.direction = -1.0 if end < solver.t_start else 1.0
        self.start, self.end = self.direction * solver.t_start, self.direction * end
        if not math.isfinite(self.end - self.start):
            raise InputError("The span from t_start to t_end is too long to hold in a float.")
        if system.events and self.direction < 0:
            raise InputError("Events need time to run forward. Give a t_end after t_start, or events=False.")
        outputs = tuple(map(system.quantity, problem.recorded) if recorded is None else recorded)
        backward = self.direction < 0
        saves_times = observer is TRAJECTORY
        is_automatic = np.array([name not in solver.atol for name in system.states], bool)
        self.descriptions = _described(
            system, outputs, tuple(watched), memory, backward, tangents, saves_times, bool(is_automatic.any())
        )
        self.program = self.descriptions.program
        self._making = threading.Lock()
        self.layout = self.program.layout
        self.observer = observer
        self.methods = methods(self.program, solver, interpolates)
        # In place of a NaN, the kernels take the name's formula.
        defaults = problem.default_inputs(unset=np.nan)
        self.inputs = {name: row for row, name in enumerate(defaults)}
        self.defaults = np.array(list(defaults.values()))
        self.step = solver.step
        self.limit_is_given = solver.max_steps is not None
        # What is integrated beyond the states, such as tangent vectors, has rtol as its atol.
        self.settings = np.full(self.layout.shares + len(system.states), solver.rtol)
        self.settings[records.RTOL] = solver.rtol
        span = self.end - self.start
        longest = span / fewest_steps if span and fewest_steps and not solver.step else np.inf
        self.settings[records.MAX_STEP] = min(solver.max_step or np.inf, longest)
        self.settings[records.MAX_STEPS] = solver.max_steps or max_steps
        self.settings[records.DETECTS_STIFFNESS] = len(self.methods) > 1
        # Without scales, a plain trajectory has no use for them.
        self.settings[records.KEEPS_PEAKS] = observer is not TRAJECTORY
        self.settings[records.FORESIGHT] = FORESIGHT_SPANS * span
        self.atol[:] = [solver.atol.get(name, 0) + SMALLEST_TOLERANCE for name in system.states]
        self.shares[:] = SCALE_SHARE * solver.rtol * is_automatic
        groups = self.program.watched_groups
        self.automatic_groups = [g for g, group in enumerate(groups) if any(is_automatic[i] for i in group)]
        alone = {group[0] for group in self.program.groups if len(group) == 1}
        self.fed_states = [i for i in np.flatnonzero(is_automatic).tolist() if i not in alone]
        """Those with no atol into which something flows."""

    @property
    def atol(self) -> np.ndarray:
        """What is given for each state, in `settings`."""
        return self.settings[records.ATOL :][: len(self.system.states)]

    @property
    def shares(self) -> np.ndarray:
        """The share of its scale that each state may err by beyond that, in `settings`."""
        return self.settings[self.layout.shares :]

    def stricter(self, factor: float, max_steps: float) -> Self:
        """A twin on the same kernels, whose errors are about `factor` times as large, and whose steps end elsewhere."""
        twin = copy.copy(self)
        twin.settings = settings = self.settings.copy()
        settings[records.MAX_STEPS], settings[records.KEEPS_PEAKS] = max_steps, True
        settings[records.RTOL] *= factor
        settings[records.ATOL :] *= factor
        twin.atol[:] = np.maximum(twin.atol, SMALLEST_TOLERANCE)
        longest = min(settings[records.MAX_STEP], (self.end - self.start) / FEWEST_STRICT_STEPS or np.inf)
        settings[records.MAX_STEP] = longest * GOLDEN_SECTION
        if self.step:
            twin.step = self.step * factor ** (1 / FIXED_STEP_ORDER)
        return twin

    @collector_paused()
    def compile(self, on_compile: Callable[[], None]) -> None:
        self.width = target.width(self.layout.slope - records.STATE, self.methods[0].family is Family.TAYLOR)
        self.kernels = Kernels(on_compile)
        self._steppers: dict[str, Kernel | None] = {}
        if not self.stepper(self.methods[0]):
            raise InputError(
                f"The model is too large for the stiff method: {self.descriptions.stiff} "
                'Use method = "auto", which then stays with an explicit one.'
            )
        self.starter = self.kernels.add(self._variant("starting"), self.descriptions.starting)
        if is_ahead_of_time():
            self.stepper(self.methods[-1])

    def _variant(self, kernel: str, method: str = "", observer: str = "") -> Variant:
        has_events, has_tangents = bool(self.program.events), bool(self.program.tangents)
        return Variant(kernel, self.width, method, observer, has_events, has_tangents)

    @collector_paused()
    def stepper(self, method: MethodSpec) -> Kernel | None:
        """Made when a run first needs it, since most never turn stiff. None if the model is too large for it."""
        with self._making:
            if method.name not in self._steppers:
                description = self._description(method.family)
                variant = self._variant("driver", method.name, self.observer.name)
                is_too_large = isinstance(description, str)
                self._steppers[method.name] = None if is_too_large else self.kernels.add(variant, description)
            return self._steppers[method.name]

    def _description(self, family: Family) -> interface.Dynamics | str:
        if family is Family.ROSENBROCK:
            return self.descriptions.stiff
        return self.descriptions.taylor if family is Family.TAYLOR else self.descriptions.explicit
