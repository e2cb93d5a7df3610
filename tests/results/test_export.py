"""CSV export of synthetic results."""

import csv
import io
import itertools
import os
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from odesweep.errors import InputError, StorageError
from odesweep.results import export
from odesweep.results.export import export_csv

FLAGS = {"flag_values": np.arange(4, dtype="i1"), "flag_meanings": "not_run ok stopped diverged"}
quick = settings(derandomize=True, max_examples=40, deadline=None, database=None)


@pytest.fixture
def result():
    return xr.Dataset(
        {
            "status": ("γ", np.array([1, 3], "i1"), FLAGS),
            "steps": ("γ", [7.0, 9.0]),
            "final": (("γ", "state"), [[3, 4], [np.nan, np.nan]]),
            "trajectory": (("γ", "time", "state"), [[[1, 2], [3, 4]], [[5, -6], [np.inf, np.nan]]]),
        },
        {"γ": [0.2, 0.1], "time": [0.0, 10.0], "state": ["S", "I"]},
    )


def text_of(result, variables=None):
    out = io.StringIO(newline="")
    export_csv(result, out, variables)
    return out.getvalue()


def rows_of(result, variables=None):
    return list(csv.reader(io.StringIO(text_of(result, variables), newline="")))


def test_the_default_is_the_trajectory(result):
    assert text_of(result).splitlines() == [
        "γ,time,status,S,I",
        "0.2,0.0,ok,1.0,2.0",
        "0.2,10.0,ok,3.0,4.0",
        "0.1,0.0,diverged,5.0,-6.0",
        "0.1,10.0,diverged,inf,nan",
    ]


def test_without_a_trajectory_each_run_is_a_row(result):
    assert text_of(result.drop_dims("time")).splitlines() == [
        "γ,status,steps,final_S,final_I",
        "0.2,ok,7.0,3.0,4.0",
        "0.1,diverged,9.0,nan,nan",
    ]


def test_a_single_run(result):
    assert text_of(result.isel(γ=0, drop=True), ["final"]) == "status,final_S,final_I\nok,3.0,4.0\n"


def test_values_of_a_run_repeat_beside_its_trajectory(result):
    rows = rows_of(result, ["steps", "trajectory", "status", "steps"])
    assert rows[0] == ["γ", "time", "status", "steps", "S", "I"]
    assert [row[3] for row in rows[1:]] == ["7.0", "7.0", "9.0", "9.0"]


def test_a_sample_has_a_column_for_each_name():
    result = xr.Dataset(
        {"status": (("a", "run"), np.array([[1, 0]], "i1"), FLAGS)},
        {"a": [5.0], "run": [0, 1], "b": ("run", [0.5, 0.25]), "time_": ("run", [1.0, 2.0])},
    )
    assert text_of(result) == "a,run,b,time_,status\n5.0,0,0.5,1.0,ok\n5.0,1,0.25,2.0,not_run\n"


def test_unknown_variables_are_grouped_by_their_dimensions(result):
    result = result.drop_dims("time")
    result["rate"] = (("γ", "mode"), [[1.0], [2.0]])
    result["rate_error"] = (("γ", "mode"), [[0.1], [0.2]])
    result["peak"] = (("γ", "point"), [[8.0], [9.0]])
    assert rows_of(result)[::2] == [
        ["γ", "mode", "status", "rate", "rate_error"],
        ["0.1", "0", "diverged", "2.0", "0.2"],
    ]
    with pytest.raises(InputError, match="one at a time"):
        text_of(result, ["rate", "peak"])


def test_column_names_never_collide(result):
    assert rows_of(result.rename(γ="I"))[0] == ["I", "time", "status", "trajectory_S", "trajectory_I"]
    assert rows_of(result.rename(γ="final_S"), ["final"])[0] == ["final_S", "status", "final_S_", "final_I"]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@x", " =1", "\t1", '=A("a,b")\n=2'])
def test_text_is_never_a_formula(result, text):
    assert rows_of(result.assign_coords(state=[text, "I"]))[0][3] == "'" + text
    labelled = xr.Dataset({"rate": ("factor", [-1.0])}, {"factor": [text]})
    assert rows_of(labelled)[1] == ["'" + text, "-1.0"]


@quick
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=20))
def test_floats_read_back_bit_for_bit(values):
    rows = rows_of(xr.Dataset({"value": ("run", values)}))
    assert [float(row[1]).hex() for row in rows[1:]] == [value.hex() for value in values]


@quick
@given(st.tuples(*[st.integers(1, 4)] * 3), st.integers(1, 120))
def test_blocks_cover_every_row_once_and_in_order(shape, cells):
    result = xr.Dataset({"count": (("a", "b", "c"), np.arange(np.prod(shape)).reshape(shape))})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(export, "CELLS_PER_BLOCK", cells)
        rows = rows_of(result)
    expected = [[*place, count] for count, place in enumerate(itertools.product(*map(range, shape)))]
    assert [list(map(int, row)) for row in rows[1:]] == expected


def test_a_stored_result_is_streamed(tmp_path, monkeypatch):
    values = np.zeros((2, 50_000))
    stored = xr.Dataset({"value": (("a", "b"), values)}, {"a": [0, 1], "b": range(50_000)})
    stored.to_netcdf(tmp_path / "result.h5", engine="h5netcdf")
    monkeypatch.setattr(export, "CELLS_PER_BLOCK", 3000)
    with xr.open_dataset(tmp_path / "result.h5", engine="h5netcdf") as result:
        tracemalloc.start()
        export_csv(result, tmp_path / "result.csv")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < values.nbytes
    assert (tmp_path / "result.csv").read_bytes().count(b"\n") == 100_001


def test_a_file_is_utf8_and_replaces_the_old_one(result, tmp_path):
    path = tmp_path / "result.csv"
    path.write_text("old")
    export_csv(result, path)
    assert path.read_bytes().startswith(b"\xce\xb3,time,status,S,I\n")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "Disk full"), StorageError)]
)
def test_a_failed_export_leaves_the_old_file(result, tmp_path, monkeypatch, fault, raised):
    def fail(*_):
        raise fault

    path = tmp_path / "result.csv"
    path.write_text("old")
    monkeypatch.setattr(export, "_cells", fail)
    with pytest.raises(raised):
        export_csv(result, path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_to_and_not_replaced(result, tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), encoding="utf-8") as reader:
        export_csv(result, pipe)
        assert reader.readline() == "γ,time,status,S,I\n"


def test_misuse_names_the_remedy(result, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'final'"):
        text_of(result, ["finl"])
    with pytest.raises(InputError, match="is a folder"):
        export_csv(result, tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        export_csv(result, tmp_path / "missing" / "result.csv")


@pytest.mark.parametrize("cells", [1, 12, 1000])
def test_padding_is_left_out_but_every_run_has_a_row(monkeypatch, cells):
    monkeypatch.setattr(export, "CELLS_PER_BLOCK", cells)
    stability = {"flag_values": np.arange(2, dtype="i1"), "flag_meanings": "not_stable stable"}
    result = xr.Dataset(
        {
            "status": ("a", np.array([1, 3], "i1"), FLAGS),
            "equilibrium": (("a", "root", "state"), [[[0], [2], [np.nan]], [[np.nan]] * 3]),
            "stable": (("a", "root"), np.array([[0, 1, 0], [0, 0, 0]], "i1"), stability),
            "r0": ("a", [3, np.nan]),
        },
        {"a": [5, 6], "state": ["I"]},
    )
    assert text_of(result).splitlines() == [
        "a,root,status,I,stable,r0",
        "5,0,ok,0.0,not_stable,3.0",
        "5,1,ok,2.0,stable,3.0",
        "6,0,diverged,nan,nan,nan",
    ]
    assert [row[-1] for row in rows_of(result, ["stable"])] == ["stable", "not_stable", "stable", "nan"]


@pytest.mark.parametrize(("name", "dims"), [("branch_value", ("branch", "along")), ("orbit", ("a", "point"))])
def test_branches_and_orbits_end_where_their_values_do(name, dims):
    result = xr.Dataset({name: (dims, [[1, 2, np.nan], [3, np.nan, np.nan]])})
    assert rows_of(result)[1:] == [["0", "0", "1.0"], ["0", "1", "2.0"], ["1", "0", "3.0"]]


def test_r0_has_a_row_for_each_run_and_a_column_for_each_elasticity():
    result = xr.Dataset(
        {"status": ("a", [1], FLAGS), "r0": ("a", [3.0]), "r0_elasticity": (("a", "parameter"), [[1, -0.5]])},
        {"a": [5], "parameter": ["a", "b"]},
    )
    assert text_of(result) == "a,status,r0,r0_elasticity_a,r0_elasticity_b\n5,ok,3.0,1.0,-0.5\n"


def test_a_spectrum_comes_with_its_dimension(result):
    result = result.drop_dims("time").assign(
        lyapunov=(("γ", "exponent"), [[0.9], [np.nan]]), kaplan_yorke=("γ", [2.06, np.nan])
    )
    assert rows_of(result)[:2] == [
        ["γ", "exponent", "status", "lyapunov", "kaplan_yorke"],
        ["0.2", "0", "ok", "0.9", "2.06"],
    ]


def test_at_keeps_the_nearest_value(cli):
    assert (
        cli("run", "sir", "--vary", "gamma=0.1,0.2,0.4", "--times", "0,5", "--method", "rk45").returncode == 0
    )
    whole, part = (
        cli("export", "sir.h5", *flags).stdout.splitlines() for flags in ([], ["--at", "gamma=0.21"])
    )
    assert part == [whole[0], *whole[3:5]]
    assert part[1].startswith("0.2,")
