"""numbalsoda, with the loop over the sets compiled too. It takes no Jacobian."""

import numba
import numbalsoda
import numpy as np

from solvers import MAX_STEPS, Solver, compiled_once

PACKAGE = "numbalsoda"


def methods(work):
    return [] if work.is_spectrum else ["lsoda"] if work.stiff else ["lsoda", "dop853"]


@compiled_once
def _compiled(equations, method):
    fill, integrate = equations.jitted(equations.symbolic[2]), getattr(numbalsoda, method)

    @numba.cfunc(numbalsoda.lsoda_sig, fastmath=True, error_model="numpy")
    def rates(t, y, out, value):
        fill(y, value[0], out)

    @numba.njit("f8[:, :, ::1](i8, f8[::1], f8[::1], f8[::1], f8, f8)")
    def sweep(address, start, times, values, rtol, atol):
        out = np.empty((len(values), len(times), len(start)))
        for run in range(len(values)):
            rows, reached = integrate(address, start, times, values[run : run + 1], rtol, atol, MAX_STEPS)
            # Numba's slice assignment would take as long as a short run.
            for time in range(len(times)):
                for state in range(len(start)):
                    out[run, time, state] = rows[time, state] if reached else np.nan
        return out

    return rates, sweep


def solver(work, setting):
    (rates, sweep), seconds = _compiled(work.equations, setting.method)
    start, times = np.array(work.equations.start), np.append(0, work.times)
    return Solver(
        lambda values: sweep(rates.address, start, times, values, setting.rtol, setting.atol)[:, 1:], seconds
    )
