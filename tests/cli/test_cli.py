import numpy as np
import pandas as pd
import pytest

import odesweep
from examples import DECAY_TOML


@pytest.fixture(autouse=True)
def decay(tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY_TOML)


def test_from_a_model_to_a_file_a_picture_and_a_table(cli, tmp_path):
    command = ("run", "decay.toml", "--vary", "k=log:0.01:1:3", "--set", "y=2", "--times", "0:1:2")
    assert cli(*command).stdout.startswith("Wrote decay.h5: 3 runs")
    assert "already complete" in cli(*command).stdout
    described = cli("info", "decay.h5").stdout
    assert all(
        text in described for text in ("k: 0.01, 0.1, 1", "trajectory(k, time, state)", "3 ok", "y = 2")
    )
    assert cli("plot", "decay.h5").returncode == 0
    assert (tmp_path / "decay.png").read_bytes().startswith(b"\x89PNG")
    assert cli("export", "decay.h5", "--out", "decay.csv").returncode == 0
    table = pd.read_csv(tmp_path / "decay.csv")
    np.testing.assert_allclose(table.y, 2 * np.exp(-table.k * table.time), rtol=1e-5)
    assert len(table) == 6


def test_flags_mean_what_keywords_do(cli):
    flags = "--sample k=0:1 --samples 8 --sampler lhs --seed 3 --vary y=1,2 --after 1 --t-end 2 --atol 1 --atol y=1e-12"
    assert cli("run", "decay.toml", *flags.split(), "--rtol", "1e-8").returncode == 0
    sample = {"ranges": {"k": [0, 1]}, "count": 8, "method": "lhs", "seed": 3}
    expected = odesweep.summarize(
        "decay.toml", sample=sample, vary={"y": [1, 2]}, after=1, t_end=2, atol=1e-12, rtol=1e-8
    )
    with odesweep.open_result("decay.h5") as result:
        assert result.equals(expected)
        assert result.study == expected.study


def test_failed_runs_are_counted_in_one_line(cli):
    some = cli("run", "decay.toml", "--vary", "k=1,-1,-2", "--times", "1000", "--no-progress")
    assert some.returncode == 0
    assert some.stderr.count("\n") == 1
    assert "2 of 3 runs failed: 2 diverged" in some.stderr
    assert cli("run", "decay.toml", "--set", "k=-1", "--times", "1000", "--overwrite").returncode == 1


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("run blue-wale", "blue-whale"),
        ("run decy.toml", "decay.toml"),
        ("run blue-whale --vray gamma=1", "--vary"),
        ("run blue-whale --vary gama=1,2", "gamma"),
        ("run blue-whale --vary gamma", "NAME=VALUE"),
        ("run blue-whale --vary gamma=0:1", "FROM:TO:COUNT"),
        ("run blue-whale --vary gamma=lg:1:2:3", "'log'"),
        ("run blue-whale --set gamma=0,5", "point"),
        ("run blue-whale --vary gamma=0,05", "commas separate"),
        ("run blue-whale --times 1,000", "commas separate"),
        ("run blue-whale --parameter gamma --span 0,05", "commas separate"),
        ("run blue-whale --measure sumary", "summary"),
        ("run blue-whale --method dop835", "dop853"),
        ("run blue-whale --out missing/out.h5", "does not exist"),
        ("plot decay.h5 --out missing/out.png", "does not exist"),
        ("convert sir --out missing/sir.toml", "does not exist"),
        ("export decay.h5 --out decay.csv.gz", "writes CSV"),
        ("run decay.toml", "t_end"),
        ("run decay.toml --t-end 1 --out decay.toml --overwrite", "decay.h5"),
        ("run blue-whale --vary gamma=0:10:1", "not a step"),
        ("run blue-whale --set a=1,d=2", "Repeat --set"),
        ("rnu blue-whale", "run"),
        ("info nothing.h5", "no result file"),
        ("plot decay.toml", "not an odesweep result"),
        ("models lorentz", "lorenz"),
    ],
)
def test_a_mistake_gets_its_remedy_and_exit_code_2(cli, tmp_path, command, remedy):
    finished = cli(*command.split())
    assert finished.returncode == 2
    assert remedy in finished.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["decay.toml"]


def test_a_built_in_model_can_be_copied(cli, tmp_path):
    assert "blue-whale" in cli("models").stdout
    (tmp_path / "mine.toml").write_text(cli("models", "sir").stdout)
    assert odesweep.load_model("mine.toml") == odesweep.load_model("sir")


def test_a_file_on_standard_output_is_utf8_in_any_locale(python):
    assert "Rössler" in python("-m", "odesweep", "models", "rossler", PYTHONIOENCODING="ascii").stdout


def test_outputs_are_named_after_the_sweep_while_it_is_in_progress(cli, tmp_path):
    cli("run", "decay.toml", "--times", "1")
    (tmp_path / "decay.h5").rename(tmp_path / "decay.h5.partial")
    assert cli("plot", "decay.h5").stdout == "Wrote decay.png.\n"


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_imports_nothing_slow(python, arguments):
    finished = python("-X", "importtime", "-m", "odesweep", *arguments)
    imported = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "h5py", "xarray"}
