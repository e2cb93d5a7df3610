"""Large tables, and input past the limits."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import extremes
from odesweep.tables.reading import read_table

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
