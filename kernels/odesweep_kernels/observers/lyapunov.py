"""Lyapunov exponents by Benettin's method: the growth of an orthonormal frame of tangent vectors.

After every step, modified Gram-Schmidt gives the QR factors of the frame. A vector's stretch is its diagonal entry
of R, and its growth is the sum of the logarithms of its stretches. Lengths, angles and errors are all taken in a
metric that measures each state by its own scale. The engine chooses that, and a run pauses when it has outgrown it.

Ours departs from that where a step does not resolve a stretch, and a stiff step does not try to: it damps a fast
direction far less than the equations do. There the growth is the integral of the rate q'Jq, as in the continuous QR
method, by the trapezoid rule. The last state of the system integrates the trace of J, which by Liouville's formula is
the sum of all the growths, and what the trapezoids miss of it is shared among them.

Benettin, Galgani, Giorgilli and Strelcyn (1980), Meccanica 15, 9-30.
Dieci, Russell and Van Vleck (1997), SIAM J. Numer. Anal. 34, 402-423.
"""

import numpy as np

from ..interface import Dynamics, KernelBatch
from ..methods.method import Method
from ..methods.tangents import rhs
from ..records import STATE, STATUS
from ..simd.elementary import log, rough_inverse_root, split_binary
from ..simd.jit import inline, looped
from ..simd.lanes import Lanes, Mask, absolute, bits, broadcast, fma, larger, no_lane, smaller, sqrt, where
from ..simd.rows import Numbers, Rows, after, rows
from ..status import OK
from ..stepping.error_norm import ErrorNorm
from ..stepping.error_norm import error_norm as states_error_norm
from . import recurrence
from .memory import (
    BINARY_POWER,
    CEILINGS,
    DECAY,
    DIVERGENCE,
    ERROR,
    LATER_TOLERANCE,
    MANTISSA,
    METRIC,
    PER_STATE,
    PER_VECTOR,
    RATE_INTEGRAL,
    SHARE,
    STATE_MEMORY,
    VECTOR_MEMORY,
    WEIGHTS,
)
from .observer import Observer

STIFF_DECAY = 3.0  # over the step that the states and the first vector would allow
TRUSTED_ERROR = 1e-3  # a vector's local error, relative to its stretch
# The least stretch and the most decay in a step, for order 5 and for a higher one.
TRUSTED, TRUSTED_AT_HIGH_ORDER = (0.3, 2.0), (0.05, 3.5)
PEAK_FADING = 0.9  # of DECAY, in each step
# A trapezoid errs most where the rate is large and changes. Its doubt is the change, plus this share of the rate.
RATE_DOUBT = 1e-3
LEAST_DOUBT = 1e-300  # so that a doubt above zero marks every trapezoid
UNROLLED_VECTORS = 4
LEAP = 1e4  # times its ceiling: only a state that has just left zero gets so far in one step


@inline
def _memory(model: Dynamics, record: Rows, vector: int) -> Rows:
    return after(record, model.layout.memory + PER_VECTOR + vector * VECTOR_MEMORY)


@inline
def _metric(model: Dynamics, record: Rows, part: int) -> Rows:
    n = model.tangents.dimension
    return after(_memory(model, record, model.tangents.count), PER_STATE + n * (STATE_MEMORY + part))


def error_norm(method: Method) -> ErrorNorm:
    """Control the states, the first vector, and each other that does not decay stiffly fast.

    That is judged by the step which the first two would allow. By the step in use, a small one would keep
    itself small. A part of a spectrum has no trace to check it, so there every vector is controlled.
    """
    slope, squared_error = method.slope, method.squared_error
    norm_of_states = states_error_norm(method._replace(trusted_to=np.inf))
    inverse_root = rough_inverse_root(max(2 * method.error_order, 1))

    @inline
    def squared_norm(
        model: Dynamics,
        n: int,
        h: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        rtol: float,
        atol: Rows,
        weight: Rows,
    ) -> Lanes:
        first = model.states
        dimension = model.tangents.dimension
        m = model.tangents.count
        weight[dimension] = 0.0
        finite_check = broadcast(0.0, h)
        weights = _metric(model, record, WEIGHTS)
        for j in range(m):
            for i in range(dimension):
                weight[first + j * dimension + i] = weights[i] * (1.0 / rtol)
        for i in range(first, n):
            finite_check = fma(0.0, k[slope * n + i], finite_check)
        of_first = squared_error(model, h, k, weight, first, dimension)
        error = larger(of_first, norm_of_states(model, dimension, h, record, k, new, rtol, atol, weight))
        allowed = h * inverse_root(absolute(error))
        later = (rtol / max(rtol, LATER_TOLERANCE)) ** 2
        for j in range(1, m):
            own = squared_error(model, h, k, weight, first + j * dimension, dimension)
            vector = _memory(model, record, j)
            vector[ERROR] = own * (rtol * rtol)
            own *= later
            if m >= dimension:
                own = where(allowed * vector[DECAY] < STIFF_DECAY, own, 0.0)
            error = larger(own, error)
        return error + finite_check

    return squared_norm


@inline
def _dot(n: int, a: Rows, b: Rows) -> Lanes:
    total = a[0] * b[0]
    for i in range(1, n):
        total = fma(a[i], b[i], total)
    return total


@inline
def _inner(n: int, metric: Rows, a: Rows, b: Rows) -> Lanes:
    total = metric[0] * a[0] * b[0]
    for i in range(1, n):
        total = fma(metric[i] * a[i], b[i], total)
    return total


@inline
def _orthonormalise(
    j: int, n: int, passes: int, metric: Rows, vectors: Rows, duals: Rows, squares: Rows
) -> None:
    """Modified Gram-Schmidt for vector j of `vectors`, (m * n), in place.

    squares[j] takes its squared stretch, and vector j of `duals` its product with the metric.
    """
    v, dual = after(vectors, j * n), after(duals, j * n)
    for _ in range(passes):
        for earlier in range(j):
            q = after(vectors, earlier * n)
            overlap = -_dot(n, v, after(duals, earlier * n))
            for i in range(n):
                v[i] = fma(overlap, q[i], v[i])
    squares[j] = _inner(n, metric, v, v)
    shrink = 1.0 / sqrt(squares[j])
    for i in range(n):
        v[i] *= shrink
        dual[i] = metric[i] * v[i]


_orthonormalise_all = looped(_orthonormalise)


@inline
def _even_out_pairs(n: int, m: int, q: Rows, slopes: Rows, doubts: Rows, integrals: Rows) -> None:
    """Overwrite the integrals of two vectors that turn in the plane of a complex pair with their mean.

    They grow alike, but long steps sample them unevenly. The duals q and the slopes are (m * n), and the others (m).
    """
    for j in range(1, m - 1):
        a, b = j * n, (j + 1) * n
        gap = _dot(n, after(q, a), after(slopes, a)) - _dot(n, after(q, b), after(slopes, b))
        off_diagonal = _dot(n, after(q, a), after(slopes, b)) * _dot(n, after(q, b), after(slopes, a))
        # The 2 by 2 block of Q'JQ has complex eigenvalues where its discriminant is negative.
        turning = (doubts[j] > 0.0) & (doubts[j + 1] > 0.0) & (fma(gap, gap, 4.0 * off_diagonal) < 0.0)
        shift = where(turning, 0.5 * (integrals[j + 1] - integrals[j]), 0.0)
        integrals[j], integrals[j + 1] = integrals[j] + shift, integrals[j + 1] - shift


@inline
def _pause_outgrown(model: Dynamics, accepted: Mask, record: Rows, new: Rows) -> Mask:
    """Pause the runs that need a new metric. Returns the lanes where the old one could still measure this step."""
    ceilings = _metric(model, record, CEILINGS)
    outgrown = leapt = no_lane(new[0])
    for i in range(model.tangents.dimension):
        outgrown |= absolute(new[i]) > ceilings[i]
    if bits(accepted & outgrown):
        record[STATUS] = where(accepted & outgrown, OK, record[STATUS])
        for i in range(model.tangents.dimension):
            leapt |= absolute(new[i]) > LEAP * ceilings[i]
    return accepted & ~leapt


@inline
def _is_accurate(model: Dynamics, record: Rows, squares: Rows, j: int) -> Mask:
    return _memory(model, record, j)[ERROR] < TRUSTED_ERROR**2 / model.tangents.dimension * squares[j]


def observer(method: Method) -> Observer:
    """Makes the new vectors orthonormal and adds up their growth. given[0] turns the recurrence watch on."""
    # A stiff step leaves a fast vector all but parallel to the slow ones, and one pass would not clear them.
    passes = 2 if method.stiff else 1
    sees_errors = method.error_order > 0 and not method.stiff
    slope = method.slope
    watch_returns = recurrence.watcher(method)
    least_stretch, most_decay = TRUSTED_AT_HIGH_ORDER if method.error_order > 5 else TRUSTED

    @inline
    def integrate_unresolved(
        model: Dynamics,
        suspect: Mask,
        is_mild: Mask,
        h: Lanes,
        trace: Lanes,
        record: Rows,
        frame: Rows,
        slopes: Rows,
    ) -> None:
        """Add up the rate of each vector whose stretch is not to be trusted, and overwrite that stretch with 1.

        `frame` holds the squared stretches, the rates q'Jq, and the duals. The step always controls the first vector.
        """
        n = model.tangents.dimension
        squares, rates, duals = frame, after(frame, n), after(frame, 2 * n)
        doubts, integrals = rows(model, n), rows(model, n)
        metric = _metric(model, record, METRIC)
        product, doubt, missing = squares[0], broadcast(0.0, h), trace
        for j in range(1, n):
            at = model.states + j * n
            before = _inner(n, metric, after(record, STATE + at), after(record, model.layout.slope + at))
            now = rates[j]
            is_slow = (squares[j] > least_stretch**2) & (h * smaller(before, now) > -most_decay)
            doubted = suspect & ~(_is_accurate(model, record, squares, j) & (is_slow | is_mild))
            squares[j] = where(doubted, 1.0, squares[j])
            integrals[j] = where(doubted, 0.5 * h * (before + now), 0.0)
            doubts[j] = where(
                doubted, fma(RATE_DOUBT, absolute(now), absolute(now - before)) + LEAST_DOUBT, 0.0
            )
            product = product * squares[j]
            missing = missing - integrals[j]
            doubt = doubt + doubts[j]
        if bits(doubt > 0.0):
            _even_out_pairs(n, n, duals, slopes, doubts, integrals)
            missing = fma(-0.5, log(product), missing)
            for j in range(1, n):
                vector = _memory(model, record, j)
                vector[RATE_INTEGRAL] += integrals[j]
                vector[SHARE] += where(doubt > 0.0, missing * (doubts[j] / doubt), 0.0)

    @inline
    def observe(
        model: Dynamics,
        batch: KernelBatch,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
    ) -> None:
        layout = model.layout
        first = model.states
        n = model.tangents.dimension
        m = model.tangents.count
        new_slope = after(k, slope * model.size)
        if batch.given[0]:
            watch_returns(model, accepted, h, record, k, new, _memory(model, record, m))
        counted = _pause_outgrown(model, accepted, record, new)
        frame = rows(model, m * (n + 2))
        squares, rates, duals = frame, after(frame, m), after(frame, 2 * m)
        trace = new[n]  # its integral, which starts each step at zero
        record[layout.memory + DIVERGENCE] += where(counted, trace, 0.0)
        new[n] = 0.0
        metric = _metric(model, record, METRIC)
        _orthonormalise_all(0, m, m <= UNROLLED_VECTORS, n, passes, metric, after(new, first), duals, squares)
        rhs(model, t_new, new, after(record, layout.switches), new_slope)
        # Only a whole spectrum has the trace to correct it.
        if m == n:
            # A vector that swings round can shrink fast in a lopsided metric. Stiffness would shrink volumes too.
            is_mild = trace > -0.5 * most_decay if sees_errors else no_lane(h)
            is_plain = is_mild
            for j in range(1, m):
                vector = _memory(model, record, j)
                rates[j] = _dot(n, after(duals, j * n), after(new_slope, first + j * n))
                vector[DECAY] = where(counted, larger(-rates[j], PEAK_FADING * vector[DECAY]), vector[DECAY])
                is_plain &= _is_accurate(model, record, squares, j)
            suspect = counted & ~is_plain
            if bits(suspect):
                integrate_unresolved(
                    model, suspect, is_mild, h, trace, record, frame, after(new_slope, first)
                )
        for j in range(m):
            vector = _memory(model, record, j)
            vector[MANTISSA], power = split_binary(vector[MANTISSA] * where(counted, squares[j], 1.0))
            vector[BINARY_POWER] += power

    return observe
