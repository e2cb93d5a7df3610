"""`odesweep bench`. Its times differ from run to run, so only errors and words are checked."""

import re
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odesweep
from examples import DECAY, DECAY_TOML
from odesweep.bench import work_precision
from odesweep.bench.work_precision import METHODS, TOLERANCES, Comparison, Point


@pytest.fixture
def decay(tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY_TOML)
    return "decay.toml"


def words(text):
    return " ".join(text.split())


def recommended(finished):
    assert finished.returncode == 0, finished.stderr
    return shlex.split(re.search(r"^  (--method .*)", finished.stdout, re.MULTILINE)[1])


def decay_error(result):
    return float(np.abs(result.trajectory - np.exp(-result.k * result.time)).max())


def test_the_table_shows_the_true_errors(cli, decay, tmp_path):
    finished = cli("bench", decay, "--vary", "k=0.5,1,2", "--t-end", 5)
    for rtol in (1e-3, 1e-6):
        shown = re.search(rf"^  {rtol:.0e} (.*)", finished.stdout, re.MULTILINE)[1].split()[::2]
        for method, error in zip(METHODS, shown, strict=True):
            options = {"method": method, "rtol": rtol, "atol": rtol / 1000}
            result = odesweep.solve(DECAY, vary={"k": [0.5, 1, 2]}, t_end=5, **options)
            assert float(error) == pytest.approx(decay_error(result), rel=0.06)
    assert (tmp_path / "decay-bench.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("error", [1e-3, 1e-9])
def test_the_recommended_flags_reach_the_error(cli, decay, tmp_path, error):
    sweep = (decay, "--vary", "k=log:0.1:10:500", "--t-end", 5)
    flags = recommended(cli("bench", *sweep, "--error", error, "--out", "curves.svg"))
    assert cli("run", *sweep, *flags).returncode == 0
    with odesweep.open_result(tmp_path / "decay.h5") as result:
        # Only some of the runs were tried.
        assert decay_error(result) < 2 * error
    assert "<svg" in (tmp_path / "curves.svg").read_text("utf-8")


def test_a_state_that_has_decayed_is_judged_by_its_earlier_size(cli, decay):
    row = re.search(r"^  1e-03 (.*)", cli("bench", decay, "--times", 300).stdout, re.MULTILINE)[1]
    assert all(float(error.lstrip("<")) < 1e-3 for error in row.split()[::2])


def test_a_study_keeps_its_own_atol_in_proportion(cli, tmp_path):
    study = 'model = "lorenz"\n[set]\nrho = 10\n[solver]\nrtol = 1e-4\natol = { x = 1e-6, y = 1e-6, z = 0 }\n'
    (tmp_path / "study.toml").write_text(study)
    *_, rtol, _, atol = recommended(cli("bench", "study.toml"))
    assert atol == f"{float(rtol) / 100:g},z=0"


def test_explicit_methods_are_given_up_on_a_stiff_model(cli, decay, monkeypatch):
    monkeypatch.setattr(work_precision, "MOST_SECONDS", 0.5)
    finished = cli("bench", decay, "--set", "k=1e12", "--t-end", 1)
    assert recommended(finished)[1] in ("auto", "rodas5p")
    for method in ("rk45", "dop853"):
        assert f"{method} was given up at rtol 0.01: it takes too many steps" in words(finished.stdout)


def test_chaos_leaves_no_reference(cli, tmp_path):
    finished = cli("bench", "lorenz", "--t-end", 100)
    assert finished.returncode == 1
    # A difference of about 1e-13 grows by e in each unit of time, once the run is on the attractor.
    assert (
        10 < float(re.search(r"cannot be trusted in the only run: by t = ([\d.]+),", finished.stderr)[1]) < 45
    )
    assert not list(tmp_path.iterdir())


def test_chaotic_runs_are_left_out_and_counted(cli):
    said = words(cli("bench", "lorenz", "--vary", "rho=0.5,5,28", "--t-end", 100).stdout)
    assert "cannot be trusted in 1 of 3 runs" in said
    assert "the largest error in 2 runs" in said


def test_failed_runs_are_left_out_and_counted(cli, decay):
    said = words(cli("bench", decay, "--vary", "k=-1000,1", "--t-end", 5).stdout)
    assert "The reference failed in 1 of 2 runs: diverged" in said
    assert "Recommended" in said


def test_a_slow_reference_is_stopped(cli, monkeypatch):
    monkeypatch.setattr(work_precision, "REFERENCE_SECONDS", 0.01)
    finished = cli("bench", "lorenz", "--t-end", 1e9)
    assert (finished.returncode, "Shorten the span" in finished.stderr) == (1, True)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--error", 0), "--error must be from 1e-10 to 0.1"),
        (("--error", "nan"), "--error must be from"),
        (("--out", "result.h5"), "cannot write a picture"),
        (("--out", "missing/curves.png"), "folder missing does not exist"),
        (("--set", "kk=1"), "Did you mean 'k'"),
        ((), "needs an end time"),
    ],
)
def test_bad_input(cli, decay, flags, complaint):
    finished = cli("bench", decay, *flags)
    assert finished.returncode == 2
    assert complaint in finished.stderr


def test_auto_is_preferred_unless_another_method_clearly_wins():
    def chosen(seconds):
        points = [Point("auto", 1e-6, 1e-7, 1.0), Point("rk45", 1e-6, 1e-7, seconds)]
        return Comparison(points, 0, []).recommended(1e-6).method

    assert (chosen(0.95), chosen(0.5)) == ("auto", "rk45")


@given(st.lists(st.sampled_from([1e-9, 1e-3, np.inf]), min_size=1, max_size=len(TOLERANCES)))
def test_a_lucky_tolerance_is_never_recommended(errors):
    points = [Point("rk45", rtol, error, 1 / rtol) for rtol, error in zip(TOLERANCES, errors, strict=False)]
    misses = [index for index, error in enumerate(errors) if error > 1e-6]
    expected = [*points, None][max(misses, default=-1) + 1]
    assert Comparison(points, 0, []).recommended(1e-6) == expected
