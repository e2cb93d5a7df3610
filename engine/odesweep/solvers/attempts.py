"""Doing a run again where the tolerances that it chose for itself prove, in hindsight, to have been unfit.

Three things are not known at the start: how large a state that starts at zero will become, whether one that falls will
live on far below its peak, and whether a group that dies down will grow back. A first attempt assumes what
is cheapest, and usually stands.
"""

from collections.abc import Iterator

import numpy as np

from odesweep_kernels import records
from odesweep_kernels.status import DIVERGED, STEP_TOO_SMALL, UNRESOLVED

from . import levels
from .integrator import Integrator
from .problem import Batch
from .runs import HUGE, Runs

MOST_ATTEMPTS = 8
ONE_GROUP_AT_A_TIME = 3  # attempts, after which a run that has a trough follows all its groups
MOST_TOLERANCE = 3  # times rtol, of a state's peak
# Of the scale assumed: a peak that may be only noise, and a scale that is lower enough to try.
MAYBE_ROUNDING, WORTH_REPEATING = 1e-7, 0.1
# A jump can stop a state from leaving zero if its scale is far too small. So that is raised, in the first attempts.
RAISE, RAISING_ATTEMPTS = 1e14, 2
# Of its scale: a level at which a state needs a ceiling, and one that is not worth it.
LOW, LOWEST = 1e-6, 1e-18
HEADROOM = 100.0  # of a ceiling over its level, and of a state that can hold another up over LOW


@np.errstate(all="ignore")
def _scales_from_peaks(runs: Runs, assumed: np.ndarray) -> np.ndarray:
    """By (state, run), with its peak for each state that stayed far below the scale assumed."""
    shares = runs.integrator.shares[:, None]
    most = MOST_TOLERANCE * runs.integrator.settings[records.RTOL]
    is_small = runs.sizes < (shares / most) * assumed
    if not is_small.any():
        return assumed
    is_small &= (runs.sizes > 0) & ~_has_sunk(runs)
    scales = np.where(is_small, runs.sizes, assumed)
    doubted = np.flatnonzero((scales < MAYBE_ROUNDING * assumed).any(axis=0))
    if doubted.size:
        noise, is_rounding = runs.rounding(doubted)
        least = np.divide(noise, shares, out=np.zeros_like(noise), where=shares > 0)
        own, before = np.maximum(scales[:, doubted], least), assumed[:, doubted]
        scales[:, doubted] = np.where(is_rounding | (own > WORTH_REPEATING * before), before, own)
    return scales


def _has_sunk(runs: Runs) -> np.ndarray:
    """Whether the kernel gave each run up, for a trough of a group that it did not follow."""
    return (runs.status == UNRESOLVED) & (runs.table[records.TROUGH] > 0)


@np.errstate(all="ignore")
def _lower_ceilings(runs: Runs, assumed: np.ndarray) -> np.ndarray | None:
    """Put one on the scale of each state that lives on far below it. Returns the runs with a new one."""
    is_low = np.abs(runs.states) < LOW * runs.scales
    # Noise may have taken a low state across zero, and from there to infinity.
    has_diverged = runs.status == DIVERGED
    is_low |= has_diverged
    if not is_low.any():
        return None
    is_low &= (runs.sizes > 0) & (runs.integrator.shares > 0)[:, None]
    chosen = np.flatnonzero(is_low.any(axis=0) & (~runs.failed | has_diverged | _has_sunk(runs)))
    if not chosen.size:
        return None
    system, values, is_low = runs.integrator.system, runs.values(chosen), is_low[:, chosen]
    elapsed = runs.time[chosen] - runs.integrator.start
    # A scale above the peak is only assumed, and is mended apart from this.
    peaks = np.where(has_diverged, np.minimum(assumed, runs.sizes), runs.sizes)[:, chosen]
    scales, ceilings = np.minimum(runs.scales[:, chosen], peaks), runs.ceilings[:, chosen]
    probes = np.where(is_low & (scales > LOWEST * peaks), LOW * scales, 0)
    lowered = np.where(levels.fall_nonlinearly(system, values, probes, elapsed), probes, ceilings)
    if is_low[runs.integrator.fed_states].any():
        is_dying = np.abs(runs.states[:, chosen]) < HEADROOM * LOW * runs.scales[:, chosen]
        found = is_low * levels.held_by_inflow(system, values, is_dying, elapsed)
        is_held = (found > LOWEST * peaks) & (found < LOW * scales) & ~has_diverged[chosen]
        lowered = np.where(is_held, np.minimum(HEADROOM * found, lowered), lowered)
    runs.ceilings[:, chosen] = lowered
    return chosen[(lowered < ceilings).any(axis=0)]


def attempts(
    integrator: Integrator, batch: Batch, kind: type[Runs] = Runs
) -> Iterator[tuple[Runs, np.ndarray]]:
    """All the batch's runs, and then those to do again, each time with their places in the batch.

    The caller takes each through time before it asks for the next.
    """
    runs, places = kind(integrator, batch), np.arange(batch.count)
    if not len(runs.scales) or integrator.step:
        yield runs, places
        return
    runs.followed[integrator.automatic_groups] = 0
    for attempt in range(1, MOST_ATTEMPTS):
        assumed, starts_at_zero = runs.scales.copy(), runs.sizes == 0
        yield runs, places
        scales = _scales_from_peaks(runs, assumed)
        if attempt <= RAISING_ATTEMPTS and (is_stuck := runs.status == STEP_TOO_SMALL).any():
            scales = np.where(is_stuck & starts_at_zero, RAISE * np.minimum(runs.scales, HUGE), scales)
        is_wanting = has_sunk = _has_sunk(runs)
        if scales is not assumed:
            is_wanting = has_sunk | (scales != assumed).any(axis=0)
        again = np.flatnonzero(is_wanting)
        if (held := _lower_ceilings(runs, assumed)) is not None:
            again = np.union1d(again, held)
        if not again.size:
            return
        sunk = np.flatnonzero(has_sunk)
        groups = runs.table[records.TROUGH, sunk].astype(int) - 1
        runs.followed[groups, sunk] = 1
        # What feeds a group may be dying too, and then its noise would be the seed.
        runs.followed[:, sunk[groups >= len(integrator.program.groups)]] = 1
        # NumPy sums a lone column in another order, which would change its last bits.
        again = again.repeat(2) if len(again) == 1 else again
        earlier, places = runs, places[again]
        runs = kind(integrator, batch.subset(places))
        runs.ceilings[:] = earlier.ceilings[:, again]
        runs.scales[:] = np.minimum(scales[:, again], runs.ceilings)
        if attempt < ONE_GROUP_AT_A_TIME:
            runs.followed[:] = earlier.followed[:, again]
    yield runs, places
