"""Whole commands, with the cache empty and full."""

import os
import subprocess
import sys
from functools import partial

import pytest

from examples import case

PAPERS = ["blue-whale", "puarl", "social-media", "suc", "suc-counties"]
LARGE = {"pollu": case("stiff", "pollu")[0], "pleiades": case("nonstiff", "pleiades")[0]}


@pytest.fixture
def python(tmp_path):
    def run(*arguments):
        environment = os.environ | {"ODESWEEP_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True
        )

    return run


@pytest.mark.parametrize("rtol", [1e-6, 1e-10])
@pytest.mark.parametrize("name", [*PAPERS, *LARGE])
def test_cold(race, report, python, name, rtol):
    command = ("-m", "odesweep", "run", LARGE.get(name, name), "--t-end", 1, "--rtol", rtol)
    seconds, _ = race(partial(python, *command), rounds=1)
    report(f"{seconds:.1f} s")
    assert seconds <= (30 if name in LARGE else 10)


def test_warm(race, report, python):
    sweep = partial(
        python, "-m", "odesweep", "run", "blue-whale", "--vary", "gamma=log:0.001:10:100", "--overwrite"
    )
    assert "Compiling" in sweep().stderr
    assert "Compiling" not in sweep("--set", "beta=0.3").stderr
    seconds, others = race(
        sweep, imports=partial(python, "-c", "import llvmlite.binding, h5py, dask.threaded")
    )
    report(f"{seconds:.2f} s, {seconds / others['imports']:.2f} times the imports")
    assert seconds <= 3 * others["imports"]
