"""Files stored in format 1 must open whole in every later release. Never rewrite those in format-1/."""

import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import odesweep
from examples import words
from odesweep.model.model import tables_of
from odesweep.store.stored_study import study_text
from odesweep.study.first_release import as_it_was
from odesweep.study.loading import load_study

FOLDER = Path(__file__).with_name("format-1")
STUDIES = ["measures", "events", "diagram", "sobol", "fit"]


def test_the_model_keeps_every_table():
    written = tomllib.loads((FOLDER / "model.toml").read_text("utf-8"))
    read = tables_of(odesweep.load_model(FOLDER / "model.toml"))
    assert read["solver"].pop("atol").items() >= written["solver"].pop("atol").items()
    assert read == written


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_and_its_result_still_ask_for_the_same_runs(name):
    written, stored = (load_study(FOLDER / f"{name}{suffix}", {}) for suffix in (".toml", ".h5"))
    assert stored.describe() == as_it_was(written, study_text(FOLDER / f"{name}.h5")).describe() | {
        "check": True
    }
    assert stored.measures.keys() == written.measures.keys()


@pytest.mark.parametrize("name", STUDIES)
def test_a_result_opens_whole(name, cli):
    path = FOLDER / f"{name}.h5"
    with h5py.File(path) as file, odesweep.open_result(path) as result:
        assert result.format_version == 1
        assert set(result.variables) == set(file)
        for key, stored in file.items():
            values = stored.asstr()[()] if stored.dtype == object else stored[()]
            np.testing.assert_array_equal(result[key].values, values, err_msg=key)
    assert [cli(command, path).returncode for command in ("info", "plot", "export")] == [0] * 3


def test_the_values_mean_what_they_did():
    with odesweep.open_result(FOLDER / "measures.h5") as result:
        assert np.allclose(result.r0, result.R0.broadcast_like(result.r0))
        endemic = (1 - 1 / result.R0) / (1 + result["γ"] / 0.04)
        assert np.allclose(result.steady_state.sel(state="I"), endemic)
    with odesweep.open_result(FOLDER / "events.h5") as result:
        assert words(result.status) == ["ok", "stopped"]
        assert result.state_last.sel(state="I")[1] == pytest.approx(0.01)
    points = odesweep.special_points(FOLDER / "diagram.h5")
    assert points.value[points.kind == "hopf"].iloc[0] == pytest.approx(470 / 19)
    assert odesweep.fitted_model(FOLDER / "fit.h5").parameters["R0"] == pytest.approx(2, rel=0.1)


def test_an_unfinished_result_opens(tmp_path):
    path = shutil.copy(FOLDER / "events.h5", tmp_path / "events.h5.partial")
    with h5py.File(path, "r+") as file:
        file["status"][1] = 0
    with odesweep.open_result(tmp_path / "events.h5") as result:
        assert result.t_last.isnull().values.tolist() == [False, True]


@pytest.mark.parametrize("name", STUDIES)
def test_the_command_that_made_a_result_finds_it_complete(name, cli):
    shutil.copy(FOLDER / f"{name}.h5", "kept.h5")
    assert "already complete" in cli("run", FOLDER / f"{name}.toml", "--out", "kept.h5").stdout
    assert (
        "holds another study"
        in cli("run", FOLDER / f"{name}.toml", "--out", "kept.h5", "--atol", 1e-7).stderr
    )


def test_the_command_that_began_a_result_resumes_it_with_the_atol_of_then(cli):
    with h5py.File(shutil.copy(FOLDER / "events.h5", "events.h5.partial"), "r+") as file:
        file["status"][1] = file["steps"][1] = file["t_last"][1] = 0
    assert "Resuming" in cli("run", FOLDER / "events.toml", "--out", "events.h5").stderr
    with odesweep.open_result("events.h5") as resumed, odesweep.open_result(FOLDER / "events.h5") as whole:
        assert tomllib.loads(resumed.study)["solver"]["atol"] == {"S": 1e-9, "I": 1e-12, "R": 1e-9}
        assert resumed.steps[1] == whole.steps[1]
        np.testing.assert_allclose(resumed.t_last, whole.t_last, rtol=1e-11)


def test_a_new_result_with_that_atol_given_is_another_study(cli):
    assert cli("run", "sir", "--atol", 1e-9).returncode == 0
    assert "holds another study" in cli("run", "sir").stderr
