"""odesweep through its public functions."""

import warnings
from functools import cache, partial

import odesweep
from harness.warmth import warmed
from solvers import MAX_STEPS, Solver

PACKAGE = "odesweep"

_loaded = cache(odesweep.load_model)
_warm = set()


def methods(work):
    return ["auto", "rodas5p"] if work.stiff else ["auto", "rk45", "dop853"]


def run(work, setting, values, workers=1):
    if (str(work), setting) not in _warm:
        warmed(partial(run_as_it_is, work, setting, work.spread(2)))
        _warm.add((str(work), setting))
    return run_as_it_is(work, setting, values, workers)


def run_as_it_is(work, setting, values, workers=1):
    options = {"method": setting.method, "rtol": setting.rtol, "atol": setting.atol, "max_steps": MAX_STEPS}
    options |= {"vary": {work.varied: values}, "workers": workers, "progress": False}
    model = _loaded(work.source)
    with warnings.catch_warnings(action="ignore", category=odesweep.SweepWarning):
        if work.is_spectrum:
            duration = work.t_end - work.transient
            return odesweep.lyapunov(model, transient=work.transient, duration=duration, **options)
        return odesweep.solve(model, times=work.times, **options)


def _uncorrected(result):
    """After long steps odesweep mends the last exponents with the divergence, so their sum would flatter it."""
    exponents = result.lyapunov.values.copy()
    exponents[:, -1] += (
        result.lyapunov_divergence.values - result.lyapunov_imbalance.values - exponents.sum(axis=1)
    )
    return exponents


def solver(work, setting):
    def solve(values):
        result = run(work, setting, values)
        return _uncorrected(result) if work.is_spectrum else result.trajectory.values

    # Its kernels come from a cache on disk, so compiling is timed in a process of its own.
    return Solver(solve, None)
