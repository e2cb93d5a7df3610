"""Doing a run again where the tolerances that it chose for itself prove, in hindsight, to have been too loose.

Two things are not known at the start: how large a state that starts at zero will become, and whether a group of
states that dies down will grow back. A first attempt assumes what is cheapest, and usually stands.
"""

from collections.abc import Iterator

import numpy as np

from odesweep_kernels import records
from odesweep_kernels.status import Status

from .integrator import Integrator
from .problem import Batch
from .runs import Runs

MOST_ATTEMPTS = 8
ONE_GROUP_AT_A_TIME = 3  # attempts, after which a run that has a trough follows all its groups
MOST_TOLERANCE = 3  # times rtol, of a state's peak
# Of the scale assumed: a peak that may be only noise, and a scale that is lower enough to try.
MAYBE_ROUNDING, WORTH_REPEATING = 1e-7, 0.1


def _better_scales(runs: Runs, assumed: np.ndarray) -> np.ndarray | None:
    """By (state, run), with its peak for each state that stayed far below the scale assumed. None if none did."""
    shares = runs.integrator.shares[:, None]
    most = MOST_TOLERANCE * runs.integrator.settings[records.RTOL]
    is_small = most * runs.sizes < shares * assumed
    if not is_small.any():
        return None
    is_small &= (runs.sizes > 0) & (runs.table[records.TROUGH] * (runs.status == Status.UNRESOLVED) == 0)
    scales = np.where(is_small, runs.sizes, assumed)
    doubted = np.flatnonzero((scales < MAYBE_ROUNDING * assumed).any(axis=0))
    if doubted.size:
        noise, is_rounding = runs.rounding(doubted)
        least = np.divide(noise, shares, out=np.zeros_like(noise), where=shares > 0)
        own, before = np.maximum(scales[:, doubted], least), assumed[:, doubted]
        scales[:, doubted] = np.where(is_rounding | (own > WORTH_REPEATING * before), before, own)
    return scales


def attempts(
    integrator: Integrator, batch: Batch, kind: type[Runs] = Runs
) -> Iterator[tuple[Runs, np.ndarray]]:
    """All the batch's runs, and then those to do again, each time with their places in the batch.

    The caller takes each through time before it asks for the next.
    """
    runs, places = kind(integrator, batch), np.arange(batch.count)
    if not integrator.shares.any() or integrator.step:
        yield runs, places
        return
    runs.followed[integrator.automatic_groups] = 0
    for attempt in range(1, MOST_ATTEMPTS + 1):
        assumed = runs.scales.copy()
        yield runs, places
        scales = _better_scales(runs, assumed)
        sunk = runs.table[records.TROUGH].astype(int) - 1 if len(runs.followed) else None
        is_wanting = np.zeros(len(places), bool) if scales is None else (scales < assumed).any(axis=0)
        if sunk is not None and sunk.max() >= 0:
            is_wanting |= (sunk >= 0) & (runs.followed[sunk, np.arange(len(sunk))] == 0)
        if attempt == MOST_ATTEMPTS or not is_wanting.any():
            return
        again = np.flatnonzero(is_wanting)
        # NumPy sums a lone column in another order, which would change its last bits.
        again = again.repeat(2) if len(again) == 1 else again
        scales, followed = (assumed if scales is None else scales)[:, again], runs.followed[:, again]
        if sunk is not None:
            followed[np.arange(len(followed))[:, None] == sunk[again]] = 1
        places = places[again]
        runs = kind(integrator, batch.subset(places))
        runs.scales[:] = scales
        if attempt < ONE_GROUP_AT_A_TIME:
            runs.followed[:] = followed
