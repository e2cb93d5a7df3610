import shutil
import subprocess
import tomllib

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import odesweep
from examples import DECAY, TIGHT
from odesweep import InputError
from odesweep.store.blocks import blocks
from odesweep.store.file import FileStore

GRID = {"vary": {"k": np.linspace(0, 1, 50)}, "times": [0, 1], **TIGHT}
DESIGNS = {
    "one run": {},
    "grid": {"vary": {"k": np.linspace(0, 1, 1200), "y": [1, 2]}},
    "sample": {"vary": {"y": [1, 2]}, "sample": {"count": 30, "ranges": {"k": [0, 1]}}},
    "table": {"table": {"k": np.linspace(0, 1, 1200)}},
}


@pytest.fixture(params=DESIGNS)
def stored(request, tmp_path):
    """A file, and the same study in memory."""
    keywords = {
        "measure": ["trajectory", "summary"],
        "times": [0, 1],
        "t_end": 1,
        **TIGHT,
        **DESIGNS[request.param],
    }
    odesweep.run(DECAY, out=tmp_path / "result.h5", chunk_size=17, **keywords).close()
    return tmp_path / "result.h5", odesweep.run(DECAY, **keywords)


def test_the_file_holds_what_memory_does(stored):
    path, expected = stored
    for result in (odesweep.open_result(path), xr.open_dataset(path)):
        xr.testing.assert_equal(result, expected)
        assert list(result.data_vars) == list(expected.data_vars)
        result.close()
    assert [file.name for file in path.parent.iterdir()] == ["result.h5"]


def test_h5py_reads_the_file(stored):
    path, expected = stored
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["trajectory"], expected.trajectory)
        assert file.attrs["format_version"] == 1
        assert tomllib.loads(file.attrs["model"])["equations"] == {"y": "-k*y"}
        assert file["status"].dtype == np.int8
        assert file["status"].attrs["flag_meanings"].split()[:4] == ["not_run", "ok", "stopped", "diverged"]


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed (Debian: netcdf-bin)")
def test_ncdump_reads_every_variable(stored):
    path, expected = stored
    text = subprocess.run(["ncdump", path], capture_output=True, text=True, check=True).stdout
    assert "phony_dim" not in text
    assert all(f"\n {name} =" in text for name in expected.variables)


def test_the_file_is_enough_to_run_it_again(stored):
    path, expected = stored
    xr.testing.assert_identical(odesweep.run(path), expected)


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """A sweep that stopped after 30 of its 50 runs, and the first run of each chunk stored since."""
    commit, starts = FileStore.commit, []

    def failing(self, start, buffers):
        # The next chunk may be on its way to the disk before the interrupt is seen.
        if start >= 30:
            raise KeyboardInterrupt
        commit(self, start, buffers)

    def recording(self, start, buffers):
        starts.append(start)
        commit(self, start, buffers)

    monkeypatch.setattr(FileStore, "commit", failing)
    with pytest.raises(KeyboardInterrupt):
        odesweep.solve(DECAY, out=tmp_path / "result.h5", workers=1, chunk_size=10, **GRID)
    monkeypatch.setattr(FileStore, "commit", recording)
    return tmp_path / "result.h5", starts


def test_runs_not_yet_done_are_nan(interrupted):
    path, _ = interrupted
    assert not path.exists()
    with odesweep.open_result(path) as result:
        assert result.status.values.tolist() == [1] * 30 + [0] * 20
        np.testing.assert_allclose(result.trajectory[:30, 1, 0], np.exp(-result.k[:30]), rtol=1e-6)
        assert result.trajectory[30:].isnull().all()
        assert result.steps[[29, 30]].isnull().values.tolist() == [False, True]
        assert np.isnan(result.t_last[49].item())


def test_the_same_call_resumes_and_then_finds_it_complete(interrupted):
    path, starts = interrupted
    for _ in range(2):
        with odesweep.solve(DECAY, out=path, workers=1, chunk_size=15, **GRID) as result:
            xr.testing.assert_equal(result, odesweep.solve(DECAY, **GRID))
        assert starts == [30, 45]


@pytest.mark.parametrize("change", [{"rtol": 1e-9}, {"set": {"y": 2}}, {"times": [0, 2]}])
def test_another_study_never_overwrites_unasked(interrupted, change):
    path, _ = interrupted
    for _ in ("in progress", "complete"):
        with pytest.raises(InputError, match=r"another study.*--overwrite"):
            odesweep.solve(DECAY, out=path, **GRID | change)
        odesweep.solve(DECAY, out=path, **GRID).close()
    with odesweep.solve(DECAY, out=path, overwrite=True, **GRID | change) as result:
        xr.testing.assert_equal(result, odesweep.solve(DECAY, **GRID | change))


def test_other_files_are_left_alone(tmp_path):
    path = tmp_path / "notes.h5"
    path.write_text("my notes")
    for use in (lambda: odesweep.solve(DECAY, out=path, **GRID), lambda: odesweep.open_result(path)):
        with pytest.raises(InputError, match="not an odesweep result"):
            use()
    assert path.read_text() == "my notes"


def test_a_newer_format_is_refused(stored):
    path, _ = stored
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        odesweep.open_result(path)


@given(st.lists(st.integers(1, 6), max_size=4), st.integers(1, 40))
def test_blocks_cover_an_array_in_order(shape, most):
    array = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    parts = [np.ravel(array[block]) for block in blocks(shape, most)]
    assert max(map(len, parts)) <= most
    np.testing.assert_array_equal(np.concatenate(parts), array.ravel())
