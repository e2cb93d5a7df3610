"""The integral and the extrema of each watched quantity."""

from ..algebra.polynomials import MAX_TERMS, evaluate, hull_finder, turning_points
from ..interface import Dynamics, KernelBatch
from ..methods.method import Method
from ..records import RTOL, TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, bits, fma, larger, smaller, where
from ..simd.rows import Numbers, Rows, after, first_lane, floats, rows
from . import pieces
from .memory import INTEGRAL, MAXIMUM, MINIMUM, SUMMARY_MEMORY
from .observer import Observer
from .peaks import (
    BEFORE,
    FIRST,
    LAST,
    LENGTH,
    PIECE_ROWS,
    START,
    SWING,
    TIME_OF_TOP,
    follow_climb,
    follow_top,
    watched_errors,
)


def _visitor(degree: int) -> pieces.Visit:
    hull = hull_finder(degree)

    @inline
    def search(lane: int, piece: Rows, c: Rows, m: int, kept: Rows) -> None:
        """Update one lane's extrema in `kept` from the turning points of the polynomial with the terms c[j*m].

        A new maximum's time goes to TIME_OF_TOP of `piece`.
        """
        own, found = floats(MAX_TERMS), floats(MAX_TERMS)
        for j in range(degree + 1):
            own[j] = c[j * m, lane]
        for index in range(turning_points(own, degree, found)):
            value = evaluate(own, degree, found[index])
            kept[MINIMUM, lane] = min(kept[MINIMUM, lane], value)
            if value > kept[MAXIMUM, lane]:
                kept[MAXIMUM, lane] = value
                piece[TIME_OF_TOP, lane] = piece[START, lane] + found[index] * piece[LENGTH, lane]

    @inline
    def visit(
        model: Dynamics,
        batch: KernelBatch,
        taken: Mask,
        start: Lanes,
        length: Lanes,
        h: Lanes,
        c: Rows,
        q: Rows,
        record: Rows,
        runs: Numbers,
    ) -> None:
        """Integrate each polynomial exactly. Seek turning points only where its hull passes an extremum so far."""
        m = model.watched.count
        piece, errors = rows(model, PIECE_ROWS), rows(model, m)
        origin = record[model.layout.memory + m * SUMMARY_MEMORY]
        t_start, duration = fma(start, h, record[TIME]), length * h
        piece[START], piece[LENGTH] = t_start, duration
        knows_errors = False
        for i in range(m):
            own, kept = after(c, i), after(record, model.layout.memory + i * SUMMARY_MEMORY)
            mean = own[0]
            for j in range(1, degree + 1):
                mean = fma(1.0 / (j + 1), own[j * m], mean)
            kept[INTEGRAL] = where(taken, fma(duration, mean, kept[INTEGRAL]), kept[INTEGRAL])
            before = kept[MAXIMUM]
            kept[MINIMUM] = where(taken & (own[0] < kept[MINIMUM]), own[0], kept[MINIMUM])
            kept[MAXIMUM] = where(taken & (own[0] > before), own[0], before)
            piece[TIME_OF_TOP] = t_start
            least, greatest, end = hull(own, m)
            beyond = (least < smaller(end, kept[MINIMUM])) | (greatest > larger(end, kept[MAXIMUM]))
            lanes = bits(taken & beyond)
            while lanes:
                search(first_lane(lanes), piece, own, m, kept)
                lanes &= lanes - 1
            near = follow_climb(batch, taken, before, end, t_start + duration, kept)
            if bits(near):
                if not knows_errors:
                    watched_errors(model, batch, batch.settings[RTOL], record, errors)
                    knows_errors = True
                piece[FIRST], piece[LAST], piece[BEFORE] = own[0], end, before
                piece[SWING] = larger(greatest, larger(own[0], end)) - smaller(least, smaller(own[0], end))
                follow_top(batch, near, piece, errors[i], origin, record, kept)
            if model.layout.has_switches or model.events.count:
                # Where a quantity jumps, what it came to before may be its extreme.
                kept[MINIMUM] = where(taken & (end < kept[MINIMUM]), end, kept[MINIMUM])
                kept[MAXIMUM] = where(taken & (end > kept[MAXIMUM]), end, kept[MAXIMUM])

    return visit


def observer(method: Method) -> Observer:
    return pieces.observer(method, _visitor)
