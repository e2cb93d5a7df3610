"""Comparing stored runs with stricter ones."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from odesweep_kernels.status import Status

from ...expressions.graph import symbols, walk
from ...measures.integrating import IntegratingMeasure
from ...measures.variables import Noise, Variable, code_words
from ...model.structure.forms import JUMPS
from ...results import accuracy
from ...results.accuracy import CAUSE, ESTIMATE, HORIZON, Cause
from ...solvers.problem import Batch
from ...solvers.rounding import EPSILON
from ...solvers.runs import LAST_STATES, SIZES
from ...store.schema import Buffers, Store
from ...study.study import Study
from .. import repeating
from . import chaos
from .survey import survey

FEWEST_RUNS, MOST_RUNS, RUNS_FOR_EACH = 8, 16, 64
CANDIDATES = 4  # for each run wanted, in case they have failed
MOST_VALUES = 1 << 22
DOUBTFUL = 10  # times rtol: from here on, a formula's peak is worth a closer look
CANCELLATION = 10  # how much larger than a formula the states in it must be, to count as the cause
COARSE_ATOL = 0.01  # of the error found, for a state's atol as a share of its peak
FEWEST_TIMES_WITH_RESETS = 20
SMALLEST_ARRAY = 16  # names that differ only in their numbers

VARIABLES = (
    Variable(ESTIMATE, "largest difference from a stricter run, relative to the peak", ("state",)),
    Variable(CAUSE, "why that error is large, or unknown", ("state",), flags=code_words(Cause)),
    Variable(HORIZON, "in chaos, the time up to which trajectories can be trusted"),
)

Stored = Mapping[str, Buffers]
"""For each measure, its variables in the runs that are checked."""


class Finding(NamedTuple):
    """The arrays are by (run, quantity)."""

    errors: np.ndarray
    causes: np.ndarray
    horizon: float = np.nan


def _compared(measure: IntegratingMeasure) -> list[str]:
    return [variable.name for variable in measure.variables() if variable.noise is Noise.TOLERANCES]


def _with_states(measure: IntegratingMeasure, batch: Batch) -> Buffers:
    """Its variables, and each state's peak and last value."""
    shape = (batch.count, len(measure.integrator.system.states))
    out = measure.allocated(batch.count) | {SIZES: np.empty(shape), LAST_STATES: np.empty(shape)}
    measure.fill(batch, out)
    return out


def _rounding_of_arrays(names: Sequence[str], peaks: np.ndarray) -> np.ndarray:
    """By (run, quantity): the rounding of the largest of its array, which has one unit, or 0 outside an array.

    Far from a source of heat, say, cells reach 1e-40 and are of no interest.
    """
    arrays = defaultdict(list)
    for column, name in enumerate(names):
        arrays[name.rstrip("0123456789_")].append(column)
    found = np.zeros_like(peaks)
    for columns in arrays.values():
        if len(columns) >= SMALLEST_ARRAY:
            found[:, columns] = EPSILON * peaks[:, columns].max(axis=1, keepdims=True)
    return found


class SelfCheck:
    def __init__(self, study: Study, stored_names: Mapping[str, Mapping[str, str]]) -> None:
        self.design, self.problem, self.stored_names = study.design, study.problem, stored_names
        self.measures = study.checked_measures
        self.limit = accuracy.limit(self.problem.solver.rtol, self.problem.solver.step)

    def fill(self, store: Store, judge: Callable[[Sequence[int], Stored], Buffers]) -> None:
        """`judge` is this class's, called where the kernels are."""
        if places := self._picked(store):
            stored = {
                name: {
                    own: repeating.read(store, self.stored_names[name][own], places)
                    for own in (*_compared(measure), "steps", "below_atol")
                    if own in self.stored_names[name]
                }
                for name, measure in self.measures.items()
            }
            found = judge(places, stored)
        else:
            shape = (1, len(self.problem.recorded))
            found = _joined([Finding(np.full(shape, np.nan), np.full(shape, Cause.RUNS_FAILED))])
        store.commit_across(0, found)

    def _picked(self, store: Store) -> list[int]:
        room = max(1, MOST_VALUES // sum(measure.values_per_run() for measure in self.measures.values()))
        count = min(max(self.design.size // RUNS_FOR_EACH, FEWEST_RUNS), MOST_RUNS, room)
        statuses = [self.stored_names[name]["status"] for name in self.measures]

        def has_succeeded(place: int) -> bool:
            return all(store.read(name, place, place + 1).item() <= Status.STOPPED for name in statuses)

        candidates = repeating.spread_out(self.design.size, count)
        if len(places := list(filter(has_succeeded, candidates))) == min(count, self.design.size):
            return places
        candidates = repeating.spread_out(self.design.size, CANDIDATES * count)
        return list(islice(filter(has_succeeded, candidates), count))

    def judge(self, places: Sequence[int], stored: Stored, cancel: np.ndarray) -> Buffers:
        batch = Batch(len(places), self.design.columns_at(np.array(places)), cancel)
        with np.errstate(all="ignore"):
            return _joined([self._finding(own, batch, stored[name]) for name, own in self.measures.items()])

    def _finding(self, measure: IntegratingMeasure, batch: Batch, stored: Buffers) -> Finding:
        problem = self.problem
        strict = repeating.strict(measure, problem, stored["steps"].max())
        again = _with_states(strict, batch)
        differences, peaks = self._differences(measure, stored, again)
        is_formula = np.ones(len(problem.recorded), bool)
        positions = {name: i for i, name in enumerate(problem.system.states)}
        for column, name in enumerate(problem.recorded):
            if name in positions:
                peaks[:, column], is_formula[column] = again[SIZES][:, positions[name]], False
        errors = np.where(differences == 0, 0, differences / peaks)
        errors[again["status"] > Status.STOPPED] = np.nan
        errors[again["status"] == Status.DIVERGED] = np.inf
        causes = np.where(np.isnan(errors), Cause.CHECK_FAILED, Cause.NONE)
        if not (errors > np.where(is_formula, DOUBTFUL * problem.solver.rtol, self.limit)).any():
            return Finding(errors, causes)

        seen = survey(strict.integrator, batch)
        peaks = np.fmax(peaks, np.fmax.reduce(np.abs(seen.outputs)).T)
        errors = np.where(np.isfinite(errors) & (errors > 0), differences / peaks, errors)
        is_noise = (errors > 0) & (
            peaks <= np.fmax(seen.rounding.T, _rounding_of_arrays(problem.recorded, peaks))
        )
        errors[is_noise], causes[is_noise] = np.nan, Cause.ROUNDING
        self._judge_jumps_by_their_states(measure, batch, again, errors)
        is_wrong = errors > self.limit
        if "below_atol" in stored:
            # Such a run has a warning of its own.
            is_wrong[stored["below_atol"] != 0] = False
        if not is_wrong.any():
            return Finding(errors, causes)
        atol_share = np.where(seen.is_rounding, 0, measure.integrator.atol[:, None] / seen.sizes)
        coarsest = np.where(seen.sizes > 0, atol_share, 0).max(axis=0, initial=0)[:, None]
        cases = {
            Cause.STEP: problem.solver.step is not None,
            Cause.ATOL: coarsest > np.maximum(COARSE_ATOL * np.minimum(errors, 1), problem.solver.rtol),
            Cause.DIFFERENCE: CANCELLATION * peaks < seen.terms.T,
        }
        causes = np.where(is_wrong, np.select(list(cases.values()), list(cases), Cause.RTOL), causes)
        is_chaotic, horizon = chaos.judged(
            measure.integrator, strict.integrator, batch, is_wrong, peaks, self.limit
        )
        causes[is_wrong & is_chaotic[:, None]] = Cause.CHAOS
        return Finding(errors, causes, horizon)

    def _judge_jumps_by_their_states(
        self, measure: IntegratingMeasure, batch: Batch, again: Buffers, errors: np.ndarray
    ) -> None:
        """A formula that jumps with the states differs by its whole jump wherever a saved time falls on one."""
        system, usual = self.problem.system, None
        for column in np.flatnonzero((errors > self.limit).any(axis=0)):
            nodes = walk([system.quantity(self.problem.recorded[column])])
            jumping = set(symbols(node for node in nodes if node.op in JUMPS))
            if read := [i for i, name in enumerate(system.states) if name in jumping]:
                usual = usual or _with_states(measure, batch)
                gaps = np.abs(usual[LAST_STATES] - again[LAST_STATES]) / again[SIZES]
                errors[:, column] = np.minimum(
                    errors[:, column], np.fmax.reduce(gaps[:, read], axis=1, initial=0)
                )

    def _differences(
        self, measure: IntegratingMeasure, stored: Buffers, again: Buffers
    ) -> tuple[np.ndarray, np.ndarray]:
        """By (run, quantity): the largest difference where both runs have a value, and the largest value."""
        shape = (len(again["status"]), -1, len(self.problem.recorded))
        own, other = (
            np.concatenate([values[name].reshape(shape) for name in _compared(measure)], axis=1)
            for values in (stored, again)
        )
        # NumPy reduces far quicker along the last axis.
        gaps = np.abs(np.subtract(own.transpose(0, 2, 1), other.transpose(0, 2, 1), order="C"))
        if measure.integrator.program.event_functions and gaps.shape[2] >= FEWEST_TIMES_WITH_RESETS:
            # A saved time may fall between the two runs' times of one reset, however close those are.
            np.put_along_axis(gaps, np.nan_to_num(gaps).argmax(axis=2, keepdims=True), 0, axis=2)
        sizes = np.abs(other.transpose(0, 2, 1), order="C")
        return np.fmax.reduce(gaps, axis=2, initial=0), np.fmax.reduce(sizes, axis=2, initial=0)


def _joined(findings: Sequence[Finding]) -> Buffers:
    """For each quantity the largest error, and the gravest cause among the runs that could be judged."""
    errors = np.concatenate([finding.errors for finding in findings])
    causes = np.concatenate([finding.causes for finding in findings])
    estimate = np.fmax.reduce(errors)
    cause = np.where(np.isnan(errors) == np.isnan(estimate), causes, Cause.NOT_CHECKED).max(axis=0)
    horizon = np.fmin.reduce([finding.horizon for finding in findings])
    return {ESTIMATE: estimate, CAUSE: cause.astype(np.int8), HORIZON: np.array(horizon)}
