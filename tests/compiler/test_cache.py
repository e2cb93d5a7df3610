"""The cache of compiled code, seen from separate processes and through its command."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odesweep
import odesweep_kernels
from odesweep import InputError
from odesweep.compiler.backend import cache, general, kernels, target
from odesweep.compiler.backend.tiers import Tier
from odesweep.execution import ahead
from odesweep_kernels.interface import Variant

SOLVE = """
import sys, odesweep
for equation, k in zip(sys.argv[1::2], sys.argv[2::2]):
    model = odesweep.Model(states={"y": 1}, parameters={"k": float(k)}, equations={"y": equation})
    print(odesweep.solve(model, times=[1], method="rk45", rtol=1e-8).trajectory.item())
assert "sympy" not in sys.modules
print(int("numba" in sys.modules))
"""
ONCE, TWICE = ("-k*y", 1, 1), ("-2*k*y*abs(k)", 1, 2)


@pytest.fixture
def solve(python, tmp_path):
    """Checks y(1) for each (equation, k, rate of decay), and says whether Numba compiled anything."""

    def run(*models, **environment):
        arguments = [word for equation, k, _ in models for word in (equation, k)]
        finished = python("-c", SOLVE, *arguments, **{"ODESWEEP_CACHE_DIR": tmp_path / "cache"} | environment)
        assert finished.returncode == 0, finished.stderr
        *values, imported_numba = map(float, finished.stdout.split())
        assert values == pytest.approx([np.exp(-rate) for *_, rate in models])
        assert ("Compiling" in finished.stderr) == imported_numba
        return imported_numba

    return run


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ODESWEEP_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_races_new_models_damage_and_upgrades(solve, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        assert any(pool.map(solve, [ONCE, TWICE, ONCE]))
    assert not solve(ONCE, TWICE, ("-k*y*k", 3, 9))

    def cut_short(pattern):
        damaged = list((tmp_path / "cache").glob(pattern))
        assert damaged
        for path in damaged:
            path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])

    cut_short("general-*")
    assert not solve(ONCE), "the templates are still whole"
    cut_short("*")
    assert solve(ONCE)
    assert not solve(TWICE)

    upgraded = shutil.copytree(Path(odesweep_kernels.__file__).parent, tmp_path / "new" / "odesweep_kernels")
    with (upgraded / "stepping" / "control.py").open("a") as file:
        file.write("SAFETY = 0.9\n")
    assert solve(ONCE, PYTHONPATH=os.pathsep.join([str(upgraded.parent), os.environ.get("PYTHONPATH", "")]))


def test_a_cache_that_cannot_be_written_only_costs_time(solve, tmp_path):
    (tmp_path / "file").touch()
    assert solve(ONCE, TWICE, ODESWEEP_CACHE_DIR=tmp_path / "file" / "cache")


@given(st.integers(0, 131), st.integers(1, 255))
def test_an_entry_with_any_byte_changed_counts_as_missing(tmp_path_factory, place, change):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ODESWEEP_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        cache.write("general", cache.key(b"a"), bytes(100))
        assert cache.read("general", cache.key(b"a")) == bytes(100)
        (entry,) = cache.entries()
        stored = bytearray(entry.path.read_bytes())
        stored[place] ^= change
        entry.path.write_bytes(stored)
        assert cache.read("general", cache.key(b"a")) is None


def test_the_least_recently_used_entries_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setenv("ODESWEEP_CACHE_SIZE", "35 kB")
    keys = [cache.key(name) for name in (b"a", b"b", b"c", b"d")]
    for age, key in enumerate(keys[:3]):
        cache.write("specialised", key, bytes(10_000))
        os.utime(folder / f"specialised-{key}", (age, age))
    (folder / "notes.txt").write_bytes(bytes(50_000))
    os.utime(folder / "notes.txt", (0, 0))
    cache.read("specialised", keys[0])
    cache.write("specialised", keys[3], bytes(10_000))
    assert [cache.has("specialised", key) for key in keys] == [True, False, True, True]
    assert (folder / "notes.txt").exists()


@pytest.mark.parametrize(
    ("text", "size"), [("", 10**9), ("0", 0), ("500MB", 5 * 10**8), ("1.5 g", 15 * 10**8), ("2GiB", 2**31)]
)
def test_sizes_as_people_write_them(monkeypatch, text, size):
    monkeypatch.setenv("ODESWEEP_CACHE_SIZE", text)
    assert cache.limit() == size


def test_a_size_that_is_none_is_refused(monkeypatch):
    monkeypatch.setenv("ODESWEEP_CACHE_SIZE", "plenty")
    with pytest.raises(InputError, match="ODESWEEP_CACHE_SIZE must be a size such as 500MB"):
        odesweep.solve("sir")


def test_showing_and_clearing(cli, folder):
    assert "0 bytes of at most 1 GB" in cli("cache").stdout
    cache.write("specialised", cache.key(b"a"), bytes(10_000))
    (earlier := folder / f"odesweep_{'0' * 32}").mkdir()
    (earlier / "kernel.nbc").write_bytes(bytes(5000))
    (folder / "notes.txt").touch()
    shown = cli("cache").stdout
    assert all(
        text in shown for text in (str(folder), "15", "1  kernels specialised", "1  kernels of an earl")
    )
    assert cli("cache", "clear").returncode == 0
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


def test_after_filling_a_study_starts_on_its_specialised_kernels(cli, folder, monkeypatch):
    # The whole list takes minutes, and is the next test's.
    few = [Variant("evaluation", target.register_width())]
    monkeypatch.setattr(ahead, "general_variants", lambda: few)
    Path("study.toml").write_text('model = "sir"\n[summary]\n[r0]\n')
    filled = cli("cache", "fill", "study.toml")
    assert filled.returncode == 0, filled.stderr
    assert general.is_stored(few[0])
    monkeypatch.setattr(kernels, "_loaded", type(kernels._loaded)())
    odesweep.run("study.toml", vary={"gamma": [0.1, 0.2]})
    assert {kernel.code.tier for kernel in kernels._loaded.values()} == {Tier.SPECIALISED}


@pytest.mark.long
def test_after_filling_no_model_needs_numba(python, solve, tmp_path):
    filled = python("-m", "odesweep", "cache", "fill", ODESWEEP_CACHE_DIR=tmp_path / "cache")
    assert f"{len(ahead.general_variants())}  general kernels" in filled.stdout, filled.stderr
    assert not solve(ONCE, ("-exp(k)*y", 0, 1))


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("ODESWEEP_CACHE_SIZE", "1kB", "raise ODESWEEP_CACHE_SIZE"),
        ("ODESWEEP_CACHE_DIR", "file/x", "Cannot make"),
    ],
)
def test_a_fill_that_is_not_kept_says_so(cli, folder, monkeypatch, variable, value, message):
    monkeypatch.setattr(ahead, "general_variants", lambda: [Variant("evaluation", target.register_width())])
    monkeypatch.setenv(variable, value)
    Path("file").touch()
    filled = cli("cache", "fill")
    assert filled.returncode == 1
    assert message in filled.stderr
