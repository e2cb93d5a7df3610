"""A batch of runs on its way through an integrator's kernels."""

from collections.abc import Mapping

import numpy as np

from odesweep_kernels import interface, records
from odesweep_kernels.interface import EMPTY
from odesweep_kernels.methods.catalog import STIFF
from odesweep_kernels.status import OK, RUNNING, STOPPED, Status

from ..compiler.backend import target
from ..compiler.backend.packing import PackedBatch
from ..compiler.backend.tiers import Kernel
from .integrator import Integrator
from .problem import Batch, CancelledError

MOST_FLAGGED_GROUPS = 127  # the codes of a byte
# A failed run has diverged if a state would double within this share of the time, or is beyond this size.
INSTANT, HUGE = 1e-9, 1e150
NOISE = 20  # tolerances: the global error is some multiple of the local one
# The `given` that tells an observer to watch a leg, or to do only what it must in every leg.
WATCH, IGNORE = np.ones(1), np.zeros(1)
# The `given` of the starting kernel.
BEGIN, OBSERVE = np.array([records.BEGIN]), np.array([records.OBSERVE])


class Runs:
    """`table` has a record for each run, and the other arrays are views of it. Its times always increase."""

    def __init__(self, integrator: Integrator, batch: Batch) -> None:
        self.integrator = integrator
        self.batch = batch
        self.lacks_stiff_method = False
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
    def noise(self) -> np.ndarray:
        """The change in each state that the solver's errors could explain."""
        rtol = self.integrator.settings[records.RTOL]
        return NOISE * (self.integrator.atol[:, None] + rtol * np.abs(self.states))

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
        if "below_atol" in out:
            out["below_atol"][:] = np.minimum(self.table[records.TROUGH], MOST_FLAGGED_GROUPS)

    def _explain_failures(self) -> None:
        integrator = self.integrator
        stuck = (self.status == Status.NOT_FINITE) | (self.status == Status.STEP_TOO_SMALL)
        unstarted = stuck & ~np.isfinite(self.table[records.STATE : integrator.layout.memory]).all(axis=0)
        with np.errstate(all="ignore"):
            # Near a pole a state would double within a time that the clock can hardly tell.
            doubling = self.states / self.slopes
            instant = INSTANT * np.maximum(np.abs(self.time), self.time - integrator.start)
            large = np.abs(self.states) > integrator.atol[:, None]
            runaway = (large & (doubling > 0) & (doubling < instant)) | (np.abs(self.states) > HUGE)
        self.status[stuck & ~unstarted & runaway.any(axis=0)] = Status.DIVERGED
        if np.isnan(self.table[integrator.layout.events : integrator.layout.switches, stuck]).any():
            self.batch.notes.append(
                "an event's `at`, `delay` or `priority` is NaN, its `delay` is below zero, "
                "or its `every` is not above zero"
            )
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
