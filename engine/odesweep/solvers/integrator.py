"""Integrating a batch of runs, for every measure that does so."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from odesweep_kernels import interface, records
from odesweep_kernels.interface import EMPTY, Variant
from odesweep_kernels.status import Status

from ..compiler.backend import target
from ..compiler.backend.kernels import Kernels, is_ahead_of_time
from ..compiler.backend.tiers import Kernel
from ..compiler.dynamics import Descriptions
from ..compiler.program import Program
from ..errors import InputError
from ..expressions.graph import Node
from ..measures.measure import STATUS, Batch, CancelledError, Problem, Variable
from ..model.system import System
from ..support.garbage import collector_paused
from .methods import STIFF, TAYLOR_ORDERS, methods

DEFAULT_MAX_STEPS = 10_000_000
SMALLEST_TOLERANCE = 1e-300  # added to atol, so that a state at exactly zero can be controlled relatively
MOST_FLAGGED_GROUPS = 127
FEWEST_STEPS_WITH_PULSES = 100
NOISE = 20  # tolerances
# The `given` that turns an observer on, or off.
WATCH, IGNORE = np.ones(1), np.zeros(1)


def span_end(problem: Problem, needed_by: str) -> float:
    if problem.solver.t_end is None:
        raise InputError(f"{needed_by} needs an end time. Give t_end, here or in the model's [solver].")
    return problem.solver.t_end


@lru_cache(maxsize=32)
def _described(*program: Any) -> Descriptions:
    return Descriptions(Program(*program))


class Integrator:
    """A problem's kernels, with the observer of one measure: a name in the driver's OBSERVERS."""

    def __init__(
        self,
        problem: Problem,
        end: float,
        observer: str,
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
        self.system: System = system
        self.direction = -1.0 if end < solver.t_start else 1.0
        self.start, self.end = self.direction * solver.t_start, self.direction * end
        if not math.isfinite(self.end - self.start):
            raise InputError("The span from t_start to t_end is too long to hold in a float.")
        if system.events and self.direction < 0:
            raise InputError("Events need time to run forward. Give a t_end after t_start, or events=False.")
        outputs = tuple(map(system.quantity, problem.record) if recorded is None else recorded)
        backward, saves_times = self.direction < 0, observer == "trajectory"
        self.descriptions = _described(
            system, outputs, tuple(watched), memory, backward, tangents, saves_times
        )
        self.program, self._making = self.descriptions.program, threading.Lock()
        self.layout = self.program.layout
        self.observer, self.methods = observer, methods(self.program, solver, interpolates)
        self.inputs = {name: row for row, name in enumerate([*system.parameters, *system.states])}
        values = {**system.values, **problem.values}
        self.defaults = np.array([values.get(name, np.nan) for name in self.inputs])
        self.step, self.limit_is_given = solver.step, solver.max_steps is not None
        self.settings = np.full(records.ATOL + self.layout.slope - records.STATE, solver.rtol)
        self.settings[records.RTOL] = solver.rtol
        if self.program.may_hide_pulses and not solver.max_step:
            fewest_steps = max(fewest_steps, FEWEST_STEPS_WITH_PULSES)
        span = self.end - self.start
        longest = span / fewest_steps if span and fewest_steps and not solver.step else np.inf
        self.settings[records.MAX_STEP] = min(solver.max_step or np.inf, longest)
        self.settings[records.MAX_STEPS] = solver.max_steps or max_steps
        self.settings[records.SWITCHING] = len(self.methods) > 1
        self.atol = np.array([solver.atol[name] + SMALLEST_TOLERANCE for name in system.states])
        self.settings[records.ATOL :][: len(self.atol)] = self.atol

    def variables(self) -> list[Variable]:
        variables = [
            STATUS,
            Variable("steps", "steps taken", common=True),
            Variable("stiff_steps", "steps taken with the stiff method", common=True),
            Variable("t_last", "the time reached", common=True),
        ]
        if any(event.stop for event in self.system.events):
            variables.append(Variable("state_last", "value at the time reached", ("state",), common=True))
        groups = [
            [self.system.states[i] for i in group] for group in self.program.groups[:MOST_FLAGGED_GROUPS]
        ]
        if groups:
            flags = {0: "none"} | {code: "+".join(names) for code, names in enumerate(groups, 1)}
            warnings = {code: _trough_warning(names) for code, names in enumerate(groups, 1)}
            description = "states that sank below atol while able to grow"
            variables.append(Variable("below_atol", description, flags=flags, warnings=warnings, common=True))
        return variables

    @collector_paused()
    def compile(self, on_compile: Callable[[], None]) -> None:
        self.width = target.width(self.layout.slope - records.STATE, self.methods[0] in TAYLOR_ORDERS)
        self.kernels, self._steppers = Kernels(on_compile), dict[str, Kernel | None]()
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
    def stepper(self, method: str) -> Kernel | None:
        """Made when a run first needs it, since most never turn stiff. None if the model is too large for it."""
        with self._making:
            if method not in self._steppers:
                known = self.descriptions
                own = (
                    known.stiff
                    if method == STIFF
                    else known.taylor
                    if method in TAYLOR_ORDERS
                    else known.explicit
                )
                variant = self._variant("driver", method, self.observer)
                self._steppers[method] = None if isinstance(own, str) else self.kernels.add(variant, own)
            return self._steppers[method]


def _trough_warning(names: list[str]) -> str:
    remedy = ", ".join(f"{name} = 0" for name in names)
    return (
        f"may be wrong: {' and '.join(names)} fell below atol while able to grow again. "
        f"Set atol = {{ {remedy} }} for purely relative control."
    )


class Runs:
    """A batch on its way through the integrator. Its times are the kernels', which always increase."""

    def __init__(self, integrator: Integrator, batch: Batch) -> None:
        self.integrator, self.batch, self.lacks_stiff_method = integrator, batch, False
        layout, width = integrator.layout, integrator.width
        varied = [integrator.inputs[name] for name in batch.columns]
        differs = integrator.program.differing_rows(frozenset(varied))
        self.settings = np.append(integrator.settings, differs)
        self.padded = np.empty((layout.size, target.padded(batch.count, width)))
        self.table = table = self.padded[:, : batch.count]
        self.status, self.time = table[records.STATUS], table[records.TIME]
        n = len(integrator.atol)
        self.states, self.slopes = table[records.STATE :][:n], table[layout.slope :][:n]
        self.memory, self.outputs = table[layout.memory : layout.seeds], table[layout.outputs :]
        self.padded[records.TIME], self.padded[records.END] = integrator.start, integrator.end
        inputs = self.padded[layout.inputs : layout.outputs]
        inputs[:, 0] = integrator.defaults
        for row, column in zip(varied, batch.columns.values(), strict=True):
            inputs[row, : batch.count], inputs[row, batch.count :] = column, integrator.defaults[row]
        self._call(integrator.starter, np.array([records.BEGIN]))
        checked = integrator.program.checked
        for row, name in enumerate(checked, layout.inputs - len(checked)):
            # A comparison would hide it.
            faulty = np.isnan(table[row] if differs[row - layout.constants] else table[row, 0])
            if faulty.any():
                self.status[faulty] = Status.NOT_FINITE
                batch.notes.append(f"the parameter {name} is NaN")
        table[records.STIFF] = integrator.methods[0] == STIFF
        if integrator.step:
            table[records.STEP] = min(integrator.step, integrator.settings[records.MAX_STEP])

    def _call(self, kernel: Kernel, given: np.ndarray, out: np.ndarray = EMPTY) -> None:
        batch = interface.Batch(self.padded, self.batch.count, self.batch.cancel, self.settings, given, out)
        self.integrator.kernels.run(kernel, batch)
        if self.batch.cancel[0]:
            raise CancelledError

    def advance(self, end: float | np.ndarray, given: np.ndarray = IGNORE, out: np.ndarray = EMPTY) -> None:
        """Take the runs that have not failed to `end`, and bring `outputs` up to date."""
        self.table[records.END] = end
        self.status[(self.status == Status.OK) & (self.time < end)] = Status.NOT_RUN
        self._step_all(given, out)
        self._call(self.integrator.starter, np.array([records.OBSERVE]))

    def _step_all(self, given: np.ndarray, out: np.ndarray) -> None:
        is_stiff = self.table[records.STIFF]
        while not self.status.all():
            for method in self.integrator.methods:
                if not ((self.status == Status.NOT_RUN) & (is_stiff == (method == STIFF))).any():
                    continue
                if stepper := self.integrator.stepper(method):
                    self._call(stepper, given, out)
                else:
                    # The runs go on exactly as if they had never asked for it.
                    is_stiff[:], self.settings[records.SWITCHING], self.lacks_stiff_method = 0, 0, True

    @property
    def failed(self) -> np.ndarray:
        return self.status > Status.STOPPED

    @property
    def noise(self) -> np.ndarray:
        """The change in each state that the solver's errors could explain."""
        rtol = self.integrator.settings[records.RTOL]
        return NOISE * (self.integrator.atol[:, None] + rtol * np.abs(self.states))

    def report(self, out: Mapping[str, np.ndarray]) -> None:
        """Fill the integrator's own variables."""
        if self.failed.any():
            self._explain_failures()
        out["status"][:], out["t_last"][:] = self.status, self.integrator.direction * self.time + 0.0
        out["steps"][:], out["stiff_steps"][:] = self.table[records.STEPS], self.table[records.STIFF_STEPS]
        if "state_last" in out:
            out["state_last"][:] = self.outputs.T
        if "below_atol" in out:
            out["below_atol"][:] = np.minimum(self.table[records.TROUGH], MOST_FLAGGED_GROUPS)

    def _explain_failures(self) -> None:
        integrator = self.integrator
        stuck = (self.status == Status.NOT_FINITE) | (self.status == Status.STEP_TOO_SMALL)
        unstarted = stuck & ~np.isfinite(self.table[records.STATE : integrator.layout.memory]).all(axis=0)
        with np.errstate(all="ignore"):
            # Near a pole a state would double within a time that the clock can hardly tell.
            doubling = self.states / self.slopes
            instant = 1e-9 * np.maximum(np.abs(self.time), self.time - integrator.start)
            large = np.abs(self.states) > integrator.atol[:, None]
            runaway = (large & (doubling > 0) & (doubling < instant)) | (np.abs(self.states) > 1e150)
        self.status[stuck & ~unstarted & runaway.any(axis=0)] = Status.DIVERGED
        if np.isnan(self.table[integrator.layout.events : integrator.layout.switches, stuck]).any():
            self.batch.notes.append("an event's `at` is NaN, or its `every` is not above zero")
        if self.lacks_stiff_method:
            self.batch.notes.append(
                f"the model is too large for the stiff method: {integrator.descriptions.stiff}".rstrip(".")
            )
        if unstarted.any():
            run = int(np.argmax(unstarted))
            states = integrator.system.states
            names = [f"the {kind} of {name}" for kind in ("initial value", "derivative") for name in states]
            names.append("the Jacobian")
            finite = np.isfinite([*self.states[:, run], *self.slopes[:, run], np.nan])
            time = integrator.direction * self.time[run] + 0.0
            self.batch.notes.append(f"{names[int(np.argmin(finite))]} is not finite at t = {time:g}")
