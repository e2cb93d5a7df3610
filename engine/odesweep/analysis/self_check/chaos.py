"""Whether chaos is why two solutions part, and when they do.

The test is that of two trajectories: a twin starts beside the run, and is brought back to it after each leg. In chaos
the logarithms of their growing distance keep adding up (Benettin, Galgani and Strelcyn 1976, Physical Review A 14,
2338-2345). It needs no other kernel than the sweep's own, and so serves a model with events too.
"""

from functools import partial

import numpy as np

from odesweep_kernels import records
from odesweep_kernels.status import Status

from ...expressions.graph import ZERO
from ...solvers.integrator import GOLDEN_SECTION, Integrator
from ...solvers.problem import Batch
from ...solvers.runs import Runs
from .survey import outputs_at

DISTANCE, LOOSEST_RTOL = 1e-6, 1e-10  # of the states' peaks
# Of the initial values. Chaos outlasts such a change, and a regular orbit that skims a saddle does not.
KICK = 1e-2
LEGS_IN_SPAN, ALIGNING_LEGS = 4, 1
# The test goes on beyond the span: for the fewest legs in any case, and for the most while the steps are few.
FEWEST_LEGS, MOST_LEGS, FEW_STEPS = 8, 60, 200_000
# E-foldings. Shear and the spikes of a regular orbit give fewer, and so does the one passage of a saddle.
CHAOTIC_GROWTH, LEG_GROWTH, GROWING_LEGS = 14.0, 0.5, 3
MOVING = 0.01  # of a state's peak, within a leg
# Of the span, and uneven, so that no period hides its swings. At so many of them, some state must have turned.
SWING_FRACTIONS = (np.arange(96) + np.arange(1, 97) ** 2 * GOLDEN_SECTION % 1) / 96
FEWEST_TURNS = 18
HORIZON_LEGS, FEWEST_TRUSTED_LEGS, MOST_ZOOMS = 16, 6, 6


def _norm(gaps: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes > 0, np.abs(gaps) / sizes, 0).max(axis=0, initial=0)


def _is_chaotic(strict: Integrator, batch: Batch, kick: float = 0.0) -> np.ndarray:
    factor = 1.0 if strict.step else min(LOOSEST_RTOL / strict.settings[records.RTOL], 1.0)
    integrator = strict.stricter(factor, strict.settings[records.MAX_STEPS] + FEW_STEPS)
    runs = Runs(integrator, batch.subset(np.arange(batch.count).repeat(2)))
    own, twins = (
        runs.table[: integrator.layout.constants, 0::2],
        runs.table[: integrator.layout.constants, 1::2],
    )
    states, slopes, sizes = runs.states[:, 0::2], runs.slopes[:, 0::2], runs.sizes[:, 0::2]
    # In no special direction, so that a symmetry cannot hide the growth.
    direction = np.cos(2.4 * np.arange(len(states)) + 1)[:, None] * np.abs(states)
    # A state without a rate may be a count or a mode, which a condition tests for equality.
    moves = np.array([rate is not ZERO for rate in integrator.system.rates])[:, None]
    states += moves * kick * direction
    gaps = DISTANCE * direction
    slope_gaps = np.zeros_like(gaps)
    growth, growing_legs, is_chaotic = (
        np.zeros(batch.count),
        np.zeros(batch.count),
        np.zeros(batch.count, bool),
    )
    length = (integrator.end - integrator.start) / LEGS_IN_SPAN
    for leg in range(MOST_LEGS):
        twins[:] = own
        runs.states[:, 1::2] += moves * gaps
        runs.slopes[:, 1::2] += slope_gaps
        before = states.copy()
        runs.advance(integrator.start + (leg + 1) * length)
        gaps, slope_gaps = runs.states[:, 1::2] - states, runs.slopes[:, 1::2] - slopes
        stretch = _norm(gaps, sizes) / DISTANCE
        is_going = (runs.status.reshape(-1, 2) == Status.OK).all(axis=1)
        is_apart = is_going & (stretch > 0)
        gaps = np.where(is_apart, gaps / stretch, DISTANCE * states)
        slope_gaps = np.where(is_apart, slope_gaps / stretch, 0)
        if leg >= ALIGNING_LEGS:
            gained = np.log(np.where(is_apart, stretch, 1))
            gained = np.where(_norm(states - before, sizes) > MOVING, gained, np.minimum(gained, 0))
            growth, growing_legs = growth + gained, growing_legs + (gained > LEG_GROWTH)
            is_chaotic |= (growth > CHAOTIC_GROWTH) & (growing_legs >= GROWING_LEGS)
        is_open = is_going & ~is_chaotic & (growth > -CHAOTIC_GROWTH)
        is_open &= (leg < FEWEST_LEGS) | (own[records.STEPS] < FEW_STEPS)
        if not is_open.any():
            break
        runs.status[~is_open.repeat(2)] = Status.STOPPED
    return is_chaotic


def _swings_often(integrator: Integrator, batch: Batch) -> np.ndarray:
    """Within a few swings it is one close encounter that amplifies errors, and a tighter tolerance mends that."""
    runs, slopes = Runs(integrator, batch), []
    for fraction in SWING_FRACTIONS.tolist():
        runs.advance(integrator.start + fraction * (integrator.end - integrator.start))
        slopes.append(runs.slopes > 0)
    return np.diff(slopes, axis=0).sum(axis=0).max(axis=0, initial=0) >= FEWEST_TURNS


def _horizon(usual: Integrator, strict: Integrator, batch: Batch, peaks: np.ndarray, limit: float) -> float:
    """The last time at which all these runs are still within the limit. `peaks` is by (quantity, run)."""
    end = usual.end
    for _ in range(MOST_ZOOMS):
        times = np.linspace(usual.start, end, HORIZON_LEGS + 1)
        gaps = np.abs(outputs_at(usual, batch, times) - outputs_at(strict, batch, times))
        # The stored runs are known to be beyond it by the end of the span.
        is_astray = np.append((gaps > limit * peaks).any(axis=(1, 2))[:-1], True)
        first = max(int(is_astray.argmax()), 1)
        if first > FEWEST_TRUSTED_LEGS:
            break
        end = times[first]
    return usual.direction * times[first - 1] + 0.0


def judged(
    usual: Integrator, strict: Integrator, batch: Batch, is_wrong: np.ndarray, peaks: np.ndarray, limit: float
) -> tuple[np.ndarray, float]:
    """Which runs are wrong through chaos, and up to what time those can be trusted. Arrays are by (run, quantity)."""
    is_chaotic = np.asarray(is_wrong.any(axis=1))
    for test, integrator in (
        (_swings_often, usual),
        (_is_chaotic, strict),
        (partial(_is_chaotic, kick=KICK), strict),
    ):
        is_chaotic[is_chaotic] = test(integrator, batch.subset(np.flatnonzero(is_chaotic)))
        if not is_chaotic.any():
            return is_chaotic, np.nan
    judged_peaks = np.where(is_wrong, peaks, np.inf)[is_chaotic].T
    return is_chaotic, _horizon(usual, strict, batch.subset(np.flatnonzero(is_chaotic)), judged_peaks, limit)
