"""SciPy's LSODA through `odeint`, with the rates and the exact Jacobian compiled by Numba.

`solve_ivp` takes each step in Python, and is several times slower.
"""

import warnings
from contextlib import suppress

import numba
import numpy as np
import sympy
from scipy.integrate import ODEintWarning, odeint

from solvers import MAX_STEPS, Solver, compiled_once

PACKAGE = "scipy"


def methods(work):
    return [] if work.is_spectrum else ["LSODA"]


@compiled_once
def callbacks(equations):
    """The rates and the Jacobian, as functions of `(t, y, value)`."""
    states, _, expressions = equations.symbolic
    fill_rates = equations.jitted(expressions)
    fill_jacobian = equations.jitted(list(sympy.Matrix(expressions).jacobian(states)))
    n = len(states)

    @numba.njit("f8[::1](f8, f8[::1], f8)", fastmath=True, error_model="numpy")
    def rates(t, y, value):
        out = np.empty(n)
        fill_rates(y, value, out)
        return out

    @numba.njit("f8[:, ::1](f8, f8[::1], f8)", fastmath=True, error_model="numpy")
    def jacobian(t, y, value):
        out = np.empty(n * n)
        fill_jacobian(y, value, out)
        return out.reshape(n, n)

    return rates, jacobian


def solver(work, setting):
    (rates, jacobian), seconds = callbacks(work.equations)
    start, times = np.array(work.equations.start), np.append(0, work.times)
    options = {"rtol": setting.rtol, "atol": setting.atol, "mxstep": MAX_STEPS, "tfirst": True}

    def solve(values):
        out = np.full((len(values), work.saves, len(start)), np.nan)
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            for run, value in enumerate(values.tolist()):
                with suppress(ODEintWarning):
                    out[run] = odeint(rates, start, times, (value,), jacobian, **options)[1:]
        return out

    return Solver(solve, seconds)
