"""A look at some runs over their whole span, whatever their measure keeps of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odesweep_kernels import records

from ...solvers import rounding
from ...solvers.attempts import attempts
from ...solvers.integrator import Integrator
from ...solvers.problem import Batch
from ...solvers.runs import Runs

# Of the span: crowded at its start, where a transient would be. No period divides them.
FRACTIONS = np.linspace(0, 1, 17) ** 2.618
# A solver lets rounding grow up to about the tolerance. So it is also what a state holds if it stays within so
# many tolerances, and within so many times its rounding, which shows that its terms cancel.
NEAR_TOLERANCE, CANCELLED = 100, 1e7


class Survey(NamedTuple):
    outputs: np.ndarray
    """By (time, quantity, run)."""
    terms: np.ndarray
    """By (quantity, run): how far each would move if the states in it moved by their peaks."""
    rounding: np.ndarray
    """The same, if they moved by their rounding."""
    sizes: np.ndarray
    """By (state, run): each one's peak."""
    is_rounding: np.ndarray
    """By (state, run): whether it holds nothing else."""


def _passed(
    integrator: Integrator, batch: Batch, times: np.ndarray, outputs: np.ndarray
) -> Iterator[tuple[Runs, np.ndarray]]:
    for runs, places in attempts(integrator, batch):
        for row, time in zip(outputs, times.tolist(), strict=True):
            runs.advance(time)
            row[:, places] = np.where(runs.time == time, runs.outputs, np.nan)
        yield runs, places


def outputs_at(integrator: Integrator, batch: Batch, times: np.ndarray) -> np.ndarray:
    """By (time, quantity, run). The times are the kernels', which always increase."""
    outputs = np.empty((len(times), len(integrator.problem.recorded), batch.count))
    for _ in _passed(integrator, batch, times, outputs):
        pass
    return outputs


def survey(integrator: Integrator, batch: Batch) -> Survey:
    system, recorded = integrator.system, integrator.problem.recorded
    formulas = [system.quantity(name) for name in recorded]
    by_quantity, by_state = (len(recorded), batch.count), (len(system.states), batch.count)
    found = Survey(
        np.empty((len(FRACTIONS), *by_quantity)),
        np.empty(by_quantity),
        np.empty(by_quantity),
        np.empty(by_state),
        np.empty(by_state, bool),
    )
    times = integrator.start + FRACTIONS * (integrator.end - integrator.start)
    for runs, places in _passed(integrator, batch, times, found.outputs):
        every = np.arange(len(places))
        values, (noise, is_rounding) = runs.values(every), runs.rounding(every)
        is_rounding |= runs.sizes <= np.minimum(
            NEAR_TOLERANCE * np.maximum(runs.atol, noise), CANCELLED * noise
        )
        walk = np.sqrt(runs.table[records.STEPS] + 1)  # how the rounding of single steps adds up
        is_rounding |= runs.sizes <= walk * noise
        errors = np.where(
            is_rounding, np.maximum(runs.sizes, walk * noise), walk * rounding.EPSILON * runs.sizes
        )
        found.sizes[:, places], found.is_rounding[:, places] = runs.sizes, is_rounding
        found.terms[:, places] = rounding.in_formulas(system, formulas, values, runs.sizes)
        found.rounding[:, places] = rounding.MARGIN * rounding.in_formulas(system, formulas, values, errors)
    return found
