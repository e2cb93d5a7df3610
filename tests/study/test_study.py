import tomllib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import odesweep
from examples import DECAY, DECAY_TOML, TIGHT, words
from odesweep import InputError, Model, SweepWarning
from odesweep.results import accuracy
from odesweep.support.sequences import sequence


def assert_decayed(result):
    """y(1), whichever of y and k the design gives."""
    expected = result.coords.get("y", 1) * np.exp(-result.coords.get("k", 1))
    xr.testing.assert_allclose(
        *xr.broadcast(result.trajectory.sel(time=1, state="y", drop=True), expected), rtol=1e-6
    )


def test_a_grid_has_every_combination_and_initial_values_sweep_too():
    result = odesweep.solve(
        DECAY, vary={"y": [3, 1], "k": {"from": 0, "to": 2, "count": 5}}, times=[1], **TIGHT
    )
    assert result.trajectory.sizes == {"y": 2, "k": 5, "time": 1, "state": 1}
    assert_decayed(result)


def test_a_table_is_crossed_with_the_grid():
    result = odesweep.solve(DECAY, vary={"y": [3, 1]}, table={"k": [0.5, 2, 0.5]}, times=[1], **TIGHT)
    assert result.status.dims == ("y", "run")
    assert result.k.values.tolist() == [0.5, 2, 0.5]
    assert_decayed(result)


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
def test_a_sample_follows_its_ranges_and_its_seed(method):
    ranges = {"k": {"from": 0.01, "to": 1, "scale": "log"}, "y": {"normal": [5, 2]}}
    first, again, other = (
        odesweep.solve(
            DECAY, sample={"method": method, "count": 500, "seed": seed, "ranges": ranges}, times=[1], **TIGHT
        )
        for seed in (0, 0, 1)
    )
    assert_decayed(first)
    assert stats.kstest(first.k, stats.loguniform(0.01, 1).cdf).pvalue > 0.01
    assert stats.kstest(first.y, stats.norm(5, 2).cdf).pvalue > 0.01
    assert first.identical(again)
    assert not np.isin(first.k, other.k).any()


@given(st.floats(1e-9, 1e9), st.floats(1e-9, 1e9), st.integers(2, 50))
def test_ranges_are_numpys(start, stop, count):
    for scale, expected in (("linear", np.linspace), ("log", np.geomspace)):
        values = sequence({"from": start, "to": stop, "count": count, "scale": scale}, "a test")
        whole = values[np.arange(count)]
        np.testing.assert_allclose(whole, expected(start, stop, count), rtol=1e-14)
        assert [values[np.array([i])][0] for i in range(count)] == whole.tolist()


def test_a_name_that_the_file_keeps_gets_an_underscore():
    model = Model(states={"y": 1}, parameters={"time": 1, "time_": 1, "r0": 1}, equations={"y": "-time*y"})
    result = odesweep.solve(model, vary={"time": [2], "time_": [3], "r0": [4]}, times=[1])
    assert result.trajectory.dims == ("time__", "time_", "r0_", "time", "state")
    assert result.trajectory.item() == pytest.approx(np.exp(-2), rel=1e-5)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY_TOML)
    (tmp_path / "sets.csv").write_text("k\n1\n2\n")
    path = tmp_path / "study.toml"
    path.write_text(
        'model = "decay.toml"\ntable = "sets.csv"\n[set]\ny = 2\n[solver]\nt_end = 1\nrtol = 1e-9\n'
        "[trajectory]\ntimes = [0, 1]\n[summary]\n"
    )
    return path


def test_a_study_file_finds_its_files_beside_it(study):
    result = odesweep.run(study)
    np.testing.assert_allclose(result.final[:, 0], 2 * np.exp([-1, -2]), rtol=1e-6)
    np.testing.assert_allclose(result.trajectory[:, 1], result.final, rtol=1e-8)
    assert {"status", "trajectory_status", "summary_status", "summary_steps"} <= set(result)


def test_keywords_override_the_file(study):
    result = odesweep.run(study, vary={"y": [5]}, measure="trajectory", times=[0.5])
    np.testing.assert_allclose(result.trajectory.squeeze(), 5 * np.exp([-0.5, -1]), rtol=1e-6)
    assert "final" not in result


def test_status_is_the_first_failure_among_the_measures():
    model = Model(
        states=DECAY.states, parameters=DECAY.parameters, equations=DECAY.equations, solver={"t_end": 1e3}
    )
    with pytest.warns(SweepWarning):
        result = odesweep.run(
            model, vary={"k": [1, -1]}, measure=["trajectory", "summary"], times=[1], rtol=1e-8
        )
    assert words(result.trajectory_status) == ["ok", "ok"]
    assert words(result.status) == words(result.summary_status) == ["ok", "diverged"]
    assert result.maximum[1].isnull().all()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"vray": {}}, "Did you mean 'vary'"),
        ({"vary": {"gama": [1]}}, "cannot vary gama.*Did you mean 'gamma'"),
        ({"set": {"S": 1}}, "it is a definition"),
        ({"set": {"a": 1}, "vary": {"a": [1]}}, "a is given twice"),
        ({"vary": {"a": []}}, "one or more numbers"),
        ({"vary": {"a": [1, "2"]}}, "entry 2, must be a number"),
        ({"vary": {"a": {"from": 0, "to": 1}}}, "'count' is missing"),
        ({"vary": {"a": {"from": 0, "to": 1, "count": 2.5}}}, "whole number"),
        ({"vary": {"a": {"from": 0, "to": 1, "count": 3, "scale": "log"}}}, "cannot reach or cross zero"),
        ({"vary": {"a": {"form": 0}}}, "Did you mean 'from'"),
        ({"vary": {name: {"from": 0, "to": 1, "count": 1e5} for name in "adr"}}, "the limit is"),
        ({"sample": {"ranges": {"a": [0, 1]}}}, "count is missing"),
        ({"sample": {"count": 4, "ranges": {"a": [1, 0]}}}, "below the high end"),
        ({"sample": {"count": 4, "method": "sobel", "ranges": {"a": [0, 1]}}}, "Did you mean 'sobol'"),
        ({"sample": {"count": 4, "ranges": {"a": [0, 1]}}, "table": {"d": [1]}}, "not both"),
        ({"record": ["i"]}, "Did you mean 'I'"),
        ({"solver": {"method": "rodas5"}}, "Did you mean 'rodas5p'"),
        ({"solver": {"method": "rk4"}}, "needs `step`"),
        ({"solver": {"step": 0.1}}, "max_step"),
        ({"solver": {"rtol": "tight"}}, "rtol must be a number, got 'tight'"),
        ({"solver": {"rtol": 0}}, "rtol must be a number >= 1e-15"),
        ({"solver": {"atol": {"i": 0}}}, "Did you mean 'I'"),
        ({"solver": {"atol": -1}}, "zero or more"),
        ({"summary": {"afer": 1}}, "Did you mean 'after'"),
        ({"model": None}, "names no model"),
    ],
)
def test_mistakes_are_explained(tables, message):
    with pytest.raises(InputError, match=message):
        odesweep.run({"model": "blue-whale"} | tables)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rtoll": 1}, "Did you mean 'rtol'"),
        ({"after": 1}, "option of the measure summary"),
        ({"workers": 0}, "workers must be"),
        (
            {"vary": {name: {"from": 0, "to": 1, "count": 1e5} for name in "ad"}},
            "Write it to a file with out=",
        ),
    ],
)
def test_bad_keywords_are_explained(keywords, message):
    with pytest.raises(InputError, match=message):
        odesweep.solve("blue-whale", **keywords)


@pytest.mark.parametrize("measure", ["trajectory", "summary"])
def test_results_are_the_same_whatever_the_workers_chunks_and_neighbours(measure):
    def sweep(gamma, **keywords):
        result = odesweep.run("blue-whale", vary={"gamma": gamma}, measure=measure, **keywords)
        return result.drop_attrs()

    gamma = np.geomspace(1e-3, 10, 301)
    whole = sweep(gamma, workers=1)
    for keywords in ({"workers": 3}, {"chunk_size": 1}, {"workers": 2, "chunk_size": 37}):
        xr.testing.assert_identical(sweep(gamma, **keywords), whole)
    with pytest.warns(SweepWarning):
        mixed = sweep(np.random.default_rng(0).permutation([*gamma, -50, -1e300]), check=False)
    # The self-check's runs are picked by their places in the design.
    xr.testing.assert_identical(mixed.sel(gamma=gamma), whole.drop_vars(accuracy.NAMES, errors="ignore"))


def test_an_atol_table_leaves_the_studys_other_tolerances():
    result = odesweep.run({"model": "blue-whale", "solver": {"atol": 1e-12}}, atol={"I": 0})
    assert tomllib.loads(result.study)["solver"]["atol"] == {"I": 0, "X": 1e-12, "N": 1e-12, "M": 1e-12}


def test_keywords_and_tables_override_each_other(study):
    fixed = odesweep.run(study, set={"k": 3}, measure="trajectory")
    assert fixed.trajectory[1].item() == pytest.approx(2 * np.exp(-3))
    listed = odesweep.run(study, table={"y": [5]}, measure="trajectory")
    assert listed.trajectory[0, 1].item() == pytest.approx(5 * np.exp(-1))
