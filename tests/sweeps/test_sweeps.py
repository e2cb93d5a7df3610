"""Every study file runs, and the papers' studies give the figures on their pages.

Expected values are closed forms, or come from SciPy: at rtol 1e-12 where they are written out.
"""

import math
import runpy
import tomllib
import warnings
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.signal import argrelmax
from scipy.stats import qmc

import odesweep
from examples import assert_has, pair, words

SWEEPS = Path(__file__).parents[2] / "sweeps"
PAPERS = runpy.run_path(str(SWEEPS / "reproduce.py"))["PAPERS"]
STUDIES = [
    f"{path.parent.name}/{path.stem}"
    for path in sorted(SWEEPS.glob("*/*.toml"))
    if path.parent.name != "cluster"
]
PARTLY_UNBOUNDED = ("suc/settling-betas", "chaos/rossler-chart")
MOST_VALUES, MOST_POINTS = 21, 20_000


def tables(name):
    return tomllib.loads((SWEEPS / f"{name}.toml").read_text("utf-8"))


@cache
def study(name):
    """Its result, with no more than the number of runs reduced."""
    reduced = tables(name)
    for values in reduced.get("vary", {}).values():
        if isinstance(values, dict):
            values["count"] = MOST_VALUES
    if "sample" in reduced:
        reduced["sample"]["count"] = MOST_POINTS
    with warnings.catch_warnings():
        if name in PARTLY_UNBOUNDED:
            warnings.filterwarnings("ignore", ".*grows without bound")
        return odesweep.run(reduced)


def values_of(name, result=None):
    """The parameters of a study's runs, with those that a result varies as its coordinates."""
    values = dict(odesweep.load_model(tables(name)["model"]).parameters) | tables(name).get("set", {})
    varied = {} if result is None else {key: result[key] for key in values if key in result.coords}
    return SimpleNamespace(**values | varied)


def by_scipy(name, times, method="DOP853", rtol=1e-7, **columns):
    """The states and definitions by (run, time), with Python itself reading the equations."""
    model = odesweep.load_model(tables(name)["model"])
    known = (
        {"exp": np.exp} | {key: eval(str(value)) for key, value in vars(values_of(name)).items()} | columns
    )
    count = len(next(iter(columns.values()), [0]))

    def quantities(states):
        scope = known | dict(zip(model.states, states, strict=True))
        return scope | {key: eval(f"({text})", scope) for key, text in model.define.items()}

    rates = compile(f"[{', '.join(model.equations.values())}]", name, "eval")
    solved = solve_ivp(
        lambda _, y: np.ravel(eval(rates, quantities(y.reshape(-1, count)))),
        (0, times[-1]),
        np.repeat(list(model.states.values()), count),
        method,
        times,
        rtol=rtol,
        atol=1e-14,
    )
    assert solved.success
    found = quantities(solved.y.reshape(-1, count, len(times)).transpose(0, 2, 1))
    return {key: found[key].T for key in (*model.states, *model.define)}


def at_time(result, time):
    return result.trajectory.sel(time=time, method="nearest", tolerance=1e-9)


def peaks(curve):
    return curve[argrelmax(curve.values)[0]]


@pytest.mark.parametrize("name", STUDIES)
def test_it_runs(name):
    allowed = {"ok", "diverged"} if name in PARTLY_UNBOUNDED else {"ok"}
    assert set(np.ravel(words(study(name).status))) == allowed


@pytest.mark.parametrize("paper", PAPERS)
def test_a_papers_command_and_page_leave_no_study_out(paper):
    files = sorted(path.stem for path in (SWEEPS / paper).glob("*.toml"))
    assert sorted(PAPERS[paper][1].split()) == files
    page = (SWEEPS.parent / "docs" / "papers" / f"{paper}.md").read_text("utf-8")
    assert [name for name in files if f"`{name}`" not in page] == []


def test_the_command_writes_a_report_and_resumes(python, tmp_path):
    folder, command = tmp_path / "results" / "social-media", (SWEEPS / "reproduce.py", "social-media")
    folder.mkdir(parents=True)
    kept = folder / "time-courses.h5"
    odesweep.run(SWEEPS / "social-media" / "time-courses.toml", out=kept).close()
    written = kept.stat().st_mtime_ns
    finished = python(*command)
    assert finished.returncode == 0, finished.stderr
    assert kept.stat().st_mtime_ns == written
    title, studies = PAPERS["social-media"]
    report = (folder / "report.html").read_text("utf-8")
    assert title in report and all(f"{name}.h5" in report for name in studies.split())

    (folder / "equilibria.h5").replace(kept)
    refused = python(*command)
    assert refused.returncode == 2 and "overwrite" in refused.stderr and "Traceback" not in refused.stderr


# The Blue Whale game


def whale_e2(p):
    """Section 3 of the paper."""
    leaving, fading, media = p.d + p.r + p.alpha, (p.d + p.lambda0 + p.a) * p.gamma, p.mu * p.mu0
    routes = p.beta * fading + p.a * media
    i = (p.A * routes - p.d * leaving * fading) / ((p.alpha + p.d) * routes + p.d * media * leaving)
    return i, leaving * media * i / routes, (p.A - p.alpha * i) / p.d, p.mu0 * i / p.gamma


def whale_r0(p):
    """The paper's term, and that of the route through X."""
    scale = p.A / (p.d * (p.d + p.r + p.alpha))
    return p.beta * scale, scale * p.a * p.mu * p.mu0 / (p.gamma * (p.d + p.lambda0 + p.a))


def whale_jacobian(p, contacts=1):
    i, x, n, m = whale_e2(p)
    rows = [
        [-p.a * x / i - contacts * p.beta * i, p.a - p.beta * i, p.beta * i, 0],
        [-p.mu * m, -p.mu * m - p.d - p.lambda0 - p.a, p.mu * m, p.mu * (n - i - x)],
        [-p.alpha, 0, -p.d, 0],
        [p.mu0, 0, 0, -p.gamma],
    ]
    return np.stack(np.broadcast_arrays(*(entry for row in rows for entry in row)), -1).reshape(-1, 4, 4)


def test_blue_whale_over_time():
    result = study("blue-whale/time-courses").sel(gamma=0.016)
    assert_allclose(at_time(result, 10), [212.17686135, 2633.674049794, 2847.036100197, 2315.528117818], 1e-6)
    assert_allclose(at_time(result, 200), [63.511231445, 3292.382689021, 3357.50872213, 1951.529544965], 1e-6)


def test_blue_whale_equilibria_and_r0():
    low, high = (study("blue-whale/equilibria").sel(gamma=gamma) for gamma in (0.016, 0.245))
    e2 = [63.518883932, 3292.962493428, 3358.101395084, 1945.265820431]
    assert_has(low, e2, [*pair(-0.024548966, 0.107313601), -0.31181344, -1293.288417], 1)
    assert_has(low, [0, 0, 3437.5, 0], [1528.964, -0.016059082, -0.32, -0.621990942], 0)
    e2 = [608.44323962, 2066.877249844, 2676.945950475, 1216.886479239]
    assert_has(high, e2, [*pair(-0.259759369, 0.402468074), -0.306040419, -1062.095114], 1)
    assert_allclose(whale_r0(values_of("blue-whale/equilibria")), [2114.288182, 7.602183], 1e-7)
    assert_allclose(low.r0, 2121.890366, 1e-9)


def test_a_doubled_term_gives_the_printed_eigenvalues_at_e2():
    found = np.sort(np.linalg.eigvals(whale_jacobian(values_of("blue-whale/equilibria"), contacts=2)[0]))
    assert_allclose(found, [-1293.92, -27.6514, -0.320097, -0.0164102], 5e-4)


def test_blue_whale_lemma_1_fails():
    result = study("blue-whale/lemma-1")
    assert_has(result, [0, 0, 3437.5, 0], [0.127824701], 0)
    assert_allclose([whale_r0(values_of("blue-whale/lemma-1"))[0], result.r0], [0.475, 8.077], 5e-4)


@pytest.mark.parametrize("gamma", [0.016, 0.245])
def test_the_inequalities_of_lemma_2_hold(gamma):
    result, k = study("blue-whale/equilibria").sel(gamma=gamma), 2
    p, (i, x, n, m) = values_of("blue-whale/equilibria", result), result.equilibrium.values[0]
    damping, aware = p.beta * (2 * i + x - n) + p.d + p.alpha + p.r, p.mu * m + p.d + p.lambda0 + p.a
    weight = i * p.beta * p.d / p.alpha
    left = (p.a - p.beta * i - weight * aware / (2 * k * p.mu * m)) ** 2
    assert left < 4.5 * weight * (aware / (p.mu * m)) ** 2 * damping
    assert weight * (n - i - x) ** 2 / (k * m**2 * gamma) < gamma / (3 * p.mu0**2) * damping


def test_blue_whale_lyapunov_case():
    expected = [-0.033790999, -0.389355468, -0.389355468, -6589.11689]
    assert_allclose(study("blue-whale/lyapunov").lyapunov, expected, 3e-5)


def test_no_gamma_gives_chaos():
    result = study("blue-whale/gamma-scan")
    p, e2 = values_of("blue-whale/gamma-scan", result), result.isel(root=0)
    assert_allclose(result.gamma[[0, -1]], [1e-4, 1e4])
    assert_allclose(e2.equilibrium.T, whale_e2(p), 1e-9)
    assert e2.stable.all() and (e2.equilibrium.sel(state="I").diff("gamma") > 0).all()
    assert set(words(result.regime)) == {"fixed_point"}
    assert_allclose(result.lyapunov[:, 0], np.linalg.eigvals(whale_jacobian(p)).real.max(axis=1), 0.01)


def test_e2_is_unstable_in_a_few_sets():
    result = study("blue-whale/million")
    p = values_of("blue-whale/million", result)
    for key, usual in vars(values_of("blue-whale/million")).items():
        assert_allclose([result[key].min(), result[key].max()], [usual / 100, usual * 100], 0.01)
    exists = sum(whale_r0(p)).values > 1
    unstable = exists & (np.linalg.eigvals(whale_jacobian(p)).real.max(axis=1) > 0)
    assert_array_equal(~result.stable.any("root"), unstable)
    assert 0.0015 < unstable.mean() < 0.0035
    assert (p.alpha > 4 * p.d)[unstable].all()


def test_the_oscillating_set():
    result = study("blue-whale/oscillation")
    assert_has(result, whale_e2(values_of("blue-whale/oscillation")), pair(0.066166368, 0.353521945), 0)
    points = odesweep.special_points(study("blue-whale/hopf")).query("kind == 'hopf'")
    assert_allclose(points["value"], [0.0149008161, 3.981713774], 1e-8)


def test_the_cycles_join_the_hopf_points_and_agree_with_a_long_run():
    cycles = study("blue-whale/hopf").isel(cycle_branch=0).dropna("cycle_along", subset=["cycle_value"])
    assert_allclose(np.sort(cycles.cycle_value[[0, -1]]), [0.0149008161, 3.981713774], 1e-7)
    assert cycles.cycle_stable[1:-1].all()
    cycle = cycles.isel(cycle_along=np.abs(cycles.cycle_value - 0.033).values.argmin())
    times = np.arange(5000, 5100, 0.002)
    run = by_scipy("blue-whale/hopf", times, "LSODA", 1e-9, gamma=cycle.cycle_value.values[None])
    states = np.concatenate([run[name] for name in "IXNM"])
    assert_allclose(np.diff(times[argrelmax(states[0])]), cycle.cycle_period.item(), 1e-4)
    assert_allclose([cycle.cycle_minimum, cycle.cycle_maximum], [states.min(1), states.max(1)], 1e-4)


def test_the_hopf_curve_is_a_loop_of_imaginary_eigenvalues():
    curve = study("blue-whale/hopf-curve").isel(curve_branch=0).dropna("curve_along", subset=["curve_value"])
    p = values_of("blue-whale/hopf-curve")
    p.gamma, p.mu0 = curve.curve_value.values, curve.curve_second_value.values
    leading = np.sort(np.linalg.eigvals(whale_jacobian(p)))[:, -1]
    assert_allclose(leading, 2j * np.pi / curve.curve_period, 1e-6)
    assert_allclose([p.gamma[0], p.mu0[0]], [p.gamma[-1], p.mu0[-1]], 1e-6)
    assert p.gamma.min() < 0.0149 and p.gamma.max() > 3.98


# Opioids

COUNTY = [119577.455255, 284708.226799, 271150.692189]
COUNTY_AT_200 = [118854.595936, 283910.581358, 271211.913754]
DISCOVERED = ["u21", "u22", "u23"]


def test_suc_is_a_damped_oscillation():
    one, three, leading = study("suc/oscillation"), study("suc/counties"), pair(-0.031303386, 0.468721745)
    assert_has(one, COUNTY, leading, 1)
    # Differences between the types die out more slowly than the oscillation.
    assert_has(three, np.repeat(COUNTY, 3), [-0.0083628, -0.0083628, *leading], 1, rtol=1e-5)
    assert_allclose(at_time(one, 200), COUNTY_AT_200, 1e-6)
    assert_allclose(at_time(three, 200), np.repeat(COUNTY_AT_200, 3), 1e-6)
    heights = peaks(one.trajectory.sel(state="U2"))
    assert len(heights) > 10 and (heights.diff("time") < 0).all()


@pytest.mark.parametrize(
    ("figure", "discovered", "stable"),
    [
        (8, [209922, 246417, 298279], True),
        (9, [14866.2, 24770.4, 422101], False),
        (10, [2.15885e8, 533146, 8265.79], False),
    ],
)
def test_the_scenarios_of_section_4_2(figure, discovered, stable):
    result = study(f"suc/figure-{figure}")
    assert_allclose(at_time(result, 200).sel(state=DISCOVERED), discovered, 5e-6)
    assert (result.stable & (result.equilibrium > 0).all("state")).any() == stable


def test_figure_9_never_stops_oscillating():
    late = by_scipy("suc/figure-9", np.arange(3000, 4000, 0.25))["u23"].reshape(2, -1)
    assert_allclose(np.ptp(late[0]), np.ptp(late[1]), 0.01)
    assert np.ptp(late[1]) > 0.1 * late.mean()
    assert study("suc/figure-9").eigenvalue_real[0, 0] > 0


def test_suc_as_printed_turns_negative_and_its_signs_alone_give_no_oscillation():
    printed, mended = (study("suc/as-printed").sel(signs=signs) for signs in (-1, 1))
    falling = printed.trajectory.sel(state="u1", time=slice(0.04, None))
    assert (falling < 0).all() and (falling.diff("time") < 0).all()
    assert falling[-1] < math.exp(0.19 * 5) * at_time(printed, 10).sel(state="u1")
    assert (mended.trajectory.diff("time") > 0).all()


@pytest.mark.parametrize("name", ["suc/settling-d1-r", "suc/settling-beta-d1"])
def test_alike_counties_settle_far_beyond_the_safe_ranges(name):
    result = study(name)
    p, (s, u1, u2) = values_of(name, result), (result.steady_state.sel(state=k) for k in ("s1", "u11", "u21"))
    assert_allclose(p.beta1 * np.exp(-2 * (u1 + u2) / 300_000) + p.c1 / s, p.d + p.alpha1, 1e-9)
    assert_allclose(u1 / s * (p.d1 + p.h1), p.alpha1, 1e-9)
    assert_allclose(u2 / u1 * (p.d1 + p.r1), p.h1, 1e-9)
    assert s.min() > 0 and p.d1.max() > 0.25


@pytest.mark.parametrize("beyond", [{"d1": 0.25}, {"r1": 0.35}, {"beta1": 26}], ids=str)
def test_a_step_past_each_safe_range_settles(beyond):
    name = "suc/settling-beta-d1" if "beta1" in beyond else "suc/settling-d1-r"
    usual = {key: getattr(values_of(name), key) for key in tables(name)["vary"]}
    assert (odesweep.run(SWEEPS / f"{name}.toml", set=usual | beyond).steady_state > 0).all()


def test_type_1_grows_without_bound_once_it_outdoes_the_others():
    result = study("suc/settling-betas")
    assert_array_equal(np.array(words(result.status)) == "diverged", result.beta1 > result.beta2)
    edge = 20 / (1 - 1000 / (0.50001 * COUNTY[0]))
    assert round(edge, 2) == 20.34
    with pytest.warns(odesweep.SweepWarning, match="1 of 2 runs failed"):
        near = odesweep.run(
            SWEEPS / "suc/settling-betas.toml", vary={"beta1": [20.3, 20.4]}, set={"beta2": 20}
        )
    assert words(near.status)[0] == "ok"


def test_the_maps_are_drawn_with_the_safe_ranges():
    pictures = runpy.run_path(str(SWEEPS / "suc" / "pictures.py"))
    figure = pictures["settling"](lambda name: study(f"suc/{name}"))
    corners = [axes.patches[0].get_bbox().extents for axes in figure.axes[:3]]
    assert_allclose(corners, [[0, 0, 0.2, 0.3], [15, 0, 25, 0.2], [15, 15, 25, 25]])


# Gaming addiction


def puarl_r0(p):
    gained = p.beta * p.Delta * p.Phi * p.tau * p.psi
    return gained / ((p.kappa + p.omega + p.z * p.Delta) * (p.psi + p.omega) * puarl_leaving(p))


def puarl_leaving(p):
    return p.omega + vars(p)["lambda"] + p.rho


def puarl_addicted(p):
    """A at the stable equilibrium."""
    per_addict = puarl_leaving(p) / (p.tau * p.psi)
    infected = (p.psi + p.omega) * per_addict
    recovered = ((1 - p.tau) * p.psi * per_addict + vars(p)["lambda"]) / (p.omega + p.xi)
    predisposed = infected / (p.beta * p.Phi - p.z * infected)
    return np.maximum(p.Delta - (p.kappa + p.omega) * predisposed, 0) / (
        infected - p.Gamma * p.xi * recovered
    )


def test_puarl_r0_indices_and_endemic_state():
    result = study("puarl/indices")
    assert_allclose(result.r0, 1.650943396, 1e-9)
    expected = {"beta": 1, "Phi": 1, "tau": 1, "psi": 0.5, "lambda": -0.097222, "rho": -0.034722}
    expected |= {
        "z": -0.018868,
        "Delta": 0.981132,
        "omega": -2.311452,
        "kappa": -0.037736,
        "Gamma": 0,
        "xi": 0,
    }
    assert result.r0_elasticity.to_series().to_dict() == pytest.approx(expected, abs=5e-7)
    state = [1.156069364, 0.415305283, 0.252355641, 0.058790545, 0.107384941]
    assert_has(result, state, [-0.112797412, -0.25, -0.251649469, -0.663049591, -0.848070269], 1)
    assert_allclose(puarl_addicted(values_of("puarl/indices")), state[2], 1e-8)
    small = study("puarl/figure-2").r0_elasticity.sel(parameter=["psi", "lambda", "rho", "kappa", "z"])
    assert_allclose(small, [1 / 2, -1 / 3, -1 / 3, -1 / 2.001, -0.001 / 2.001], 1e-9)


def test_puarl_for_several_z():
    result = study("puarl/awareness")
    assert_allclose(result.r0, puarl_r0(values_of("puarl/awareness", result)), 1e-12)
    assert round(result.r0.sel(z=0).item(), 4) == 1.6827
    state = [0.028479182, 431.658371031, 1814.669418232, 262.173524001, 2036.356309473]
    assert_allclose(at_time(result.sel(z=0.01), 10), state, 1e-6)
    addicted = result.trajectory.sel(state="A")
    assert (addicted.max("time").diff("z") < 0).all() and (addicted.sel(time=30).diff("z") > 0).all()


# Social media


def social_r0(p):
    mild = p.alpha1 * p.delta1 / (p.epsilon + p.epsilon1 + p.rho + p.mu)
    severe = (p.alpha2 * p.delta2 + p.epsilon * mild) / (p.epsilon2 + p.rho + p.mu)
    infected = p.beta1 * p.sigma1 * mild + p.beta2 * p.sigma2 * severe
    return infected * p.pi / ((p.k + p.mu) * (p.delta1 + p.delta2 + p.mu))


def test_social_media_over_time():
    state = [0.916112257, 9.934830031, 1.580478803, 11.062251157, 10.336623437, 11.592564452]
    assert_allclose(at_time(study("social-media/time-courses"), 4), state, 1e-6)


def test_the_true_addiction_free_state():
    result, free = study("social-media/equilibria"), [1.923076923, 0, 0, 0, 0, 0.076923077]
    assert_has(result, free, [-0.188648209, -0.25, -0.26, -0.65, -0.702293888, -1.728057903], 1)
    assert_allclose(result.r0, 0.2503236655, 1e-9)
    other = result.isel(root=1)
    assert_allclose(other.equilibrium[0], free[0] / 0.2503236655, 1e-8)
    assert (other.equilibrium[1:] < 0).all() and not other.stable
    leaving = study("social-media/printed-e0")
    assert_allclose(leaving.trajectory[[0, -1]], [[50, 0, 0, 0, 0, 2], free], 1e-7)


def test_the_printed_polynomial_is_that_of_s_equal_to_50():
    # Without addicts the Jacobian depends on pi only through S = pi/(k + mu).
    result = odesweep.run(SWEEPS / "social-media/equilibria.toml", set={"pi": 50 * 0.26})
    [root] = np.flatnonzero(np.isclose(result.equilibrium.sel(state="S"), 50))
    printed = [1, 3.779000916, 2.27082085, -1.95142873, -2.30215383, -0.716158535, -0.0710737864]
    assert_allclose(np.poly(result.eigenvalue_real[root].values), printed, 2e-5)


# Across the papers


@pytest.mark.parametrize(
    ("name", "r0", "value"),
    [
        ("puarl/forward", puarl_r0, 0.545142857),
        ("puarl/awareness-threshold", puarl_r0, 0.355),
        ("social-media/threshold", social_r0, 3.230685792),
    ],
)
def test_the_threshold_is_a_forward_bifurcation_where_r0_is_1(name, r0, value):
    [point] = odesweep.special_points(study(name)).itertuples()
    assert (point.kind, point.direction) == ("branch", "forward")
    p = values_of(name)
    setattr(p, tables(name)["continuation"]["parameter"], value)
    assert_allclose([point.value, r0(p)], [value, 1], 1e-8)


@pytest.mark.parametrize(
    ("name", "r0", "state"),
    [
        ("blue-whale/threshold", lambda p: sum(whale_r0(p)), "I"),
        ("puarl/threshold", puarl_r0, "A"),
        ("social-media/threshold-map", social_r0, "A2"),
    ],
)
def test_addiction_lasts_just_where_r0_exceeds_1(name, r0, state):
    result = study(name)
    expected = r0(values_of(name, result)).transpose(*result.r0.dims)
    assert_allclose(result.r0, expected, 1e-10, 1e-14)
    assert expected.min() < 1 < expected.max() and result.stable.isel(root=0).all()
    assert_array_equal(result.equilibrium.isel(root=0).sel(state=state) > 0, expected > 1)


def total_indices(function, ranges, count=1024):
    """Jansen's estimator, by (factor, time)."""
    n, (low, high) = len(ranges), np.transpose(list(ranges.values()))
    a, b = np.split(np.tile(low, 2) + np.tile(high - low, 2) * qmc.Sobol(2 * n, rng=1).random(count), 2, 1)
    points = np.concatenate([a, *(np.where(np.arange(n) == i, b, a) for i in range(n))])
    usual, *changed = function(dict(zip(ranges, points.T, strict=True))).reshape(n + 1, count, -1)
    return np.mean((changed - usual) ** 2, axis=1) / (2 * usual.var(axis=0))


# The stiff models are compared where they have all but settled, which has a closed form.
@pytest.mark.parametrize(
    ("name", "times", "settled"),
    [
        ("blue-whale/sobol", [200], lambda p: whale_e2(p)[0]),
        ("puarl/sobol", [100], puarl_addicted),
        ("social-media/sobol", [1, 4, 10], None),
        ("suc/sobol", [1, 25], None),
        ("suc/sobol-counties", [1, 20], None),
    ],
)
def test_sobol_indices_agree_with_an_estimate_of_their_own(name, times, settled):
    def addicted(columns):
        if settled:
            return settled(SimpleNamespace(**columns))
        return by_scipy(name, times, rtol=1e-5, **columns)["addicted"]

    found = study(name).total_order.sel(time=times).squeeze("state").transpose("factor", "time")
    assert_allclose(found, total_indices(addicted, tables(name)["sensitivity"]["ranges"]), atol=0.03)


def test_the_chaos_studies():
    spectra = study("chaos/lorenz-spectrum")
    assert_allclose(spectra.lyapunov.sum("exponent"), -(10 + 1 + 8 / 3), 1e-3)
    assert {"fixed_point", "periodic", "chaotic"} <= set(words(spectra.regime))
    assert {"periodic", "chaotic"} <= set(np.ravel(words(study("chaos/rossler-chart").regime)))
    orbits = study("chaos/rossler-orbits").orbit.sel(c=[2.5, 3.5, 4, 5.7], method="nearest")
    periods = [1 + np.count_nonzero(np.diff(np.sort(maxima.ravel())) > 0.01) for maxima in orbits.values]
    assert periods[:3] == [1, 2, 4] and periods[3] > 50
