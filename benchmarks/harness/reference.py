"""The error that a solver achieves on a workload."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.integrate import ode, solve_ivp

from solvers import Setting, with_scipy

LORENZ_DIVERGENCE = -41 / 3
AGREEMENT = 2e-11  # between the reference and a second method


def checked_values(work):
    return work.spread(8 if work.is_spectrum else 32)


def achieved_error(work, solve):
    """The largest error over the checked sets, relative to each state's largest size in its run.

    No two solvers follow the same chaotic path, so a spectrum is judged by its sum, which is known exactly.
    """
    found = solve(checked_values(work))
    if work.is_spectrum:
        return float(np.max(np.abs(found.sum(axis=1) / LORENZ_DIVERGENCE - 1)))
    exact, size = _reference(replace(work, saves=200))
    exact = exact[:, -work.saves :]
    return float(np.max(np.abs(found.reshape(exact.shape) - exact) / size))


@cache
def _reference(work):
    values, start = checked_values(work), np.array(work.equations.start)
    (rates, jacobian), _ = with_scipy.callbacks(work.equations)

    def lsoda(value):
        return with_scipy.solver(work, Setting("LSODA", 3e-14, 1e-30)).solve(np.array([value]))[0]

    def explicit(method, value):
        run = ode(lambda t, y: rates(t, y, value)).set_initial_value(start)
        run.set_integrator(method, rtol=1e-15, atol=1e-20, nsteps=10**6)
        return [run.integrate(time).copy() for time in work.times]

    def radau(value):
        options = {"args": (value,), "jac": jacobian, "rtol": 1e-12, "atol": 1e-18}
        return solve_ivp(rates, (0, work.t_end), start, "Radau", work.times, **options).y.T

    dop853, dopri5 = partial(explicit, "dop853"), partial(explicit, "dopri5")
    first, second, every = (lsoda, radau, 15) if work.stiff else (dop853, dopri5, 3)
    exact = np.array([first(value) for value in values])
    size = np.maximum(np.abs(exact).max(axis=1, keepdims=True), np.abs(start))
    doubt = np.max(np.abs([second(value) for value in values[::every]] - exact[::every]) / size[::every])
    assert doubt <= AGREEMENT, f"two references for {work.model} differ by {doubt:.1e}"
    return exact, size
