"""The integral and the extrema of each watched quantity."""

from ..algebra.polynomials import MAX_TERMS, evaluate, hull_finder, turning_points
from ..interface import Dynamics, KernelBatch
from ..methods.method import Method
from ..records import TIME
from ..simd.jit import inline
from ..simd.lanes import Lanes, Mask, bits, fma, larger, smaller, where
from ..simd.rows import Numbers, Rows, after, first_lane, floats, rows
from . import pieces
from .memory import INTEGRAL, MAXIMUM, MINIMUM, SUMMARY_MEMORY, TIME_OF_MAXIMUM
from .observer import Observer


def _visitor(degree: int) -> pieces.Visit:
    hull = hull_finder(degree)

    @inline
    def search(lane: int, clock: Rows, c: Rows, m: int, kept: Rows) -> None:
        """Update one lane's extrema in `kept` from the turning points of the polynomial with the terms c[j*m].

        `clock`, (2), holds the time at which the piece starts, and how long it is.
        """
        own, found = floats(MAX_TERMS), floats(MAX_TERMS)
        for j in range(degree + 1):
            own[j] = c[j * m, lane]
        for index in range(turning_points(own, degree, found)):
            value = evaluate(own, degree, found[index])
            kept[MINIMUM, lane] = min(kept[MINIMUM, lane], value)
            if value > kept[MAXIMUM, lane]:
                kept[MAXIMUM, lane] = value
                kept[TIME_OF_MAXIMUM, lane] = clock[0, lane] + found[index] * clock[1, lane]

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
        clock = rows(model, 2)
        clock[0], clock[1] = fma(start, h, record[TIME]), length * h
        for i in range(m):
            own, kept = after(c, i), after(record, model.layout.memory + i * SUMMARY_MEMORY)
            mean = own[0]
            for j in range(1, degree + 1):
                mean = fma(1.0 / (j + 1), own[j * m], mean)
            kept[INTEGRAL] = where(taken, fma(clock[1], mean, kept[INTEGRAL]), kept[INTEGRAL])
            higher = taken & (own[0] > kept[MAXIMUM])
            kept[MINIMUM] = where(taken & (own[0] < kept[MINIMUM]), own[0], kept[MINIMUM])
            kept[MAXIMUM] = where(higher, own[0], kept[MAXIMUM])
            kept[TIME_OF_MAXIMUM] = where(higher, clock[0], kept[TIME_OF_MAXIMUM])
            least, greatest, end = hull(own, m)
            if model.layout.has_switches or model.events.count:
                # Where a quantity jumps, what it came to before may be its extreme.
                higher = taken & (end > kept[MAXIMUM])
                kept[MINIMUM] = where(taken & (end < kept[MINIMUM]), end, kept[MINIMUM])
                kept[MAXIMUM] = where(higher, end, kept[MAXIMUM])
                kept[TIME_OF_MAXIMUM] = where(higher, clock[0] + clock[1], kept[TIME_OF_MAXIMUM])
            beyond = (least < smaller(end, kept[MINIMUM])) | (greatest > larger(end, kept[MAXIMUM]))
            lanes = bits(taken & beyond)
            while lanes:
                search(first_lane(lanes), clock, own, m, kept)
                lanes &= lanes - 1

    return visit


def observer(method: Method) -> Observer:
    return pieces.observer(method, _visitor)
