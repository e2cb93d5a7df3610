"""From the equations to the result, on one core, for a model never seen before on a machine that has run others."""

import itertools
import time
import warnings
from functools import partial

import numpy as np
import psutil
import pytest
from scipy.integrate import odeint

import odesweep
from harness import published
from odesweep.compiler.backend import general
from odesweep.execution.ahead import general_variants

pytestmark = pytest.mark.usefixtures("one_core")

TOLERANCES = {"rtol": 1e-6, "atol": 1e-9}
TIMES, BETAS = np.linspace(0, 100, 101), np.linspace(0.2, 1, 1000)
LARGE = 100  # states


@pytest.fixture(scope="module", autouse=True)
def only_general_kernels(tmp_path_factory):
    for variant in general_variants():
        if variant.observer in ("", "trajectory", "summary") and not variant.has_tangents:
            general.library(variant, lambda: None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ODESWEEP_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


def sir(y, t, beta, gamma):
    susceptible, infected, _ = y
    incidence = beta * susceptible * infected
    return [-incidence, incidence - gamma * infected, gamma * infected]


def sir_with_odeint(gamma=0.1):
    return np.array([odeint(sir, [0.99, 0.01, 0], TIMES, (beta, gamma), **TOLERANCES) for beta in BETAS])


_gammas = (0.1 + 1e-12 * count for count in itertools.count())


def new_sir():
    """The rate of recovery is written into the equations, so no two of these share their code."""
    gamma = next(_gammas)
    return odesweep.Model(
        parameters={"beta": 0.5},
        states={"S": 0.99, "I": 0.01, "R": 0},
        define={"incidence": "beta*S*I"},
        equations={"S": "-incidence", "I": f"incidence - {gamma!r}*I", "R": f"{gamma!r}*I"},
    )


SHARED = {"vary": {"beta": BETAS}, "workers": 1, "progress": False, **TOLERANCES}
# Our call, and its answer from SciPy's trajectories.
QUESTIONS = {
    "trajectory": (lambda: odesweep.solve(new_sir(), times=TIMES, **SHARED).trajectory, lambda y: y),
    "another record": (
        lambda: odesweep.solve(new_sir(), times=TIMES, record="incidence", **SHARED).trajectory,
        lambda y: BETAS[:, None, None] * y[..., :1] * y[..., 1:2],
    ),
    "summarize": (lambda: odesweep.summarize(new_sir(), t_end=100, **SHARED).final, lambda y: y[:, -1]),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_thousand_sets_against_odeint(race, report, name):
    ours, from_scipy = QUESTIONS[name]
    np.testing.assert_allclose(ours(), from_scipy(sir_with_odeint()), atol=2e-4)
    seconds, others = race(ours, odeint=sir_with_odeint)
    report(
        f"{seconds * 1e3:.1f} ms; odeint {others['odeint'] * 1e3:.0f} ms, {others['odeint'] / seconds:.0f} times"
    )
    assert others["odeint"] >= 3 * seconds


def test_a_thousand_models_in_one_process(report):
    """Each has enough work to get machine code of its own."""
    sets = {"vary": {"beta": np.linspace(0.2, 1, 15_000)}, "times": [100], "workers": 1, "progress": False}
    odesweep.solve(new_sir(), **sets)
    before = psutil.Process().memory_info().rss
    for _ in range(1000):
        odesweep.solve(new_sir(), **sets)
    megabytes = (psutil.Process().memory_info().rss - before) / 1e6
    report(f"{megabytes:.0f} MB more")
    assert megabytes < 200


def _timed(simulate, refusal):
    began = time.perf_counter()
    try:
        return simulate(), time.perf_counter() - began
    except refusal:
        return None, np.nan


def _with_roadrunner(roadrunner, path):
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = TOLERANCES.values()
    return runner.simulate(TIMES[0], TIMES[-1], len(TIMES))


def _with_odesweep(path):
    with warnings.catch_warnings(action="ignore"):
        return odesweep.solve(path, times=TIMES, workers=1, progress=False, **TOLERANCES)


def test_published_models_against_roadrunner(report, tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    roadrunner.Logger.disableLogging()
    paths, rows = published.extracted(tmp_path), {}
    for path in paths:
        result, ours = _timed(partial(_with_odesweep, path), odesweep.InputError)
        table, theirs = _timed(partial(_with_roadrunner, roadrunner, path), RuntimeError)
        if result is not None and table is not None and result.status == 1:
            rows[path.stem] = ours, theirs, len(odesweep.load_model(path).states)
    # The first pays for each side's imports.
    names, (ours, theirs, states) = list(rows)[1:], np.array(list(rows.values())[1:]).T
    ratios = ours / theirs
    report(
        f"{len(ratios)} of {len(paths)} models run in both: medians of {np.median(ours) * 1e3:.0f} and "
        f"{np.median(theirs) * 1e3:.0f} ms, and a median of {np.median(ratios):.2f} times as long; "
        f"at most {ratios.max():.1f} times ({names[ratios.argmax()]}), and {ratios[states > LARGE].max():.1f} "
        f"among the {np.sum(states > LARGE)} of over {LARGE} states"
    )
    assert np.median(ratios) <= 3
    assert ratios[states > LARGE].max() <= 10
