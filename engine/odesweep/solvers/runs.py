"""A batch of runs on its way through an integrator's kernels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from odesweep_kernels import interface, records
from odesweep_kernels.interface import EMPTY
from odesweep_kernels.methods.catalog import STIFF
from odesweep_kernels.observers import memory
from odesweep_kernels.status import OK, RUNNING, STOPPED, TOO_MANY_STEPS, Status

from ..compiler.backend import target
from ..compiler.backend.packing import PackedBatch
from ..compiler.backend.tiers import Kernel
from ..expressions.graph import symbols
from ..model.structure.forms import spelt
from . import rounding
from .integrator import TRAJECTORY, Integrator
from .problem import Batch, CancelledError

MOST_FLAGGED_GROUPS = 127  # the codes of a byte
# A failed run has diverged if a state would double within this share of the time, or is beyond this size.
INSTANT, HUGE = 1e-9, 1e150
NOISE = 20  # tolerances: the global error is some multiple of the local one
# `report` also fills arrays of these names, by (run, state), which are no variables of a result.
SIZES, LAST_STATES = "sizes", "last states"
FIRST_LOOK = 1024  # steps; a run is looked at whenever its count has doubled
# At a look, a scale comes down by at most this factor, and stays so far above the state.
FORGETTING = 1e-3
LEAST_ROUNDING = 1e-9  # of a state's scale: less than this does not hold the steps back
# The `given` that tells an observer to watch a leg, or to do only what it must in every leg.
WATCH, IGNORE = np.ones(1), np.zeros(1)
# The `given` of the starting kernel.
BEGIN, OBSERVE = np.array([records.BEGIN]), np.array([records.OBSERVE])


class Runs:
    """`table` has a record for each run, and the other arrays are views of it. Its times always increase.

    `sizes` has the largest size of each state so far, and `records.Layout` explains `scales` and what follows it.
    """

    def __init__(self, integrator: Integrator, batch: Batch) -> None:
        self.integrator = integrator
        self.batch = batch
        self.lacks_stiff_method = False
        self.max_steps = integrator.settings[records.MAX_STEPS]
        layout, width = integrator.layout, integrator.width
        varied = [integrator.inputs[name] for name in batch.columns]
        differs = integrator.program.differing_rows(frozenset(varied))
        self.settings = np.concatenate([integrator.settings, differs])
        self.padded = np.empty((layout.size, target.padded(batch.count, width)))
        self.table = table = self.padded[:, : batch.count]
        self.status, self.time = table[records.STATUS], table[records.TIME]
        n = len(integrator.atol)
        self.states = table[records.STATE :][:n]
        self.slopes = table[layout.slope :][:n]
        self.memory = table[layout.memory : layout.seeds]
        self.sizes = table[layout.peaks : layout.scales]
        self.scales = table[layout.scales : layout.ceilings]
        self.ceilings = table[layout.ceilings : layout.followed]
        self.followed = table[layout.followed : layout.events]
        self.outputs = table[layout.outputs :]
        self.padded[records.TIME], self.padded[records.END] = integrator.start, integrator.end
        inputs = self.padded[layout.inputs : layout.outputs]
        inputs[:, 0] = integrator.defaults
        for row, column in zip(varied, batch.columns.values(), strict=True):
            inputs[row, : batch.count] = column
            inputs[row, batch.count :] = integrator.defaults[row]
        self._packed = PackedBatch(
            interface.KernelBatch(self.padded, batch.count, batch.cancel, self.settings)
        )
        self._call(integrator.starter, BEGIN)
        checked = integrator.program.checked
        for row, name in enumerate(checked, layout.inputs - len(checked)):
            # A comparison would hide it.
            faulty = np.isnan(table[row] if differs[row - layout.constants] else table[row, 0])
            if faulty.any():
                self.status[faulty] = Status.NOT_FINITE
                batch.notes.append(f"the parameter {name} is NaN")
        if integrator.observer is TRAJECTORY:
            self.memory[memory.DUE] = np.inf  # until the measure names a time to save
        table[records.STIFF] = integrator.methods[0] is STIFF
        if integrator.step:
            table[records.STEP] = min(integrator.step, integrator.settings[records.MAX_STEP])

    def _call(self, kernel: Kernel, given: np.ndarray) -> None:
        self._packed.set("given", given)
        self.integrator.kernels.run(kernel, self._packed)
        if self.batch.cancel[0]:
            raise CancelledError

    def advance(self, end: float | np.ndarray, given: np.ndarray = IGNORE, out: np.ndarray = EMPTY) -> None:
        """Take the runs that have not failed to `end`, and bring `outputs` up to date."""
        self.table[records.END] = end
        self.status[(self.status == OK) & (self.time < end)] = RUNNING
        self._packed.set("out", out)
        self._step_all(given)
        self._call(self.integrator.starter, OBSERVE)

    def _step_all(self, given: np.ndarray) -> None:
        """A run pauses, as if it had too many steps, whenever it is due for a look."""
        steps, limit = self.table[records.STEPS], FIRST_LOOK
        waiting = self.status == RUNNING
        while True:
            limit = self.settings[records.PAUSE] = min(limit, self.max_steps)
            going = waiting
            if limit < self.max_steps and steps.max() >= limit:
                going = waiting & (steps < limit)
                self.status[waiting ^ going] = TOO_MANY_STEPS
            self._step_waiting(given)
            paused = self.status == TOO_MANY_STEPS
            if limit == self.max_steps or not np.count_nonzero(waiting := waiting & paused):
                return
            if np.count_nonzero(going & paused):
                self._look(going & paused, np.log2(self.max_steps / limit))
                waiting &= self.status == TOO_MANY_STEPS
            self.status[waiting] = RUNNING
            limit *= 2

    @np.errstate(all="ignore")
    def _look(self, paused: np.ndarray, doublings_left: float) -> None:
        """Let long runs forget a large start, and raise the scales of states that rounding holds back."""
        if not len(self.scales) or self.integrator.step:
            return
        chosen = np.flatnonzero(paused)
        scales, present = self.scales[:, chosen], np.abs(self.states[:, chosen])
        lower = np.minimum(scales, np.maximum(present / FORGETTING, FORGETTING * scales))
        scales = np.where(present > 0, lower, scales)
        noise, _ = self._rounding(chosen, self.values(chosen))
        shares = self.integrator.shares[:, None]
        is_noisy = (noise > LEAST_ROUNDING * scales) & (shares > 0)
        # An infinite scale would have every step rejected, and none shortened.
        least = np.divide(np.minimum(noise, HUGE), shares, out=np.zeros_like(noise), where=is_noisy)
        self.scales[:, chosen] = np.maximum(scales, least)

    def values(self, chosen: np.ndarray, at_start: bool = False) -> dict[str, Any]:
        """t, the parameters and the states of some runs, by name."""
        integrator = self.integrator
        values = integrator.problem.starting({name: own[chosen] for name, own in self.batch.columns.items()})
        if not at_start:
            values |= dict(zip(integrator.system.states, self.states[:, chosen], strict=True))
            values["t"] = integrator.direction * self.time[chosen]
        return values

    def _rounding(self, chosen: np.ndarray, values: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        elapsed = self.time[chosen] - self.integrator.start
        step = np.minimum(self.table[records.STEP, chosen], elapsed)
        return rounding.in_states(self.integrator.system, values, self.sizes[:, chosen], elapsed, step)

    def rounding(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `rounding.in_states` gives it, with the terms of the start or of now, whichever are larger."""
        (early, was_noise), (late, is_noise) = (
            self._rounding(chosen, self.values(chosen, at)) for at in (True, False)
        )
        return np.maximum(early, late), was_noise | is_noise

    def _step_waiting(self, given: np.ndarray) -> None:
        is_stiff = self.table[records.STIFF]
        while np.count_nonzero(is_waiting := self.status == RUNNING):
            # The explicit method goes first, and then the stiff one takes all that it has handed over.
            first, last = self.integrator.methods[0], self.integrator.methods[-1]
            method = first if np.count_nonzero(is_stiff[is_waiting] == 0) else last
            if stepper := self.integrator.stepper(method):
                self._call(stepper, given)
            else:
                # The runs go on exactly as if they had never asked for it.
                is_stiff[:] = 0
                self.settings[records.DETECTS_STIFFNESS] = 0
                self.lacks_stiff_method = True

    @property
    def failed(self) -> np.ndarray:
        return self.status > STOPPED

    @property
    def atol(self) -> np.ndarray:
        """The absolute tolerance in force, by (state, run)."""
        given, shares = self.integrator.atol[:, None], self.integrator.shares[:, None]
        return given + shares * self.scales if len(self.scales) else np.broadcast_to(given, self.states.shape)

    @property
    def noise(self) -> np.ndarray:
        """The change in each state that the solver's errors could explain."""
        rtol = self.integrator.settings[records.RTOL]
        return NOISE * (self.atol + rtol * np.abs(self.states))

    def report(self, out: Mapping[str, np.ndarray]) -> None:
        """Fill the integrator's own variables."""
        if self.failed.any():
            self._explain_failures()
        out["status"][:] = self.status
        out["t_last"][:] = self.integrator.direction * self.time + 0.0  # adding zero turns -0 into 0
        out["steps"][:] = self.table[records.STEPS]
        out["stiff_steps"][:] = self.table[records.STIFF_STEPS]
        if "state_last" in out:
            out["state_last"][:] = self.outputs.T
        if SIZES in out:
            out[SIZES][:], out[LAST_STATES][:] = self.sizes.T, self.states.T
        if "below_atol" in out:
            group, known = self.table[records.TROUGH], len(self.integrator.program.groups)
            out["below_atol"][:] = np.where(group <= known, np.minimum(group, MOST_FLAGGED_GROUPS), 0)

    def _explain_failures(self) -> None:
        integrator = self.integrator
        stuck = (self.status == Status.NOT_FINITE) | (self.status == Status.STEP_TOO_SMALL)
        unstarted = stuck & ~np.isfinite(self.table[records.STATE : integrator.layout.memory]).all(axis=0)
        with np.errstate(all="ignore"):
            # Near a pole a state would double within a time that the clock can hardly tell.
            doubling = self.states / self.slopes
            instant = INSTANT * np.maximum(np.abs(self.time), self.time - integrator.start)
            large = np.abs(self.states) > self.atol
            runaway = (large & (doubling > 0) & (doubling < instant)) | (np.abs(self.states) > HUGE)
        self.status[stuck & ~unstarted & runaway.any(axis=0)] = Status.DIVERGED
        if np.isnan(self.table[integrator.layout.events : integrator.layout.switches, stuck]).any():
            self.batch.notes.append(
                "an event's `at`, `delay` or `priority` is NaN, its `delay` is below zero, "
                "or its `every` is not above zero"
            )
        self._name_chattering_switches()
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

    def _name_chattering_switches(self) -> None:
        sliding, names = self.integrator.program.sliding, self.integrator.system.states
        if not sliding:
            return
        memory = self.table[: self.integrator.layout.held][-len(sliding.memory) :]
        meetings = memory[records.MEETINGS :: records.SURFACE_MEMORY, self.status == Status.CHATTERING]
        for surface in np.flatnonzero((meetings >= records.MOST_MEETINGS).any(axis=1)):
            rate, jump = sliding.places[surface]
            read = ", ".join(names[slot.row] for slot in symbols([jump]) if slot != "t" and slot.array == "y")
            self.batch.notes.append(
                f"the switch on {read} flips without end, at {spelt(jump)} in the equation for {names[rate]}"
            )
