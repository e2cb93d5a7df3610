"""One step of an explicit Runge-Kutta method, with its embedded error estimate and its dense output.

Hairer, Nørsett and Wanner (1993), Solving Ordinary Differential Equations I, II.4 to II.6 and II.10.
Hairer and Wanner (1996), Solving Ordinary Differential Equations II, IV.2.
"""

from ..interface import Dynamics
from ..simd.jit import inline, repeated
from ..simd.lanes import Lanes, broadcast, fma
from ..simd.rows import Rows, afresh, after
from .method import Method, RightHandSide, weighted_sum
from .tableaus import Tableau

TINY = 1e-300  # keeps a denominator above zero
COARSE_WEIGHT = 0.01  # as in DOP853
HERMITE_TERMS = 3  # of the dense output: y's change, and h times the slope at each end


def method(rhs: RightHandSide, tableau: Tableau) -> Method:
    """k holds n rows each for the stages, for two states at which they are evaluated, and for the dense terms."""
    c = tableau.c
    last = tableau.last
    stages = len(tableau.c)
    estimates, degree = len(tableau.errors), len(tableau.dense)
    tables = (tableau.a, tableau.errors, tableau.corrections, tableau.dense)
    increment, error, correction, dense = map(weighted_sum, tables)
    probe = stages
    dense_probe = stages + 1
    first_term = stages + 2

    @inline
    def scratch(model: Dynamics) -> int:
        return (first_term + degree) * model.size

    @inline
    def stage(model: Dynamics, s: int, t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, state: Rows) -> None:
        """Overwrite `state`, (n), with the argument of stage s, and that stage of k with the slope there at time t."""
        n = model.size
        for i in range(n):
            state[i] = fma(h, increment(s, k, n, i), y[i])
        rhs(model, t, state, afresh(p), after(k, s * n))

    @inline
    def step_stage(
        index: int, model: Dynamics, t: Lanes, h: Lanes, t_new: Lanes, y: Rows, p: Rows, k: Rows, new: Rows
    ) -> None:
        s = index + 1
        # t + h may round to a time beyond the span.
        time = t_new if c[s] == 1.0 else fma(c[s], h, t)
        stage(model, s, time, h, y, p, k, new if s == last else after(k, probe * model.size))

    step_stages = repeated(step_stage, last)

    @inline
    def step(
        model: Dynamics, t: Lanes, h: Lanes, t_new: Lanes, y: Rows, f: Rows, p: Rows, k: Rows, new: Rows
    ) -> Lanes:
        for i in range(model.size):
            k[i] = f[i]
        step_stages(model, t, h, t_new, y, p, k, new)
        return broadcast(-0.0, h)

    @inline
    def squared_error(model: Dynamics, h: Lanes, k: Rows, weight: Rows, first: int, count: int) -> Lanes:
        """With two estimates it is DOP853's: err = fine**2 / sqrt(fine**2 + 0.01 * coarse**2)."""
        fine, coarse = broadcast(-0.0, h), broadcast(TINY, h)
        for i in range(first, first + count):
            if estimates > 0:
                scaled = error(0, k, model.size, i) * weight[i]
                fine = fma(scaled, scaled, fine)
            if estimates > 1:
                scaled = error(1, k, model.size, i) * weight[i]
                coarse = fma(scaled, scaled, coarse)
        if estimates > 1:
            fine *= fine / fma(COARSE_WEIGHT, coarse, fine)
        return fine * (h * h * (1.0 / max(count, 1)))

    @inline
    def dense_stage(index: int, model: Dynamics, t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows) -> None:
        s = last + 1 + index
        stage(model, s, fma(c[s], h, t), h, y, p, k, after(k, dense_probe * model.size))

    @inline
    def correct(j: int, n: int, h: Lanes, k: Rows, terms: Rows) -> None:
        for i in range(n):
            terms[(j + HERMITE_TERMS) * n + i] = h * correction(j, k, n, i)

    @inline
    def coefficient(j: int, n: int, terms: Rows, q: Rows) -> None:
        for i in range(n):
            q[(j + 1) * n + i] = dense(j, terms, n, i)

    dense_stages, coefficients = repeated(dense_stage, stages - last - 1), repeated(coefficient, degree)
    corrections = repeated(correct, degree - HERMITE_TERMS)

    @inline
    def dense_output(
        model: Dynamics, t: Lanes, h: Lanes, y: Rows, p: Rows, k: Rows, new: Rows, q: Rows
    ) -> None:
        dense_stages(model, t, h, y, p, k)
        n = model.size
        terms = after(k, first_term * n)
        for i in range(n):
            q[i], terms[i] = y[i], new[i] - y[i]
            terms[n + i], terms[2 * n + i] = h * k[i], h * k[last * n + i]
        corrections(n, h, k, terms)
        coefficients(n, terms, q)

    @inline
    def stiffness(model: Dynamics, h: Lanes, k: Rows, new: Rows, weight: Rows) -> Lanes:
        """rho is about |k_last - k_before| / |y_last - y_before|, since those two stages share their time.

        This is Hairer and Wanner's test, but in the weighted norm of the error.
        """
        n = model.size
        slopes = broadcast(-0.0, h)
        states = broadcast(TINY, h)
        for i in range(n):
            change = (k[last * n + i] - k[(last - 1) * n + i]) * weight[i]
            distance = (new[i] - k[probe * n + i]) * weight[i]
            slopes, states = fma(change, change, slopes), fma(distance, distance, states)
        return h * h * slopes / states

    return Method(
        scratch=scratch,
        step=step,
        slope=last,
        squared_error=squared_error,
        error_order=tableau.error_order,
        degree=degree,
        dense_output=dense_output,
        stiffness=stiffness,
        stiff=False,
        boundary=tableau.boundary,
        trusted_to=tableau.trusted_to,
    )
