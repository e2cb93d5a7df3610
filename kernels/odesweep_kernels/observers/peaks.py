"""When a quantity has its maximum, such that neither rounding nor the solver's errors choose the time.

Of peaks that are equal within those errors it is the first. A level that is reached abruptly counts from that moment.
One that is only approached is highest at the last moment on it, as it would be in exact arithmetic.
"""

from ..interface import Dynamics, KernelBatch
from ..methods.tolerances import tolerances
from ..records import RTOL, STATE, STEPS, TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, absolute, fma, larger, smaller, where
from ..simd.rows import Rows, after, rows
from ..stepping.scales import absolute_tolerance, refresh_tolerances
from .memory import EQUAL, HELD, IS_GENTLE, LEFT_AT, MAXIMUM, MINIMUM, PHASE, TIME_OF_MAXIMUM

# Since the time held, the quantity has only risen, has fallen a little, has shown itself level, or has clearly fallen.
RISING, FALLING, LEVEL, LEFT = 0.0, 1.0, 2.0, 3.0
DRIFT = 0.3  # tolerances by which each step since a peak may add to the error of the next
# The following are shares of the quantity's size. Values that differ by the greater of the first two are never equal.
WIDEST_TIE, WIDEST_TIE_IN_RTOL = 1e-3, 30.0
ROUNDING = 1e-13
# A slope is gentle if over all the time so far it would add up to this, or to this share of the tolerance.
GENTLE, GENTLE_IN_TOLERANCES = 1e-7, 1e-2


@inline
def watched_errors(model: Dynamics, batch: KernelBatch, rtol: float, record: Rows, out: Rows) -> None:
    """Overwrite out, (watched.count), with how far the states' tolerances move each quantity at the step's start."""
    n = model.states
    atol, y = rows(model, model.size + len(model.phases.states)), rows(model, 2 * n)
    for i in range(n):
        y[i], atol[i] = record[STATE + i], absolute_tolerance(model, batch.settings, record, i)
    refresh_tolerances(model, batch.settings, record, atol)
    tolerances(model, n, y, y, rtol, atol, after(y, n))
    model.watched.spread(record[TIME], y, after(record, model.layout.switches), out)


@inline
def _size(kept: Rows) -> Lanes:
    return larger(absolute(kept[MAXIMUM]), absolute(kept[MINIMUM]))


@inline
def _widest_tie(batch: KernelBatch, kept: Rows) -> Lanes:
    return max(WIDEST_TIE, WIDEST_TIE_IN_RTOL * batch.settings[RTOL]) * _size(kept)


@inline
def follow_climb(
    batch: KernelBatch, taken: Mask, before: Lanes, end: Lanes, t_end: Lanes, kept: Rows
) -> Mask:
    """Deal with the usual pieces, which clearly climb or stay below the maximum `before`. Returns the others."""
    least = where(
        kept[PHASE] == RISING, max(GENTLE, batch.settings[RTOL]) * _size(kept), _widest_tie(batch, kept)
    )
    climbs = taken & (end > kept[MAXIMUM]) & (end - kept[HELD] > least)
    kept[HELD] = where(climbs, end, kept[HELD])
    kept[TIME_OF_MAXIMUM] = where(climbs, t_end, kept[TIME_OF_MAXIMUM])
    kept[PHASE] = where(climbs, RISING, kept[PHASE])
    kept[IS_GENTLE] = where(climbs, 0.0, kept[IS_GENTLE])
    return taken & ~climbs & ((kept[PHASE] != LEFT) | (larger(end, kept[MAXIMUM]) > before))


# The rows that describe a piece: when it starts, its length, its first and last value, the range of its hull, the
# maximum before it, and the time of the maximum if that is in it.
START, LENGTH, FIRST, LAST, SWING, BEFORE, TIME_OF_TOP, PIECE_ROWS = range(8)


@inline
def follow_top(
    batch: KernelBatch, near: Mask, piece: Rows, error: Lanes, origin: Lanes, record: Rows, kept: Rows
) -> None:
    """Deal with a piece in the lanes where it is near the maximum. The summary began at the time `origin`."""
    size, widest = _size(kept), _widest_tie(batch, kept)
    rounding = ROUNDING * size
    tolerance = larger(error, max(batch.settings[RTOL], ROUNDING) * size)
    band = smaller(EQUAL * tolerance, widest)
    drifted = smaller(fma(DRIFT, record[STEPS] - kept[LEFT_AT], EQUAL) * tolerance, widest)
    phase, last, t_end = kept[PHASE], piece[LAST], piece[START] + piece[LENGTH]

    top = larger(last, kept[MAXIMUM])
    gain = top - kept[HELD]
    rises = near & (top > piece[BEFORE])
    rises &= gain > where(phase == RISING, rounding, where(phase == LEFT, drifted, band))
    time = where(rises, where(last > kept[MAXIMUM], t_end, piece[TIME_OF_TOP]), kept[TIME_OF_MAXIMUM])
    held = where(rises, top, kept[HELD])
    phase = where(rises, RISING, phase)

    # A piece that is flat to rounding goes on as the last one that moved, unless it begins with a jump.
    moves = piece[SWING] > rounding
    slight = larger(GENTLE * size, GENTLE_IN_TOLERANCES * tolerance)
    is_gentle = moves & (piece[SWING] * (t_end - origin) <= slight * piece[LENGTH])
    is_gentle |= ~moves & (kept[IS_GENTLE] != 0.0) & (gain <= band)
    wobbles = (phase == FALLING) & (last - piece[FIRST] > rounding)
    leaves = near & (phase != LEFT) & (last < held - band)
    stays = near & (phase != LEFT) & ~leaves
    is_level = stays & ((phase == LEVEL) | wobbles | is_gentle)
    phase = where(stays & (last < held - rounding), FALLING, phase)

    kept[PHASE] = where(leaves, LEFT, where(is_level, LEVEL, phase))
    kept[HELD] = held
    kept[LEFT_AT] = where(leaves, record[STEPS], kept[LEFT_AT])
    kept[IS_GENTLE] = where(near, where(is_gentle, 1.0, 0.0), kept[IS_GENTLE])
    # A quantity that has been level from the start never approached that level.
    latest = where(held - kept[MINIMUM] > band, t_end, origin)
    kept[TIME_OF_MAXIMUM] = where(is_level & (moves | is_gentle), latest, time)
