"""Whether a run has come to rest. Each state is judged by its own size and tolerance."""

from collections.abc import Sequence

import numpy as np

from odesweep_kernels import records

from ...expressions.derivatives import jacobian
from ...expressions.graph import evaluate, symbol
from ...solvers.runs import NOISE, Runs
from .balancing import Balancer

DYING = 0.5  # of its size at the first look: a state that is all but gone, and shrinks steadily to this, is at zero


def resting_states(
    runs: Runs, states: np.ndarray, noises: np.ndarray, counters: Sequence[int] = ()
) -> np.ndarray:
    """By (state, run), from the states and `Runs.noise` at some looks that end at the present."""
    swings, noise, sizes = np.ptp(states, axis=0), noises.max(axis=0), np.abs(states)
    # The solver may follow a state that dies out to any depth.
    is_dying = sizes[0] <= NOISE * runs.integrator.shares[:, None] * runs.sizes
    is_dying &= (np.diff(sizes, axis=0) <= 0).all(axis=0) & (sizes[-1] <= DYING * sizes[0])
    rests = is_dying | (swings <= noise)
    # A small state also takes up the errors of those that drive it. Only a run that hardly moves is worth that test.
    is_quiet = rests | (swings <= NOISE * runs.settings[records.RTOL] * runs.sizes)
    is_judged = ~np.isin(np.arange(len(rests)), counters)
    chosen = np.flatnonzero(is_quiet[is_judged].all(axis=0) & ~rests[is_judged].all(axis=0))
    if len(chosen):
        driven = _driven(runs, chosen, noise[:, chosen])
        rests[:, chosen] |= is_judged[:, None] & (swings[:, chosen] <= noise[:, chosen] + driven)
    return rests


def _driven(runs: Runs, chosen: np.ndarray, changes: np.ndarray) -> np.ndarray:
    integrator = runs.integrator
    slopes = jacobian(integrator.system.rates, list(map(symbol, integrator.system.states)))
    entries = np.empty((len(slopes), len(chosen)))
    for row, value in zip(entries, evaluate(list(slopes.values()), runs.values(chosen)), strict=True):
        row[:] = np.log(np.abs(value))
    least = np.full(len(chosen), -np.log(integrator.end - integrator.start))
    return np.exp(Balancer(list(slopes), len(changes)).driven(np.log(changes), entries, least))
