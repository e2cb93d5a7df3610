"""Sobol, Morris and PRCC: known indices, independent libraries, and what a result says of itself."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import odesweep
from examples import DECAY, DECAY_TOML, case, words
from odesweep import InputError, Model, SweepWarning
from odesweep.analysis.sensitivity import outputs, prcc
from odesweep.analysis.sensitivity.indices import Indices
from odesweep.store.file import FileStore
from odesweep.study.schemes import SCHEMES
from odesweep.support.sequences import Interval

ISHIGAMI, ISHIGAMI_EXPECTED = case("sensitivity", "ishigami")
ANGLES = ISHIGAMI_EXPECTED["ranges"]
PROBLEM = {"num_vars": 3, "names": list(ANGLES), "bounds": list(ANGLES.values())}
AT_ONE = {"of": "trajectory", "times": [1], "method": "rk45"}
DECAYS = {"k": [0.5, 1.5], "y": [1, 2]}
# Formulas alone, so that every output is known exactly.
FORMULAS = Model(
    states={},
    equations={},
    parameters={"a": 1, "b": 1, "sigma": 1, "scale": 1},
    define={"line": "scale*(a - 2*b)", "logs": "log(abs(a)) + b", "power": "a^3", "tiny": "1e-200*sigma"},
)


def of_formulas(ranges, **keywords):
    with warnings.catch_warnings(action="ignore", category=SweepWarning):
        return odesweep.sensitivity(FORMULAS, ranges, **AT_ONE, **keywords).isel(time=0)


def runs_of(result):
    return np.stack([result[name].values for name in ANGLES], axis=1), result.trajectory.values.ravel()


@pytest.mark.parametrize("name", ["ishigami", "sobol_g"])
def test_known_indices(name):
    model, expected = case("sensitivity", name)
    result = odesweep.sensitivity(model, expected["ranges"], samples=16384, **AT_ONE).squeeze()
    assert result.factor.values.tolist() == list(expected["ranges"])
    for order in ("first", "total"):
        np.testing.assert_allclose(result[f"{order}_order"], expected[order], atol=expected["tolerance"])
        assert (result[f"{order}_order_lower"] <= expected[order]).all()
        assert (result[f"{order}_order_upper"] >= expected[order]).all()


def test_sobol_agrees_with_salib():
    from SALib.analyze import sobol

    result = odesweep.sensitivity(ISHIGAMI, ANGLES, samples=2048, **AT_ONE).squeeze()
    theirs = sobol.analyze(PROBLEM, runs_of(result)[1], calc_second_order=False, num_resamples=1000, seed=1)
    for ours, key in (("first_order", "S1"), ("total_order", "ST")):
        np.testing.assert_allclose(result[ours], theirs[key], atol=1e-12)
        np.testing.assert_allclose(result[f"{ours}_upper"] - result[ours], theirs[f"{key}_conf"], rtol=0.1)


def test_morris_agrees_with_salib():
    from SALib.analyze import morris

    result = odesweep.sensitivity(ISHIGAMI, ANGLES, analysis="morris", samples=200, **AT_ONE).squeeze()
    theirs = morris.analyze(PROBLEM, *runs_of(result), num_resamples=1000, seed=1)
    for ours, key in (("mu_star", "mu_star"), ("sigma", "sigma"), ("mean_effect", "mu")):
        np.testing.assert_allclose(result[ours], theirs[key], atol=1e-12)
    half = result.mu_star_upper - result.mu_star
    np.testing.assert_allclose(half, theirs["mu_star_conf"], rtol=0.1, atol=1e-6)


def test_prcc_agrees_with_pingouin():
    pingouin = pytest.importorskip("pingouin", reason="the extra `dev` is not installed")
    result = odesweep.sensitivity(ISHIGAMI, ANGLES, analysis="prcc", samples=300, **AT_ONE).squeeze()
    x, y = runs_of(result)
    frame = pd.DataFrame(x, columns=list(ANGLES)).assign(y=y)
    for name in ANGLES:
        others = [other for other in ANGLES if other != name]
        _, r, interval, p = pingouin.partial_corr(frame, name, "y", others, method="spearman").iloc[0]
        ours = result.sel(factor=name)
        np.testing.assert_allclose([ours.prcc, ours.p_value], [r, p], rtol=1e-9)
        np.testing.assert_allclose([ours.prcc_lower, ours.prcc_upper], interval, atol=0.0051)


def test_log_and_normal_ranges():
    ranges = {"a": {"from": 1, "to": np.exp(6), "scale": "log"}, "b": {"normal": [5, 1]}}
    result = of_formulas(ranges).sel(state="logs")
    np.testing.assert_allclose(result.first_order, [3 / 4, 1 / 4], atol=0.005)


def test_a_linear_output_has_exact_effects():
    result = of_formulas(
        {"a": [0, 3], "b": {"normal": [0, 1]}, "sigma": [1, 2]}, analysis="morris", samples=20
    )
    line = result.sel(state="line", factor=["a", "sigma"])
    np.testing.assert_allclose(line.mean_effect, [3, 0], atol=1e-12)
    np.testing.assert_allclose(line.sigma, 0, atol=1e-12)
    assert np.isfinite(result.b).all()
    assert result.sigma_.long_name == "sigma"
    assert result.mu_star.sel(state="tiny", factor="sigma") == pytest.approx(1e-200, rel=1e-9, abs=0)


def test_one_factor_that_fixes_the_ranks_leaves_none_to_the_others():
    result = of_formulas({"a": [-1, 1], "b": [0, 1]}, analysis="prcc", samples=100).sel(state="power")
    assert (result.prcc.values.tolist(), result.p_value.values.tolist()) == ([1, 0], [0, 1])


def test_a_grid_gives_indices_at_each_of_its_points():
    result = of_formulas({"a": [0, 1]}, vary={"scale": [1, -3]}, analysis="morris", samples=10)
    assert result.mean_effect.dims == ("scale", "factor", "state")
    np.testing.assert_allclose(result.mean_effect.sel(state="line", factor="a"), [1, -3])


def test_indices_of_r0():
    result = odesweep.sensitivity("sir", {"R0": [1, 3], "gamma": [0.1, 0.3]}, of="r0")
    np.testing.assert_allclose(result.total_order, [1, 0], atol=0.005)


@pytest.mark.parametrize("analysis", SCHEMES)
def test_a_seed_fixes_the_result_and_blocks_hardly_matter(analysis, monkeypatch):
    def analysed(**keywords):
        keywords |= {"of": "trajectory", "times": [1, 2], "analysis": analysis, "samples": 2048}
        return odesweep.sensitivity(DECAY, DECAYS, **keywords)

    first = analysed(seed=0)
    xr.testing.assert_identical(first, analysed(seed=0, chunk_size=77, workers=2))
    assert not np.array_equal(first.k, analysed(seed=1).k)
    monkeypatch.setattr(outputs, "BLOCK", 1000)
    monkeypatch.setattr(prcc, "BLOCK", 1000)
    monkeypatch.setattr(prcc, "MOST_RANKED_VALUES", 1)
    xr.testing.assert_allclose(first, analysed(seed=0), rtol=1e-9)


@given(st.sampled_from(list(SCHEMES)), st.integers(1, 5), st.lists(st.integers(0, 19), min_size=1))
def test_a_run_depends_on_its_index_alone(analysis, factors, indices):
    scheme = SCHEMES[analysis](dict.fromkeys("abcde"[:factors], Interval(1, 2, "linear")), 20, 0)
    whole = scheme.columns(np.arange(len(scheme)))
    for name, values in scheme.columns(np.array(indices)).items():
        assert values.tolist() == whole[name][indices].tolist()
        assert ((values >= 1) & (values <= 2)).all()


def test_failed_runs_are_counted_placed_and_kept(tmp_path):
    model = Model(parameters={"a": 0.5, "b": 1}, states={"y": 1}, equations={"y": "a*b*y^2"})
    for out in (None, tmp_path / "runs.h5", tmp_path / "runs.h5"):
        with pytest.raises(InputError, match=r"of 16,384 runs failed: [\d,]+ diverged") as refusal:
            odesweep.sensitivity(model, {"a": [0, 1], "b": [0, 2]}, out=out, **AT_ONE)
        count = int(str(refusal.value).split()[0].replace(",", ""))
        assert count / 16384 == pytest.approx((1 - np.log(2)) / 2, abs=0.01)
        places = {
            name: ends for name, *ends in re.findall(r"(\w) from (\S+) to ([\d.]*\d)", str(refusal.value))
        }
        np.testing.assert_allclose(np.array([places["a"], places["b"]], float), [[0.5, 1], [1, 2]], atol=0.03)
    with odesweep.open_result(tmp_path / "runs.h5") as kept:
        assert (kept.status > 2).sum() == count
        assert kept.total_order.isnull().all()
        assert "Sobol" not in odesweep.plot(kept).get_suptitle()


def test_constant_outputs_are_flagged():
    model = Model(
        parameters={"a": 1, "b": 1},
        states={"x": 1, "y": 0},
        define={"total": "x + y", "excess": "x + y - 1"},
        equations={"x": "-a*x + b*y", "y": "a*x - b*y"},
    )
    keywords = AT_ONE | {"times": [0, 1], "record": ["x", "total", "excess"]}
    with pytest.warns(SweepWarning, match=r"5 of 6 outputs \(x, total, excess\) are constant.*undefined"):
        result = odesweep.sensitivity(model, {"a": [0.5, 1.5], "b": [0.5, 1.5]}, **keywords)
    assert words(result.index_status) == [["constant"] * 3, ["ok", "constant", "constant"]]
    assert result.total_order.isnull().sum() == 5 * 2
    np.testing.assert_allclose(result.first_order.sel(time=1, state="x"), [0.7968, 0.1991], atol=0.01)


def test_rounding_about_zero_is_constant():
    with pytest.warns(SweepWarning, match="4 of 4 outputs are constant"):
        odesweep.sensitivity("sir", {"R0": [1, 3], "gamma": [0.1, 0.3]}, of="r0_elasticity", samples=256)


@pytest.mark.long
def test_the_zero_exponent_of_a_flow_is_constant():
    with pytest.warns(SweepWarning, match="outputs are (nearly )?constant"):
        keywords = {"analysis": "prcc", "samples": 128, "transient": 50, "duration": 200}
        result = odesweep.sensitivity("lorenz", {"sigma": [8, 14]}, of="lyapunov", **keywords)
    assert words(result.index_status)[1:] == ["constant", "ok"]
    assert result.prcc[0, 2] < -0.99


def test_variation_near_the_solvers_errors_is_doubted():
    """The radius is 1 but for errors of about 1e-4, which depend on w."""
    model = Model(
        parameters={"w": 1, "u": 0},
        states={"x": 1, "v": 0},
        define={"radius": "x^2 + v^2 + u"},
        equations={"x": "w*v", "v": "-w*x"},
    )
    study = {"record": "radius", "t_end": 20, "method": "rk45", "rtol": 1e-5, "check": False}
    with pytest.warns(SweepWarning, match="nearly constant"):
        odesweep.sensitivity(model, {"w": [1, 2], "u": [0, 1e-3]}, **study)


def test_outputs_that_some_runs_lack_have_no_indices():
    with pytest.warns(SweepWarning, match=r"\(logs\) have no value in some runs"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*constant")
        result = odesweep.sensitivity(FORMULAS, {"a": [0, 1]}, analysis="morris", **AT_ONE).isel(time=0)
    assert result.mu_star.sel(state="logs").isnull().all()


@pytest.mark.parametrize("analysis", SCHEMES)
def test_too_few_samples_are_named(analysis):
    with pytest.warns(SweepWarning, match="too few samples"):
        odesweep.sensitivity(DECAY, DECAYS, of="trajectory", times=[1], analysis=analysis, samples=8)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"analysis": "sobel"}, "Did you mean 'sobol'"),
        ({"of": "y"}, "go in `record`"),
        ({"of": "state_last"}, "state_last is not"),
        ({"samples": 1}, "too few samples"),
        ({"samples": 4, "analysis": "prcc"}, "at least 5"),
        ({"samples": 10**8, "analysis": "prcc"}, "10,000,000"),
        ({"sampels": 1}, "Did you mean 'samples'"),
        ({"seed": -1}, "seed must be"),
        ({"set": {"k": 1}}, "k is given twice"),
        ({"table": {"k": [1]}}, "chooses its own runs"),
        ({"times": [1]}, "option of the measure trajectory"),
        ({"ranges": None}, "ranges is empty"),
        ({"ranges": {"kk": [0, 1]}}, "Did you mean 'k'"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        odesweep.sensitivity(DECAY, **{"ranges": DECAYS, "t_end": 1} | keywords)


@pytest.mark.parametrize("stop_in", [(FileStore, "commit"), (Indices, "fill")], ids=["runs", "analysis"])
def test_a_file_resumes_and_runs_again(stop_in, tmp_path, monkeypatch):
    path, keywords = tmp_path / "indices.h5", {"of": "trajectory", "times": [1, 2], "chunk_size": 4000}
    expected, original = odesweep.sensitivity(DECAY, DECAYS, **keywords), getattr(*stop_in)

    def interrupted(self, *arguments):
        if arguments[0] != 0:
            raise KeyboardInterrupt
        original(self, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(*stop_in, interrupted)
        odesweep.sensitivity(DECAY, DECAYS, out=path, workers=1, **keywords)
    with odesweep.open_result(path) as unfinished:
        assert unfinished.status[0] == 1
        assert unfinished.first_order.isnull().all()
    with odesweep.sensitivity(DECAY, DECAYS, out=path, **keywords) as resumed:
        xr.testing.assert_equal(resumed, expected)
    xr.testing.assert_identical(odesweep.run(path), expected)


def test_the_command_line(cli, tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY_TOML)
    (tmp_path / "study.toml").write_text(
        'model = "decay.toml"\n[sensitivity]\nof = "trajectory"\nsamples = 64\nseed = 5\n'
        "ranges = { k = [0.5, 1.5], y = [1, 2] }\n[trajectory]\ntimes = [1, 2, 3]\n"
    )
    assert "16,384" in cli("run", "study.toml", "--samples", 4096, "--dry-run").stdout
    ran = cli("run", "study.toml", "--samples", 4096, "--seed", 0)
    assert ran.returncode == 0
    flags = "--range k=0.5:1.5 --range y=1:2 --of trajectory --times 1,2,3 --out study.h5"
    assert "already complete" in cli("run", "decay.toml", *flags.split()).stdout
    for text in (ran.stdout, cli("info", "study.h5").stdout):
        assert re.search(r"time = 3, state = y\)\n +factor +total_order +first_order\n +k +0\.9", text)

    table = pd.read_csv(io.StringIO(cli("export", "study.h5").stdout))
    # The output is a product of two factors, whose moments are known.
    t = table.time[:3].values
    mean, square = (np.exp(-t / 2) - np.exp(-1.5 * t)) / t, (np.exp(-t) - np.exp(-3 * t)) / (2 * t)
    share = 9 / 4 * (square - mean**2) / (7 / 3 * square - 9 / 4 * mean**2)
    np.testing.assert_allclose(table.first_order_y[table.factor == "k"], share, atol=0.005)
    assert len(cli("export", "study.h5", "--variable", "trajectory").stdout.splitlines()) == 1 + 3 * 16384
    assert cli("plot", "study.h5").returncode == 0


def test_pictures():
    result = odesweep.sensitivity(DECAY, {"y": [1, 2], "k": [0.5, 1.5]}, of="trajectory", times=[1, 2, 3])
    [axes] = odesweep.plot(result).axes
    curves = [line.get_ydata() for line in axes.lines]
    np.testing.assert_array_equal(curves, result.total_order.sel(factor=["k", "y"], state="y"))

    [axes] = odesweep.plot(result, at={"time": 2}).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["k", "y"]
    ranked = result.sel(factor=["k", "y"], state="y", time=2)
    np.testing.assert_array_equal(
        [bar.get_width() for bar in axes.patches], [*ranked.total_order, *ranked.first_order]
    )
    np.testing.assert_array_equal(
        [segment[:, 0] for segment in axes.collections[0].get_segments()],
        np.transpose([ranked.total_order_lower, ranked.total_order_upper]),
    )
