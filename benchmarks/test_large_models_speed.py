"""Eight sets of a stiff Brusselator on a line, each size in a new process that has run a small model."""

import multiprocessing
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odesweep
from examples import brusselator, brusselator_problem

pytestmark = pytest.mark.usefixtures("one_core")

FEEDS, END, TOLERANCES = np.linspace(2.5, 3.5, 8), 10, {"rtol": 1e-6, "atol": 1e-9}


def _solve(states):
    start, diffusion, _ = brusselator_problem(states)
    model = odesweep.Model.from_function(brusselator, start, {"feed": 3, "diffusion": diffusion})
    return model, _sweep(model)


def _sweep(model):
    return odesweep.solve(model, vary={"feed": FEEDS}, times=[END], workers=1, progress=False, **TOLERANCES)


def _in_the_new_process(folder, states):
    """The wait, the seconds of a step in a second sweep, the peak bytes and the final states."""
    os.environ["ODESWEEP_CACHE_DIR"] = str(folder)
    _solve(40)
    began = time.perf_counter()
    model, result = _solve(states)
    first = time.perf_counter()
    _sweep(model)
    step = (time.perf_counter() - first) / result.steps.sum().item()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return first - began, step, peak, result.trajectory.values[:, 0]


def measured(folder, states):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_in_the_new_process, folder, states).result()


def with_bdf(states, feed, **tolerances):
    start, diffusion, pattern = brusselator_problem(states)
    first = np.concatenate(list(start.values()))
    options = {"args": (feed, diffusion), "jac_sparsity": pattern, "t_eval": [END], **tolerances}
    return solve_ivp(brusselator, (0, END), first, "BDF", **options).y[:, 0]


def test_against_bdf_and_a_tenth_of_the_size(report, tmp_path):
    measured(tmp_path, 50)  # compiles the general kernels
    small_wait, small_step, *_ = measured(tmp_path, 500)
    wait, step, peak, ours = measured(tmp_path, 5000)
    began = time.perf_counter()
    theirs = np.array([with_bdf(5000, feed, **TOLERANCES) for feed in FEEDS])
    scipy = time.perf_counter() - began
    expected = np.array([with_bdf(5000, feed, rtol=1e-10, atol=1e-12) for feed in FEEDS])
    error, their_error = (np.abs(own / expected - 1).max() for own in (ours, theirs))
    report(
        f"{wait:.2f} s in {peak / 1e6:.0f} MB, error {error:.0e}; SciPy {scipy:.2f} s, error {their_error:.0e}; "
        f"from 500 states the wait grows {wait / small_wait:.1f}-fold and a step {step / small_step:.1f}-fold"
    )
    assert error <= their_error
    assert wait < scipy
    assert peak < 2e9
    assert wait <= 15 * small_wait
    assert step <= 15 * small_step
