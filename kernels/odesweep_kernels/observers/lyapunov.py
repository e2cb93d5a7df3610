"""Lyapunov exponents by Benettin's method: the growth of an orthonormal frame of tangent vectors.

After every step, modified Gram-Schmidt gives the QR factors of the frame. A vector's stretch is its diagonal entry
of R, and its growth is the sum of the logarithms of its stretches.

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
from ..records import STATE
from ..simd.elementary import log, rough_inverse_root, split_binary
from ..simd.jit import inline, looped
from ..simd.lanes import Lanes, Mask, absolute, bits, broadcast, fma, larger, no_lane, smaller, sqrt, where
from ..simd.rows import Numbers, Rows, after, rows
from ..stepping.error_norm import ErrorNorm
from ..stepping.error_norm import error_norm as states_error_norm
from . import recurrence
from .memory import (
    BINARY_POWER,
    DECAY,
    DIVERGENCE,
    ERROR,
    LATER_TOLERANCE,
    MANTISSA,
    PER_VECTOR,
    RATE_INTEGRAL,
    SHARE,
    VECTOR_MEMORY,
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


@inline
def _memory(model: Dynamics, record: Rows, vector: int) -> Rows:
    return after(record, model.layout.memory + PER_VECTOR + vector * VECTOR_MEMORY)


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
        for i in range(first, n):
            weight[i] = 1.0 / rtol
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
def _orthonormalise(j: int, n: int, passes: int, vectors: Rows, squares: Rows) -> None:
    """Modified Gram-Schmidt for vector j of `vectors`, (m * n), in place. squares[j] takes its squared stretch."""
    v = after(vectors, j * n)
    for _ in range(passes):
        for earlier in range(j):
            q = after(vectors, earlier * n)
            overlap = -_dot(n, v, q)
            for i in range(n):
                v[i] = fma(overlap, q[i], v[i])
    squares[j] = _dot(n, v, v)
    shrink = 1.0 / sqrt(squares[j])
    for i in range(n):
        v[i] *= shrink


_orthonormalise_all = looped(_orthonormalise)


@inline
def _even_out_pairs(n: int, m: int, q: Rows, slopes: Rows, doubts: Rows, integrals: Rows) -> None:
    """Overwrite the integrals of two vectors that turn in the plane of a complex pair with their mean.

    They grow alike, but long steps sample them unevenly. q and its slopes J q are (m * n), and the others (m).
    """
    for j in range(1, m - 1):
        a, b = j * n, (j + 1) * n
        gap = _dot(n, after(q, a), after(slopes, a)) - _dot(n, after(q, b), after(slopes, b))
        off_diagonal = _dot(n, after(q, a), after(slopes, b)) * _dot(n, after(q, b), after(slopes, a))
        # The 2 by 2 block of Q'JQ has complex eigenvalues where its discriminant is negative.
        turning = (doubts[j] > 0.0) & (doubts[j + 1] > 0.0) & (fma(gap, gap, 4.0 * off_diagonal) < 0.0)
        shift = where(turning, 0.5 * (integrals[j + 1] - integrals[j]), 0.0)
        integrals[j], integrals[j + 1] = integrals[j] + shift, integrals[j + 1] - shift


def observer(method: Method) -> Observer:
    """Makes the new vectors orthonormal and adds up their growth. given[0] turns the recurrence watch on."""
    # A stiff step leaves a fast vector all but parallel to the slow ones, and one pass would not clear them.
    passes = 2 if method.stiff else 1
    slope = method.slope
    watch_returns = recurrence.watcher(method)
    least_stretch, most_decay = TRUSTED_AT_HIGH_ORDER if method.error_order > 5 else TRUSTED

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
        squares = rows(model, m)
        doubts = rows(model, m)
        integrals = rows(model, m)
        missing = new[n]  # the state for the trace, which starts each step at zero
        record[layout.memory + DIVERGENCE] += where(accepted, missing, 0.0)
        new[n] = 0.0
        _orthonormalise_all(0, m, m <= UNROLLED_VECTORS, n, passes, after(new, first), squares)
        rhs(model, t_new, new, after(record, layout.switches), new_slope)
        product, doubt = broadcast(1.0, h), broadcast(0.0, h)
        for j in range(m):
            vector = _memory(model, record, j)
            at = first + j * n
            before = _dot(n, after(record, STATE + at), after(record, layout.slope + at))
            now = _dot(n, after(new, at), after(new_slope, at))
            vector[DECAY] = where(accepted, larger(-now, PEAK_FADING * vector[DECAY]), vector[DECAY])
            resolved = (vector[ERROR] < TRUSTED_ERROR**2 / n * squares[j]) & (squares[j] > least_stretch**2)
            trusted = resolved & (h * smaller(before, now) > -most_decay)
            # Only a whole spectrum has the trace to correct it, and the step always controls the first vector.
            doubted = (accepted & ~trusted) if m == n and j > 0 else no_lane(h)
            stretch = where(accepted & ~doubted, squares[j], 1.0)
            integrals[j] = integral = where(doubted, 0.5 * h * (before + now), 0.0)
            vector[MANTISSA], power = split_binary(vector[MANTISSA] * stretch)
            vector[BINARY_POWER] += power
            doubts[j] = where(
                doubted, fma(RATE_DOUBT, absolute(now), absolute(now - before)) + LEAST_DOUBT, 0.0
            )
            product = product * stretch
            missing = missing - integral
            doubt = doubt + doubts[j]
        if bits(doubt > 0.0):
            _even_out_pairs(n, m, after(new, first), after(new_slope, first), doubts, integrals)
            missing = fma(-0.5, log(product), missing)
            for j in range(1, m):
                vector = _memory(model, record, j)
                vector[RATE_INTEGRAL] += integrals[j]
                vector[SHARE] += where(doubt > 0.0, missing * (doubts[j] / doubt), 0.0)

    return observe
