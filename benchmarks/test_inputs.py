"""Large models and tables, and input past the limits."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import extremes
import odesweep
from odesweep.study.tables import read_table

ATTEMPT = """
import resource, extremes, odesweep
try:
    {}
except odesweep.InputError:
    pass
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
EXTREMES = {
    **{name: f"extremes.REFUSED[{name!r}][0]()" for name in extremes.REFUSED},
    "doubling, solved": "odesweep.solve(extremes.doubling(60), times=[1])",
    "tower, solved": "odesweep.solve(extremes.with_rate('9^9^9^9'), times=[1])",
}


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ODESWEEP_CACHE_DIR", str(tmp_path / "cache"))


@pytest.mark.parametrize("name", EXTREMES)
def test_extreme_input(race, report, empty_cache, name):
    command, peaks = [sys.executable, "-c", ATTEMPT.format(EXTREMES[name])], []
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(Path(extremes.__file__).parent), *sys.path])
    }
    seconds, _ = race(lambda: peaks.append(subprocess.check_output(command, env=environment)), rounds=1)
    megabytes = int(peaks[0]) / 1000
    report(f"{seconds:.1f} s, {megabytes:.0f} MB")
    assert seconds <= 10
    assert megabytes <= 1000


def brusselator(t, y, diffusion):
    """On a line of cells, with fixed values at both ends."""
    u, v = y.reshape(2, -1)
    spread_u = np.diff(np.concatenate([[1], u, [1]]), 2)
    spread_v = np.diff(np.concatenate([[3], v, [3]]), 2)
    return np.concatenate(
        [1 + u * u * v - 4 * u + diffusion * spread_u, 3 * u - u * u * v + diffusion * spread_v]
    )


def test_a_stiff_sparse_model_of_100_states(race, report, empty_cache):
    start, results = {"u": 1 + np.sin(np.linspace(0, 2 * np.pi, 50)), "v": np.full(50, 3.0)}, []

    def from_cold():
        model = odesweep.Model.from_function(brusselator, start, {"diffusion": 500})
        results.append(odesweep.solve(model, times=[10]))

    seconds, _ = race(from_cold, rounds=1)
    report(f"{seconds:.0f} s to trace, compile and solve")
    first = np.concatenate(list(start.values()))
    expected = solve_ivp(brusselator, (0, 10), first, "Radau", args=(500,), rtol=1e-9, atol=1e-9).y[:, -1]
    np.testing.assert_allclose(results[0].trajectory[0], expected, rtol=1e-4)
    assert results[0].stiff_steps > 0
    assert seconds <= 90


@pytest.mark.parametrize(("separator", "point"), [(",", "."), (";", ",")])
def test_a_table_of_a_million_rows(race, report, tmp_path, separator, point):
    names, values = ["R0", "gamma", "N", "I"], np.random.default_rng(0).random((10**6, 4))
    lines = (separator.join(map(repr, row)).replace(".", point) for row in values.tolist())
    (tmp_path / "sets.csv").write_text("\n".join([separator.join(names), *lines]))
    read = partial(read_table, tmp_path / "sets.csv", names)
    seconds, _ = race(read, rounds=2)
    report(f"{seconds:.1f} s")
    np.testing.assert_array_equal(read()["I"], values[:, 3])
    assert seconds <= 10
