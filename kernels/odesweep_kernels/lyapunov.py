"""The growth of an orthonormal frame of tangent vectors.

The logarithm of a vector's stretch is right only if the step resolves it, and a stiff step does not try to:
it damps a fast direction far less than the equations do. There the growth is the integral of the rate
q'Jq, by the trapezoid rule. The last state of the system integrates the trace of J, which is the sum of all
the growths, and what the trapezoids miss of it is shared among them.
"""

import numpy as np

from . import control, recurrence, tangents
from .elementary import log, rough_inverse_root, split_binary
from .jit import Part, inline, repeated
from .lanes import Lanes, Mask, absolute, bits, fma, larger, like, smaller, sqrt, where
from .records import STATE
from .rows import Numbers, Rows, after, rows
from .systems import Generated, Method

DIVERGENCE, PER_VECTOR = range(2)  # rows; those for each vector follow, then those of `recurrence`
# The growth is log(MANTISSA * 2**EXPONENT)/2 + INTEGRAL + SHARE. DECAY is the recent peak of -q'Jq.
MANTISSA, EXPONENT, INTEGRAL, SHARE, DECAY, ERROR, VECTOR_MEMORY = range(7)

LATER_TOLERANCE = 1e-5  # for the vectors after the first, unless rtol is looser
STIFF_DECAY = 3.0  # over the step that the states and the first vector would allow
TRUSTED_ERROR = 1e-3
# The least stretch and the most decay in a step, for order 5 and for a higher one.
TRUSTED, TRUSTED_AT_HIGH_ORDER = (0.3, 2.0), (0.05, 3.5)
PEAK_FADING = 0.9
UNROLLED_VECTORS = 4


def memory(n: int, m: int) -> int:
    return PER_VECTOR + m * VECTOR_MEMORY + recurrence.PER_STATE + n * recurrence.STATE_MEMORY


def error_measurer(model: Generated, method: Method) -> Part:
    """Control the states, the first vector, and each other that does not decay stiffly fast.

    That is judged by the step which the first two would allow. By the step in use, a small one would keep
    itself small. A part of a spectrum has no trace to check it, so there every vector is controlled.
    """
    first, n, m = model.states, model.dimension, model.tangents
    kept, slope, squared_error = model.layout.memory + PER_VECTOR, method.slope, method.squared_error
    measure_states = control.error_measurer(n, method._replace(trusted_to=np.inf))
    inverse_root, partial = rough_inverse_root(max(2 * method.error_order, 1)), m < n

    @inline
    def measure(h: Lanes, record: Rows, k: Rows, new: Rows, rtol: float, atol: Rows, weight: Rows) -> Lanes:
        weight[n], poison = 0.0, like(0.0, h)
        for i in range(first, first + m * n):
            weight[i] = 1.0 / rtol
            poison = fma(0.0, k[slope + i], poison)
        error = larger(
            squared_error(h, k, weight, first, n), measure_states(h, record, k, new, rtol, atol, weight)
        )
        allowed = h * inverse_root(absolute(error))
        later = (rtol / max(rtol, LATER_TOLERANCE)) ** 2
        for j in range(1, m):
            own, vector = (
                squared_error(h, k, weight, first + j * n, n),
                after(record, kept + j * VECTOR_MEMORY),
            )
            vector[ERROR] = own * (rtol * rtol)
            own = own * later if partial else where(allowed * vector[DECAY] < STIFF_DECAY, own * later, 0.0)
            error = larger(own, error)
        return error + poison

    return measure


def _orthonormaliser(n: int, m: int, passes: int) -> tuple[Part, Part]:
    """`dot(a, b)`, and Gram-Schmidt as `orthonormalise(vectors, squares)`, which keeps each squared stretch."""

    @inline
    def dot(a: Rows, b: Rows) -> Lanes:
        total = a[0] * b[0]
        for i in range(1, n):
            total = fma(a[i], b[i], total)
        return total

    @inline
    def straighten(j: int, vectors: Rows, squares: Rows) -> None:
        v = after(vectors, j * n)
        for _ in range(passes):
            for earlier in range(j):
                q = after(vectors, earlier * n)
                overlap = -dot(v, q)
                for i in range(n):
                    v[i] = fma(overlap, q[i], v[i])
        squares[j] = dot(v, v)
        shrink = 1.0 / sqrt(squares[j])
        for i in range(n):
            v[i] *= shrink

    return dot, repeated(straighten, m, m <= UNROLLED_VECTORS)


def observer(model: Generated, method: Method) -> Part:
    """Makes the new vectors orthonormal and adds up their growth. given[0] turns the recurrence watch on."""
    width, first, n, m = model.width, model.states, model.dimension, model.tangents
    own, old_slope, switches = model.layout.memory, model.layout.slope, model.layout.switches
    kept, slope, rhs, whole = own + PER_VECTOR, method.slope, tangents.rhs(model), m == n
    # A stiff step leaves a fast vector all but parallel to the slow ones, and one pass would not clear them.
    dot, orthonormalise = _orthonormaliser(n, m, passes=1 + method.stiff)
    least_stretch, most_decay = TRUSTED_AT_HIGH_ORDER if method.error_order > 5 else TRUSTED
    watch_returns = recurrence.watcher(model, method, tangents.size(model), kept + m * VECTOR_MEMORY)

    @inline
    def even_out_pairs(q: Rows, slopes: Rows, doubts: Rows, integrals: Rows) -> None:
        # Two vectors that turn in the plane of a complex pair grow alike, but long steps sample them unevenly.
        for j in range(1, m - 1):
            a, b = j * n, (j + 1) * n
            gap = dot(after(q, a), after(slopes, a)) - dot(after(q, b), after(slopes, b))
            twist = dot(after(q, a), after(slopes, b)) * dot(after(q, b), after(slopes, a))
            turning = (doubts[j] > 0.0) & (doubts[j + 1] > 0.0) & (fma(gap, gap, 4.0 * twist) < 0.0)
            shift = where(turning, 0.5 * (integrals[j + 1] - integrals[j]), 0.0)
            integrals[j], integrals[j + 1] = integrals[j] + shift, integrals[j + 1] - shift

    @inline
    def observe(
        good: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
        given: np.ndarray,
        out: np.ndarray,
    ) -> None:
        if given[0]:
            watch_returns(good, h, record, k, new)
        squares, doubts, integrals, missing = rows(width, m), rows(width, m), rows(width, m), new[n]
        record[own + DIVERGENCE] += where(good, missing, 0.0)
        new[n] = 0.0
        orthonormalise(after(new, first), squares)
        rhs(t_new, new, after(record, switches), after(k, slope))
        product, doubt = like(1.0, h), like(0.0, h)
        for j in range(m):
            vector, at = after(record, kept + j * VECTOR_MEMORY), first + j * n
            before = dot(after(record, STATE + at), after(record, old_slope + at))
            now = dot(after(new, at), after(k, slope + at))
            vector[DECAY] = where(good, larger(-now, PEAK_FADING * vector[DECAY]), vector[DECAY])
            resolved = (vector[ERROR] < TRUSTED_ERROR**2 / n * squares[j]) & (squares[j] > least_stretch**2)
            doubted = good & ~(resolved & (h * smaller(before, now) > -most_decay)) if whole and j else h != h
            stretch, integral = (
                where(good & ~doubted, squares[j], 1.0),
                where(doubted, 0.5 * h * (before + now), 0.0),
            )
            vector[MANTISSA], exponent = split_binary(vector[MANTISSA] * stretch)
            vector[EXPONENT] += exponent
            integrals[j] = integral
            # A trapezoid errs most where the rate is large and changes.
            doubts[j] = where(doubted, fma(1e-3, absolute(now), absolute(now - before)) + 1e-300, 0.0)
            product, missing, doubt = product * stretch, missing - integral, doubt + doubts[j]
        if bits(doubt > 0.0):
            even_out_pairs(after(new, first), after(k, slope + first), doubts, integrals)
            missing = fma(-0.5, log(product), missing)
            for j in range(1, m):
                vector = after(record, kept + j * VECTOR_MEMORY)
                vector[INTEGRAL] += integrals[j]
                vector[SHARE] += where(doubt > 0.0, missing * (doubts[j] / doubt), 0.0)

    return observe
