"""One step of an explicit Runge-Kutta method."""

from .jit import Part, inline, repeated
from .lanes import Lanes, fma, like
from .rows import Rows, afresh, after
from .systems import Method, weighted_sum
from .tableaus import Tableau

TINY = 1e-300


def method(n: int, rhs: Part, tableau: Tableau) -> Method:
    c, last, stages = tableau.c, tableau.last, len(tableau.c)
    estimates, degree = len(tableau.errors), len(tableau.dense)
    tables = (tableau.a, tableau.errors, tableau.corrections, tableau.dense)
    increment, error, correction, dense = (weighted_sum(rows, n) for rows in tables)
    probe = stages * n  # the state at which a stage is evaluated

    @inline
    def stage(s: int, t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, state: Rows) -> None:
        for i in range(n):
            state[i] = fma(h, increment(s, k, i), y[i])
        rhs(t, state, afresh(p), after(k, s * n))

    @inline
    def step_stage(
        index: int, t: Lanes, h: Lanes, t_new: Lanes, y: Rows, p: Rows, k: Rows, new: Rows
    ) -> None:
        s = index + 1
        # t + h may round to a time beyond the span.
        time = t_new if c[s] == 1.0 else fma(c[s], h, t)
        stage(s, time, h, y, p, k, new if s == last else after(k, probe))

    step_stages = repeated(step_stage, last)

    @inline
    def step(t: Lanes, h: Lanes, t_new: Lanes, y: Rows, f: Rows, p: Rows, k: Rows, new: Rows) -> Lanes:
        for i in range(n):
            k[i] = f[i]
        step_stages(t, h, t_new, y, p, k, new)
        return like(-0.0, h)

    @inline
    def squared_error(h: Lanes, k: Rows, weight: Rows, first: int, count: int) -> Lanes:
        fine, coarse = like(-0.0, h), like(TINY, h)
        for i in range(first, first + count):
            if estimates > 0:
                scaled = error(0, k, i) * weight[i]
                fine = fma(scaled, scaled, fine)
            if estimates > 1:
                scaled = error(1, k, i) * weight[i]
                coarse = fma(scaled, scaled, coarse)
        if estimates > 1:
            fine *= fine / fma(0.01, coarse, fine)
        return fine * (h * h * (1.0 / max(count, 1)))

    @inline
    def dense_stage(index: int, t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows) -> None:
        s = last + 1 + index
        stage(s, fma(c[s], h, t), h, y, p, k, after(k, probe + n))

    @inline
    def correct(j: int, h: Lanes, k: Rows, terms: Rows) -> None:
        for i in range(n):
            terms[(j + 3) * n + i] = h * correction(j, k, i)

    @inline
    def coefficient(j: int, terms: Rows, q: Rows) -> None:
        for i in range(n):
            q[(j + 1) * n + i] = dense(j, terms, i)

    dense_stages, coefficients = repeated(dense_stage, stages - last - 1), repeated(coefficient, degree)
    corrections, first_term = repeated(correct, degree - 3), probe + 2 * n

    @inline
    def polynomial(t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, new: Rows, q: Rows) -> None:
        dense_stages(t, h, y, p, k)
        terms = after(k, first_term)
        for i in range(n):
            q[i], terms[i] = y[i], new[i] - y[i]
            terms[n + i], terms[2 * n + i] = h * k[i], h * k[last * n + i]
        corrections(h, k, terms)
        coefficients(terms, q)

    @inline
    def stiffness(h: Lanes, k: Rows, new: Rows, weight: Rows) -> Lanes:
        # The last two stages share their time, so they differ by the Jacobian times their states' difference.
        slopes, states = like(-0.0, h), like(TINY, h)
        for i in range(n):
            change = (k[last * n + i] - k[(last - 1) * n + i]) * weight[i]
            distance = (new[i] - k[probe + i]) * weight[i]
            slopes, states = fma(change, change, slopes), fma(distance, distance, states)
        return h * h * slopes / states

    return Method(
        scratch=first_term + degree * n,
        step=step,
        slope=last * n,
        squared_error=squared_error,
        error_order=tableau.error_order,
        degree=degree,
        polynomial=polynomial,
        stiffness=stiffness,
        stiff=False,
        boundary=tableau.boundary,
        trusted_to=tableau.trusted_to,
    )
