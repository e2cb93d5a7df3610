"""The compile cache, seen from separate processes."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import odesweep_kernels

SOLVE = """
import sys, odesweep
for equation, k in zip(sys.argv[1::2], sys.argv[2::2]):
    model = odesweep.Model(states={"y": 1}, parameters={"k": float(k)}, equations={"y": equation})
    print(odesweep.solve(model, times=[1], method="rk45", rtol=1e-8).trajectory.item())
assert "sympy" not in sys.modules
"""


@pytest.fixture
def solve(python, tmp_path):
    """Checks y(1) for each (equation, k, rate of decay), and says whether anything was compiled."""

    def run(*models, **environment):
        arguments = [word for equation, k, _ in models for word in (equation, k)]
        finished = python("-c", SOLVE, *arguments, **{"ODESWEEP_CACHE_DIR": tmp_path / "cache"} | environment)
        assert finished.returncode == 0, finished.stderr
        values = [float(line) for line in finished.stdout.split()]
        assert values == pytest.approx([np.exp(-rate) for *_, rate in models])
        return "Compiling" in finished.stderr

    return run


ONCE, TWICE = ("-k*y", 1, 1), ("-2*k*y*abs(k)", 1, 2)


def test_races_edits_damage_and_upgrades(solve, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        assert any(pool.map(solve, [ONCE, TWICE, ONCE, TWICE]))
    assert not solve(ONCE, TWICE, ("-k*y", 3, 3))

    for pattern in ("*.nbc", "*.nbi"):
        damaged = list((tmp_path / "cache").rglob(pattern))
        assert damaged
        for path in [*damaged, *(tmp_path / "cache").rglob("*.py")]:
            path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        assert solve(ONCE)
    assert not solve(ONCE)

    upgraded = shutil.copytree(Path(odesweep_kernels.__file__).parent, tmp_path / "new" / "odesweep_kernels")
    with (upgraded / "control.py").open("a") as file:
        file.write("SAFETY = 0.9\n")
    assert solve(ONCE, PYTHONPATH=upgraded.parent)


def test_a_cache_that_cannot_be_written_only_costs_time(solve, tmp_path):
    (tmp_path / "file").touch()
    assert solve(ONCE, ODESWEEP_CACHE_DIR=tmp_path / "file" / "cache")


def test_a_kernel_that_shared_parts_with_another_models_loads_alone(solve):
    assert solve(ONCE, TWICE)
    assert not solve(TWICE)
