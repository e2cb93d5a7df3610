"""heyoka.py's Taylor method in batch mode, and its variational equations for a spectrum."""

import math
from functools import partial

import heyoka
import numba
import numpy as np
import sympy

from solvers import MAX_STEPS, Solver, compiled_once, in_batches

PACKAGE = "heyoka"
INTERVALS = {"Taylor, QR every 1": 1.0, "Taylor, QR every 0.5": 0.5}
# The next orders take longer steps, and can be quicker than the lowest that is accurate enough.
TIGHTER = np.exp([-2, -4, -6]).tolist()

heyoka.llvm_state.set_diskcache_enabled(False)


def methods(work):
    return list(INTERVALS) if work.is_spectrum else ["Taylor"]


def batches(work):
    """Several registers hide latency, and spread the cost of a Python call."""
    return [heyoka.recommended_simd_size() * registers for registers in (1, 2, 4)]


@compiled_once
def _integrator(equations, order, unit, batch, variational):
    """Its states count in `unit`. heyoka has no atol, but controls the absolute error of states below 1."""
    states, varied, rates = equations.symbolic
    rates = [rate.xreplace({state: unit * state for state in states}) / unit for rate in rates]
    function = sympy.lambdify((states, varied), rates, {"exp": heyoka.exp})
    variables = heyoka.make_vars(*map(str, states))
    system = list(zip(variables, function(variables, heyoka.par[0]), strict=True))
    if variational:
        system = heyoka.var_ode_sys(system, heyoka.var_args.vars)
    options = {"tol": math.exp(3 - 2 * order), "fast_math": True, "compact_mode": False}
    return heyoka.taylor_adaptive_batch(system, np.zeros((len(states), batch)), **options)


def solver(work, setting):
    # A tolerance only chooses the order, so those of one order share their compiling.
    order, unit = (
        math.ceil(1 - math.log(setting.rtol) / 2),
        sympy.Rational(1, round(setting.rtol / setting.atol)),
    )
    integrator, seconds = _integrator(work.equations, order, unit, setting.batch, work.is_spectrum)
    if work.is_spectrum:
        return Solver(partial(_spectra, work, setting, integrator), seconds)
    return Solver(partial(_trajectories, work, setting, integrator, float(unit)), seconds)


def _trajectories(work, setting, integrator, unit, values):
    groups, state, varied = values.reshape(-1, setting.batch), integrator.state, integrator.pars[0]
    start = np.repeat(np.array(work.equations.start)[:, None] / unit, setting.batch, axis=1)
    grid = np.repeat(np.append(0, work.times)[:, None], setting.batch, axis=1)
    # Its own order of the axes, so that it pays for no transposing.
    out, reached = np.empty((len(groups), work.saves, *state.shape)), np.zeros(groups.shape)
    end, time = float(work.t_end), integrator.time
    for index, batch in enumerate(groups):
        state[:], varied[:] = start, batch
        integrator.set_time(0.0)
        if work.saves == 1:
            integrator.propagate_until(end, MAX_STEPS)
            out[index, 0] = state
        else:
            np.multiply(integrator.propagate_grid(grid, MAX_STEPS)[1][1:], unit, out[index])
        reached[index] = time
        if work.stiff and time.max() < end:
            break  # The other batches would take as long to fail.
    by_set = np.moveaxis(out, -1, 1)
    by_set[reached != end] = np.nan
    return by_set * unit if work.saves == 1 else by_set


@numba.njit("void(f8[:, :, ::1], f8[:, ::1])", fastmath=True, error_model="numpy")
def _orthonormalise(frame, growth):
    """Gram and Schmidt on a frame over (state, vector, lane). Adds the logarithms of the lengths to `growth`."""
    n = len(frame)
    for lane in range(frame.shape[2]):
        for vector in range(n):
            for earlier in range(vector):
                overlap = 0.0
                for i in range(n):
                    overlap += frame[i, vector, lane] * frame[i, earlier, lane]
                for i in range(n):
                    frame[i, vector, lane] -= overlap * frame[i, earlier, lane]
            length = 0.0
            for i in range(n):
                length += frame[i, vector, lane] ** 2
            length = np.sqrt(length)
            for i in range(n):
                frame[i, vector, lane] /= length
            growth[lane, vector] += np.log(length)


def _spectra(work, setting, integrator, values):
    groups, state, n = in_batches(values, setting.batch), integrator.state, len(work.equations.start)
    interval, frame = INTERVALS[setting.method], state[n:].reshape(n, n, -1)
    start = np.append(work.equations.start, np.eye(n))[:, None]
    growths = np.zeros((*groups.shape, n))
    for batch, growth in zip(groups, growths, strict=True):
        state[:], integrator.pars[0] = start, batch
        integrator.set_time(0.0)
        for span in (work.transient, work.t_end - work.transient):
            growth[:] = 0
            for _ in range(round(span / interval)):
                integrator.propagate_for(interval, MAX_STEPS)
                _orthonormalise(frame, growth)
    return growths.reshape(-1, n)[: len(values)] / (work.t_end - work.transient)
