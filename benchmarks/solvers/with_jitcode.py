"""JiTCODE's Lyapunov spectra."""

import tempfile
from contextlib import chdir, suppress

import jitcode
import numpy as np
import symengine
from jitcode.integrator_tools import empty_integrator

from solvers import Solver, compiled_once

PACKAGE = "jitcode"
INTERVAL = 1  # Renormalising half as often loses the third exponent to rounding.


def methods(work):
    return ["dopri5", "dop853"] if work.is_spectrum else []


@compiled_once
def _compiled(equations):
    states, varied, rates = equations.symbolic
    own = {state: jitcode.y(i) for i, state in enumerate(states)}
    rates = [symengine.sympify(rate).subs(own) for rate in rates]
    system = jitcode.jitcode_lyap(
        rates, n_lyap=len(states), control_pars=[symengine.sympify(varied)], verbose=False
    )
    # Its build would take the project in the current folder for its own.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        system.compile_C()
    return system


def solver(work, setting):
    system, seconds = _compiled(work.equations)
    times = np.arange(INTERVAL, work.t_end + INTERVAL / 2, INTERVAL)

    def solve(values):
        # Otherwise it would hand the last run's state and tangents to the new integrator as a state.
        system.integrator = empty_integrator()
        system.set_integrator(setting.method, rtol=setting.rtol, atol=setting.atol)
        out = np.full((len(values), len(work.equations.start)), np.nan)
        for run, value in enumerate(values):
            with suppress(jitcode.UnsuccessfulIntegration):
                system.set_parameters(value)
                system.set_initial_value(work.equations.start, 0)
                local = np.array([system.integrate(time)[1] for time in times])
                out[run] = local[times > work.transient].mean(axis=0)
        return out

    return Solver(solve, seconds)
