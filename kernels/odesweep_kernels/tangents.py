"""A system together with tangent vectors, which follow its states: v' = J v.

A step of the whole is then the exact derivative of the step of the states, for every method.
"""

import numpy as np

from . import systems
from .jit import Part, inline, outline, repeated
from .lanes import Lanes, fma
from .rows import Rows, after, rows
from .systems import Generated, Linear

UNROLLED_TERMS = 150


def size(model: Generated) -> int:
    """The states, then `model.tangents` vectors with `model.dimension` entries each."""
    return model.states + model.tangents * model.dimension


def _product(pattern: list[tuple[int, int]]) -> Part:
    """`add(w, v, out)` adds the sparse matrix w times v to out."""
    table = np.array(pattern, np.int32).reshape(-1, 2)

    @inline
    def term(e: int, w: Rows, v: Rows, out: Rows) -> None:
        out[table[e, 0]] = fma(w[e], v[table[e, 1]], out[table[e, 0]])

    return repeated(term, len(table), len(table) <= UNROLLED_TERMS)


def rhs(model: Generated) -> Part:
    if not model.tangents:
        return model.rhs
    width, first, n, m = model.width, model.states, model.dimension, model.tangents
    own, jacobian, entries = model.rhs, model.tangent_jacobian, len(model.tangent_pattern)
    add = _product(model.tangent_pattern)

    @inline
    def vector(j: int, w: Rows, y: Rows, out: Rows) -> None:
        for i in range(n):
            out[first + j * n + i] = -0.0
        add(w, after(y, first + j * n), after(out, first + j * n))

    small = m * entries <= UNROLLED_TERMS // 3
    vectors = repeated(vector, m, small)

    def whole(t: Lanes, y: Rows, p: Rows, out: Rows) -> None:
        w = rows(width, entries)
        jacobian(t, y, p, w)
        own(t, y, p, out)
        vectors(w, y, out)

    return inline(whole) if small else outline(whole, model.__name__)


def linear(model: Generated) -> Linear:
    """The whole Jacobian has J down its diagonal and, below the states, the change of J along each vector."""
    base = systems.linear(model)
    if not model.tangents:
        return base
    width, first, n, m = model.width, model.states, model.dimension, model.tangents
    bend, bend_drift, entries = model.bend, model.tangent_drift, len(model.bend_pattern)
    prepare_states, solve_states, forced, drift = base.prepare, base.solve, base.drift >= 0, base.drift
    bends, add, both = base.size + forced * m * n, _product(model.bend_pattern), first + n

    @inline
    def prepare(t: Lanes, y: Rows, p: Rows, w: Rows) -> Lanes:
        pair = rows(width, both)
        for i in range(first):
            pair[i] = y[i]
        for j in range(m):
            for i in range(n):
                pair[first + i] = y[first + j * n + i]
            bend(t, pair, p, after(w, bends + j * entries))
            if forced:
                bend_drift(t, pair, p, after(w, drift + first + j * n))
        return prepare_states(t, y, p, w)

    def solve(w: Rows, b: Rows) -> None:
        solve_states(w, b)
        own = rows(width, first)
        for j in range(m):
            for i in range(first):
                own[i] = b[first + j * n + i] if i < n else 0.0 * b[i]
            add(after(w, bends + j * entries), b, own)
            solve_states(w, own)
            for i in range(n):
                b[first + j * n + i] = own[i]

    return base._replace(
        size=bends + m * entries, prepare=prepare, solve=outline(solve, f"{model.__name__}_all")
    )


def frame(n: int, m: int) -> np.ndarray:
    """Orthonormal vectors in no special position, since vectors on the axes may never leave them."""
    vectors = np.random.RandomState(1).uniform(-1, 1, (m, n)) + 0.5
    for j, vector in enumerate(vectors):
        for earlier in vectors[:j]:
            vector -= np.sum(vector * earlier) * earlier
        vector /= np.sqrt(np.sum(vector * vector))
    return vectors.ravel()
