"""Fits to real data, against SciPy on closed forms, and what a fit says of itself."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, optimize, stats

import odesweep
from examples import DECAY, DECAY_TOML, IN_BED, SCHOOL, SCHOOL_RANGES, words
from odesweep import InputError, Model, SweepWarning
from odesweep.analysis.fitting import descent, evolution
from odesweep.study.loading import load_study

TIMES = np.linspace(0.25, 3, 12)
TRUTH = np.array([0.7, 200])
RANGES = {"k": [0, 5], "y": [1, 1000]}
NOISE = {
    "normal": lambda random, m: random.normal(m, 5),
    "lognormal": lambda random, m: m * random.lognormal(0, 0.2, len(m)),
    "poisson": lambda random, m: random.poisson(m),
    "negative_binomial": lambda random, m: random.negative_binomial(8, 8 / (8 + m)),
}
DENSITIES = {
    "normal": lambda y, m, s: stats.norm.logpdf(y, m, s),
    "lognormal": lambda y, m, s: stats.lognorm.logpdf(y, s, scale=m),
    "poisson": lambda y, m, s: stats.poisson.logpmf(y, m),
    "negative_binomial": lambda y, m, s: stats.nbinom.logpmf(y, s, s / (s + m)),
}
# Only a*b matters to x. The rest are seen through y and wave.
PAIR = Model(
    parameters={"a": 1, "b": 1, "c": 1, "omega": 1},
    states={"x": 1, "y": 0},
    define={"wave": "sin(omega*t)"},
    equations={"x": "-a*b*x", "y": "c"},
    solver={"method": "rk45"},
)
EVERYTHING = {"record": ["x", "y", "wave"]}


def decay(t, k, y):
    return y * np.exp(-k * t)


def noisy(likelihood, seed):
    return {"t": TIMES, "y": NOISE[likelihood](np.random.default_rng(seed), decay(TIMES, *TRUTH))}


@pytest.mark.parametrize("seed", range(3))
def test_influenza_in_a_boarding_school(seed):
    result = odesweep.fit(SCHOOL, IN_BED, SCHOOL_RANGES, seed=seed)
    np.testing.assert_allclose(result.best, [1.669226, 0.443450], atol=1e-6)
    assert result.sum_of_squares == pytest.approx(4121.941, abs=1e-3)
    counted = odesweep.fit(SCHOOL, IN_BED, SCHOOL_RANGES, likelihood="poisson", seed=seed)
    np.testing.assert_allclose(counted.best, [1.689435, 0.476116], atol=1e-6)


@pytest.mark.parametrize("likelihood", NOISE)
def test_the_optimum_is_scipys(likelihood):
    data = noisy(likelihood, 0)
    theirs = optimize.minimize(
        lambda x: -DENSITIES[likelihood](data["y"], decay(TIMES, *np.exp(x[:2])), np.exp(x[2])).sum(),
        np.log([*TRUTH, 3]),
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000},
    )
    result = odesweep.fit(DECAY, data, RANGES, likelihood=likelihood)
    np.testing.assert_allclose(result.best, np.exp(theirs.x[:2]), rtol=1e-6)
    assert result.log_likelihood == pytest.approx(-theirs.fun, abs=1e-6)


def test_intervals_and_band_are_those_of_least_squares():
    data = noisy("normal", 1)
    best, covariance = optimize.curve_fit(decay, TIMES, data["y"], TRUTH)
    result = odesweep.fit(DECAY, data, {"k": [0, 5], "y": [0, 1000]}, t_end=6).sel(state="y")
    quantile, t = stats.t.ppf(0.975, len(TIMES) - 2), result.time.values
    np.testing.assert_allclose(result.upper - result.best, quantile * np.sqrt(np.diag(covariance)), rtol=1e-4)
    gradient = np.array([-t * decay(t, *best), decay(t, best[0], 1)])
    band = quantile * np.sqrt(np.einsum("it,ij,jt->t", gradient, covariance, gradient))
    np.testing.assert_allclose(result.fit_curve - result.fit_curve_lower, band, rtol=1e-4)
    assert t[-1] == 6


@pytest.mark.parametrize("trials", [100, pytest.param(1000, marks=pytest.mark.long)])
@pytest.mark.parametrize("likelihood", NOISE)
def test_about_95_percent_of_intervals_cover_the_truth(likelihood, trials):
    fits = (
        odesweep.fit(DECAY, noisy(likelihood, seed), RANGES, likelihood=likelihood) for seed in range(trials)
    )
    covered = np.mean([(fit.lower.values <= TRUTH) & (fit.upper.values >= TRUTH) for fit in fits], axis=0)
    np.testing.assert_allclose(covered, 0.95, atol=3 * np.sqrt(0.95 * 0.05 / trials))


def test_each_column_has_its_own_scatter():
    random = np.random.default_rng(0)
    data = {"t": TIMES, "x": random.normal(np.exp(-TIMES), 0.01), "y": random.normal(3 * TIMES, 1)}
    result = odesweep.fit(PAIR, data, {"a": [0, 5], "c": [0, 10]}, **EVERYTHING).sel(parameter="c")
    [slope], [[variance]] = optimize.curve_fit(lambda t, c: c * t, TIMES, data["y"])
    half = stats.t.ppf(0.975, len(TIMES) - 1) * np.sqrt(variance)
    np.testing.assert_allclose([result.lower, result.upper], [slope - half, slope + half], rtol=1e-6)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_product_and_an_unseen_parameter_are_not_identifiable(noise):
    random = np.random.default_rng(0)
    data = {"t": TIMES, "x": random.normal(np.exp(-2 * TIMES), noise), "y": random.normal(3 * TIMES, noise)}
    with pytest.warns(SweepWarning, match=r"3 of 4 parameters \(a, b, omega\) are not identifiable"):
        result = odesweep.fit(PAIR, data, {name: [0.1, 10] for name in PAIR.parameters}, **EVERYTHING)
    a, b, c, _ = result.best.values
    np.testing.assert_allclose([a * b, c], [2, 3], rtol=1e-7 + 3 * noise)
    assert (result.lower[0], result.upper[0]) == (0.1, 10)
    assert result.fit_curve_upper.isnull().any("time").values.tolist() == [False, False, True]


@pytest.mark.parametrize("likelihood", NOISE)
def test_nothing_that_is_fitted_matters(likelihood):
    with pytest.warns(SweepWarning, match=r"\(c\) are not identifiable"):
        data = {"t": [0, 0, 1], "x": [1, 1, 1]}
        result = odesweep.fit(PAIR, data, {"c": [1, 2]}, set={"a": 0}, likelihood=likelihood, **EVERYTHING)
    assert (result.lower, result.upper, result.sum_of_squares) == (1, 2, 0)


def test_an_oscillation_with_many_local_optima():
    equations = {"x": "a*x - b*x*y", "y": "d*x*y - c*y"}
    truth = {"a": 0.55, "b": 0.028, "c": 0.8, "d": 0.024, "x": 30, "y": 4}
    model = Model(states={"x": 1, "y": 1}, parameters=dict.fromkeys("abcd", 1), equations=equations)
    t, (a, b, c, d, *start) = np.arange(21), truth.values()
    x, y = integrate.odeint(lambda z, t: z * [a - b * z[1], d * z[0] - c], start, t, rtol=1e-11, atol=1e-11).T
    ranges = {"a": [0.01, 5], "b": [0.001, 1], "c": [0.01, 5], "d": [0.001, 1], "x": [1, 100], "y": [1, 100]}
    for seed in range(5):
        result = odesweep.fit(model, {"t": t, "x": x, "y": y}, ranges, seed=seed, method="rk45")
        np.testing.assert_allclose(result.best, list(truth.values()), rtol=1e-5)


@pytest.mark.parametrize(("ends", "bound"), [([0, 0.5], 0.5), ([0.9, 5], 0.9)])
def test_a_parameter_on_its_bound_is_named(ends, bound):
    data = noisy("normal", 0)
    with pytest.warns(SweepWarning, match=r"\(k\) ended on a bound"):
        result = odesweep.fit(DECAY, data, RANGES | {"k": ends})
    shape = np.exp(-bound * TIMES)
    np.testing.assert_allclose(result.best, [bound, shape @ data["y"] / (shape @ shape)], rtol=1e-7)
    assert words(result.fit_finding) == ["on_bound", "ok"]


@pytest.mark.parametrize("seed", range(5))
def test_the_search_is_global(seed):
    t = np.sort(np.random.default_rng(0).uniform(0, 20, 60))
    result = odesweep.fit(
        PAIR, {"t": t, "wave": np.sin(17.3 * t)}, {"omega": [0, 50]}, seed=seed, **EVERYTHING
    )
    assert result.best == pytest.approx(17.3, rel=1e-8)


def test_a_search_whose_starts_disagree_says_so(monkeypatch):
    monkeypatch.setattr(evolution, "MOST_GENERATIONS", 1)
    monkeypatch.setattr(descent, "MOST_ITERATIONS", 1)
    with pytest.warns(SweepWarning, match="a better one may exist"):
        odesweep.fit(DECAY, {"t": TIMES, "y": decay(TIMES, *TRUTH)}, RANGES)


def test_a_tiny_value_in_a_wide_range():
    data = {"t": TIMES * 1e5, "y": decay(TIMES, *TRUTH)}
    result = odesweep.fit(DECAY, data, {"k": [0, 0.01], "y": [1, 1e6]})
    np.testing.assert_allclose(result.best, TRUTH * [1e-5, 1], rtol=1e-6)


def test_a_model_with_events():
    events = [{"at": "due", "set": {"y": "y + dose"}}]
    parameters = {"k": 1, "dose": 1, "due": 1}
    model = Model(states={"y": 1}, parameters=parameters, equations={"y": "-k*y"}, events=events)
    data = {"t": TIMES, "y": np.exp(-0.7 * TIMES) + 2 * np.exp(-0.7 * (TIMES - 1.3)) * (TIMES > 1.3)}
    result = odesweep.fit(model, data, {"k": [0.1, 5], "due": [0.5, 2.5]}, set={"dose": 2}, method="rk45")
    np.testing.assert_allclose(result.best, [0.7, 1.3], rtol=1e-6)
    assert odesweep.fitted_model(result).parameters["dose"] == 2


def test_gaps_and_repeated_times_in_any_order(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("Trial 3\nTime;y;x\n2;6,5;NA\n1;3,5;0,5\n2;5,5;0,25\n3;;0,125\n1;2,5;#N/A\n")
    frame = pd.DataFrame(
        {"y": [6.5, 3.5, 5.5, None, 2.5], "x": [None, 0.5, 0.25, 0.125, None]}, dtype="Float64"
    )
    ranges = {"a": [0, 5], "c": [0, 10]}
    result = odesweep.fit(PAIR, path, ranges, **EVERYTHING)
    np.testing.assert_allclose([*result.best, result.sum_of_squares], [np.log(2), 3, 1], rtol=1e-6)
    indexed = frame.set_index(pd.Index([2, 1, 2, 3, 1], name="t"))
    xr.testing.assert_identical(result, odesweep.fit(PAIR, indexed, ranges, **EVERYTHING))

    study = load_study(PAIR, {"data": path, "ranges": ranges})
    path.unlink()
    assert repr(pickle.loads(pickle.dumps(study)).describe()) == repr(study.describe())


def test_a_grid_gives_a_profile_and_keeps_failures():
    data, rates = noisy("normal", 0), [0.5, 0.7, -1e3]
    with pytest.warns(SweepWarning, match="1 of 3 runs failed"):
        result = odesweep.fit(DECAY, data, {"y": [1, 1000]}, vary={"k": rates})
    squares = [np.linalg.lstsq(np.exp(-k * TIMES)[:, None], data["y"])[1][0] for k in rates[:2]]
    np.testing.assert_allclose(result.sum_of_squares, [*squares, np.nan], rtol=1e-6)
    with pytest.raises(InputError, match="holds 3 fits"):
        odesweep.fitted_model(result)
    assert odesweep.fitted_model(result.isel(k=1)).parameters["k"] == 0.7


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"data": {"y": [1, 2]}}, "one time column"),
        ({"data": {"t": [1, 2]}}, "only times"),
        ({"data": {"t": [1, 2], "cases": [1, 2]}}, "'cases' is not the time"),
        ({"data": {"t": [1, None], "y": [1, 2]}}, "row 1 .* column 't' is empty"),
        ({"data": {"t": [1, 2], "y": [1, "<5"]}}, "'<5' is not a finite number"),
        ({"data": {"t": [1, 2], "y": [None, None]}}, "only gaps"),
        ({"data": {"t": [1, 2], "y": [1, None]}}, "more values than there are ranges"),
        ({"data": {"t": [-1, 2], "y": [1, 2]}}, "Change t_start"),
        ({"data": "absent.csv"}, "absent.csv"),
        ({"t_end": 1}, "beyond t_end"),
        ({"likelihood": "poison"}, "Did you mean 'poisson'"),
        ({"likelihood": "poisson"}, "whole numbers.* 0.5 for y at t = 1"),
        ({"likelihood": "lognormal"}, "above zero.* 0 for y at t = 2. Leave that cell empty"),
        ({"likelihood": "lognormal", "data": {"t": [1, 2], "y": [-1, 1]}}, "above zero.* -1 for y at t = 1"),
        ({"ranges": {"k": {"normal": [1, 1]}}}, "needs two ends"),
        ({"ranges": {"k": [-2e3, -1e3]}}, "no values were found for which the model gives y at t = 1"),
        (
            {"data": {"t": [1, 2], "y": [1, 2]}, "likelihood": "poisson", "set": {"y": 0}},
            "make y at t = 1 positive",
        ),
        ({"set": {"k": 1}}, "k is given twice"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        odesweep.fit(DECAY, **{"data": {"t": [1, 2], "y": [0.5, 0]}, "ranges": {"k": [0, 5]}} | keywords)


def test_a_study_file_its_result_and_its_model(cli, tmp_path):
    folder = tmp_path / "work"
    folder.mkdir()
    (folder / "decay.toml").write_text(DECAY_TOML)
    pd.DataFrame({"t": TIMES + 10, "y": decay(TIMES, *TRUTH)}).to_csv(folder / "data.csv")
    (folder / "fit.toml").write_text(
        'model = "decay.toml"\n[solver]\nt_start = 10\n'
        '[fit]\ndata = "data.csv"\nseed = 4\nranges = { k = [0, 5], y = [1, 1000] }\n'
    )
    ran = cli("run", "work/fit.toml", "--seed", 0)
    assert ran.returncode == 0
    flags = "--data work/data.csv --range k=0:5 --range y=1:1000 --t-start 10 --out fit.h5"
    assert "already complete" in cli("run", "work/decay.toml", *flags.split()).stdout
    for text in (ran.stdout, cli("info", "fit.h5").stdout):
        assert "k 0.7 0.7 to 0.7 ok" in " ".join(text.split())
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(cli("export", "fit.h5").stdout)).best, TRUTH, rtol=1e-6
    )
    with odesweep.open_result("fit.h5") as stored:
        xr.testing.assert_equal(stored, odesweep.run("fit.h5"))
    [axes] = odesweep.plot("fit.h5").axes
    np.testing.assert_allclose(axes.collections[1].get_offsets()[:, 1], decay(TIMES, *TRUTH))
    np.testing.assert_allclose(axes.lines[0].get_ydata(), decay(np.linspace(0, 3, 201), *TRUTH), rtol=1e-6)

    for _ in range(2):
        assert cli("export", "fit.h5", "--out", "fitted.toml").returncode == 0
    swept = odesweep.solve("fitted.toml", vary={"y": [1, 2]})
    np.testing.assert_allclose(swept.trajectory[:, -1, 0], decay(3, 0.7, np.array([1, 2])), rtol=1e-5)
    assert "would be lost" in cli("export", "fit.h5", "--out", "work/decay.toml").stderr
    assert (folder / "decay.toml").read_text() == DECAY_TOML
