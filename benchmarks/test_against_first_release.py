"""This checkout against the first release, which compiled every model through Numba. They take turns on one core."""

import subprocess
import sys
import time

import pytest

from harness.matching import loosest, timed
from harness.releases import ROOT, Process, environment, extracted
from harness.workloads import WORKLOADS
from solvers import with_odesweep

pytestmark = pytest.mark.usefixtures("one_core")

# `other` takes the same general kernels as a built-in model, and has other equations.
MODELS = """
import odesweep, tomllib
from odesweep import *
from odesweep.model.loading import builtin_path

def other(name):
    tables = tomllib.loads(builtin_path(name).read_text())
    for rates in (tables["equations"], tables["infection"]["new"]):
        rates.update({state: f"1.5*({rate})" for state, rate in rates.items()})
    return Model(**tables)

shared = {"workers": 1, "progress": False}
ranges = {"beta2": [0.1, 1], "mu": [0.1, 0.4]}
data = {"t": [1, 2, 3, 4, 5, 6], "A2": [14.1, 25.3, 27.9, 25.0, 20.2, 16.3]}
"""
FIRST_RESULTS = {
    "spectrum": ("blue-whale", "lyapunov(model, transient=50, duration=200, **shared)"),
    "orbit diagram": (
        "blue-whale",
        "orbits(model, maxima_of='I', vary={'gamma': {'from': 0.01, 'to': 1, 'count': 200}}, **shared)",
    ),
    "equilibria": ("blue-whale", "equilibria(model, **shared)"),
    "R0": ("social-media", "r0(model, **shared)"),
    "bifurcation diagram": ("blue-whale", "continuation(model, 'gamma', (1e-3, 10), **shared)"),
    "Sobol analysis": ("social-media", "sensitivity(model, ranges, samples=1024, **shared)"),
    "fit": ("social-media", "fit(model, data, ranges, **shared)"),
}
WARM = """
from solvers import Setting, with_odesweep
from harness.workloads import WORKLOADS
work = next(work for work in WORKLOADS if str(work) == {work!r})
setting, values = Setting{setting}, work.spread({sets})
with_odesweep.run(work, setting, values)
"""
TURNS = 15
OTHER_SETUP = """
import numpy as np
from odesweep import *
from examples import IN_BED, SCHOOL, SCHOOL_RANGES, case, cases
from harness.warmth import warmed

shared = {"workers": 1, "progress": False}
whale = load_model("blue-whale")
near = {name: [0.8 * value, 1.2 * value] for name, value in whale.parameters.items()}
published = [case("bifurcation", name) for name in cases("bifurcation")]

def diagrams(**options):
    for path, expected in published:
        continuation(path, expected["parameter"], expected["range"], **options, **shared)
"""
OTHER_MEASURES = {
    "spectrum": "lyapunov('lorenz', vary={'x': np.linspace(1, 10, 1024)}, transient=20, duration=200, **shared)",
    "equilibria": "equilibria(whale, vary={'gamma': np.geomspace(1e-3, 10, 20_000)}, **shared)",
    "R0": "r0('social-media', vary={'beta2': np.linspace(0.05, 5, 300_000)}, **shared)",
    "diagrams": "diagrams()",
    "diagrams with cycles": "diagrams(cycles=True)",
    "Sobol indices": "sensitivity(whale, near, samples=8192, **shared)",
    "fit": "fit(SCHOOL, IN_BED, SCHOOL_RANGES, **shared)",
}


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    return extracted(tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def processes(first_release, tmp_path_factory):
    with (
        Process(ROOT, tmp_path_factory.mktemp("cache")) as new,
        Process(first_release, tmp_path_factory.mktemp("cache")) as old,
    ):
        yield new, old


@pytest.mark.parametrize("name", FIRST_RESULTS)
def test_the_first_result_of_a_model(report, first_release, tmp_path, name):
    """Each process has just done the same for another model, which also lets the first release share its parts."""
    model, call = FIRST_RESULTS[name]
    seconds = []
    for source in (ROOT, first_release):
        with Process(source, tmp_path / source.name) as process:
            process.run(f"{MODELS}model = other({model!r}); {call}")
            seconds.append(process.run(f"model = {model!r}; {call}")[0])
    new, old = seconds
    report(f"{new:.3f} s against {old:.1f} s, {old / new:.0f} times as fast")
    assert new <= old / 10


def test_the_demo_on_an_empty_cache(report, first_release, tmp_path):
    commands = ["run blue-whale --vary gamma=log:0.001:10:10000 --out gamma.h5 --overwrite", "plot gamma.h5"]

    def seconds(source, turn):
        own, began = environment(source, tmp_path / f"{source.name}-{turn}"), time.perf_counter()
        for words in commands:
            command = [sys.executable, "-m", "odesweep", *words.split()]
            subprocess.run(command, cwd=tmp_path, env=own, check=True, capture_output=True)
        return time.perf_counter() - began

    new, old = map(
        min, zip(*((seconds(ROOT, turn), seconds(first_release, turn)) for turn in range(3)), strict=True)
    )
    report(f"{new:.1f} s against {old:.1f} s")
    assert new <= old


def _ratio(processes, code, turns):
    seconds = [[process.run(code)[1] for process in processes] for _ in range(turns)]
    new, old = map(min, zip(*seconds, strict=True))
    return new / old


@pytest.mark.parametrize("name", OTHER_MEASURES)
def test_another_warm_measure(report, processes, name):
    for process in processes:
        process.run(f"{OTHER_SETUP}warmed(lambda: {OTHER_MEASURES[name]})")
    ratio = _ratio(processes, OTHER_MEASURES[name], 3 if "cycles" in name else TURNS)
    report(f"{ratio:.2f} times as long")
    assert ratio <= 1.05


@pytest.mark.parametrize("error", [1e-6, 1e-10])
@pytest.mark.parametrize("work", WORKLOADS, ids=str)
def test_a_warm_sweep(report, processes, work, error):
    ratios = {}
    for method in with_odesweep.methods(work):
        if setting := loosest(with_odesweep, work, error, method, work.atol_shares[-1]):
            sets = timed(with_odesweep, work, setting).sets
            for process in processes:
                process.run(WARM.format(work=str(work), setting=tuple(setting), sets=sets))
            ratios[method] = _ratio(processes, "with_odesweep.run(work, setting, values)", TURNS)
    report(", ".join(f"{method} {ratio:.2f}" for method, ratio in ratios.items()) + " times as long")
    assert max(ratios.values()) <= 1.05
